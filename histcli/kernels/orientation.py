"""Turns pixels between how a file stores them and how EXIF orientations 1 to 8 display them."""

from histcli.kernels.arrays import Array

# Orientation: (swap the axes, then step through the rows, step through the columns).
_TURNS = {2: (0, 1, -1), 3: (0, -1, -1), 4: (0, -1, 1), 5: (1, 1, 1), 6: (1, 1, -1), 7: (1, -1, -1), 8: (1, -1, 1)}


def displayed(pixels: Array, orientation: int) -> Array:
    """A view of stored pixels the right way up."""
    swap, rows, columns = _TURNS.get(orientation, (0, 1, 1))
    return (pixels.swapaxes(0, 1) if swap else pixels)[::rows, ::columns]


def stored(pixels: Array, orientation: int) -> Array:
    """The inverse of `displayed`."""
    return displayed(pixels, {6: 8, 8: 6}.get(orientation, orientation))
