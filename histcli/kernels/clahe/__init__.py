"""Contrast-limited adaptive histogram equalization: a LUT for each tile, interpolated between the tiles' centres."""
