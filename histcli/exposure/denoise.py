"""A local Wiener filter on intensity and colour: detail is kept where its local energy stands above the noise's."""

import numpy as np

from histcli.exposure import constants as c
from histcli.exposure.filters import Floats, Mask, intensity_of

HALO = max(sum(c.LUMA_BLUR) + sum(c.ENERGY_BLUR), sum(c.CHROMA_BLUR))


class _Blur:
    """Cascades of 3x3 boxes with holes. On flattened rows each tap is one contiguous addition, in a fixed order.

    What wraps round from one row to the next, or is left unsummed at the ends, stays within the padding.
    """

    def __init__(self, stride: int, valid: Floats | None) -> None:
        self._stride, self._valid = stride, valid
        self._scales: dict[tuple[int, ...], Floats] = {}

    def _sum(self, plane: Floats, spacings: tuple[int, ...]) -> Floats:
        for spacing in spacings:
            for step in (spacing, spacing * self._stride):
                total = np.empty_like(plane)
                total[:step] = total[-step:] = 0
                inner = np.add(plane[: -2 * step], plane[step:-step], out=total[step:-step])
                inner += plane[2 * step :]
                plane = total
        return plane

    def __call__(self, plane: Floats, spacings: tuple[int, ...]) -> Floats:
        if self._valid is None:
            total = self._sum(plane, spacings)
            total *= 1 / np.float32(9 ** len(spacings))
            return total
        if spacings not in self._scales:
            self._scales[spacings] = np.reciprocal(self._sum(self._valid, spacings).clip(1))
        return self._sum(plane * self._valid, spacings) * self._scales[spacings]


def _shrink(planes: list[Floats], blur: _Blur, spacings: tuple[int, ...], threshold: float, pooled: bool) -> None:
    """Takes from the planes, in place, the part of their detail that noise of deviation `threshold` explains.

    With `pooled` the detail's energy is averaged over its neighbours, which spares faint texture and leaves no specks.
    """
    details = [blur(plane, spacings) for plane in planes]
    for plane, detail in zip(planes, details, strict=True):
        np.subtract(plane, detail, out=detail)
    energy = np.square(details[0])
    for detail in details[1:]:
        energy += np.square(detail)
    share = blur(energy, c.ENERGY_BLUR) if pooled else energy
    share += threshold**2
    np.divide(threshold**2, share, out=share)
    for plane, detail in zip(planes, details, strict=True):
        detail *= share
        plane -= detail


def denoise(planes: Floats, valid: Mask | None, noise: float, saturation: float) -> None:
    """Smooths contiguous `planes`, (channels, rows, columns), in place. A margin of HALO is left meaningless.

    `noise` is the deviation of the intensity's noise. Colour is scaled by `saturation` while it is split off anyway.
    """
    blur = _Blur(planes.shape[2], None if valid is None else valid.ravel().astype(np.float32))
    flat = planes.reshape(len(planes), -1)
    if len(flat) == 1:
        _shrink([flat[0]], blur, c.LUMA_BLUR, c.LUMA_THRESHOLD * noise, pooled=True)
    else:
        red, green, blue = flat
        intensity = intensity_of(flat)
        red -= intensity
        blue -= intensity
        _shrink([intensity], blur, c.LUMA_BLUR, c.LUMA_THRESHOLD * noise, pooled=True)
        _shrink([red, blue], blur, c.CHROMA_BLUR, c.CHROMA_THRESHOLD * noise, pooled=False)
        if saturation != 1:
            red *= saturation
            blue *= saturation
        np.subtract(intensity, red, out=green)
        green -= blue
        red += intensity
        blue += intensity
