"""Turns pixels between how a file stores them and how EXIF orientations 1 to 8 display them."""

from histcli.kernels.arrays import Array
from histcli.kernels.grids import Canvas

# Orientation: (swap the axes, then step through the rows, step through the columns).
_STEPS = {2: (0, 1, -1), 3: (0, -1, -1), 4: (0, -1, 1), 5: (1, 1, 1), 6: (1, 1, -1), 7: (1, -1, -1), 8: (1, -1, 1)}


def displayed(pixels: Array, orientation: int) -> Array:
    """A view of stored pixels, (rows, columns, ...), the right way up."""
    swap, rows, columns = _STEPS.get(orientation, (0, 1, 1))
    return (pixels.swapaxes(0, 1) if swap else pixels)[::rows, ::columns]


def inverse(orientation: int) -> int:
    return {6: 8, 8: 6}.get(orientation, orientation)


def stored(pixels: Array, orientation: int) -> Array:
    return displayed(pixels, inverse(orientation))


def displayed_shape(shape: tuple[int, ...], orientation: int) -> tuple[int, ...]:
    return (shape[1], shape[0], *shape[2:]) if orientation > 4 else shape


def place(canvas: Canvas, rows: slice, strip: Array, orientation: int) -> None:
    """Put a strip of stored rows where it is displayed. There it can be a column."""
    swap, *steps = _STEPS.get(orientation, (0, 1, 1))
    size = canvas.shape[swap]
    span = rows if steps[swap] > 0 else slice(size - rows.stop, size - rows.start)
    canvas[(slice(None), span) if swap else (span, slice(None))] = displayed(strip, orientation)
