"""TIFF, BigTIFF, GeoTIFF, and ImageJ and OME stacks."""

from histcli.files.tiff_reading import decode
from histcli.files.tiff_writing import encode

__all__ = ["decode", "encode"]
