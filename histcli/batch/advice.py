"""What `hist` has to say about a picture: what is wrong with it, and the command that is most likely to help."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from histcli.core import pipeline
from histcli.core.channel_options import ChannelOptions
from histcli.core.picture import Picture
from histcli.core.raster import Raster
from histcli.core.scale import Histogram, to_unit
from histcli.core.validity import Masked
from histcli.kernels import lut
from histcli.methods import Auto

_PIXELS_OF_A_PICTURE = 32 * 32
# A page or a drawing whose ink lies this far from its paper, as a fraction of the range, is faint but not empty.
_FAINT_INK = (0.08, 0.45)


class Advice(NamedTuple):
    faults: tuple[str, ...]
    command: tuple[str, ...]
    """A command's name and options; empty if there is nothing to gain."""
    summary: str
    """What that would do, or why nothing should be done."""


def advise(picture: Picture, histogram: Histogram, options: ChannelOptions, mask: Raster | None) -> Advice:
    if np.count_nonzero(histogram.counts) < 2:
        return Advice((), (), "it has a single level")
    if histogram.total < _PIXELS_OF_A_PICTURE:
        return Advice((), ("equalize",), "it is too small to be judged as a picture")
    method, options = Auto(), replace(options, space="rgb", channel=None)
    source = Masked(picture, options, mask)
    finding = method.judge(source, pipeline.planes_for(method, source, options)).finding
    if finding.changed:
        return Advice(finding.faults, (method.NAME,), finding.summary.partition(": ")[2])
    reason = finding.summary.partition(":")[0]
    ends = histogram.values[np.searchsorted(lut.cdf_of(histogram.counts), [0.005, 0.995])]
    if reason == "document" and _FAINT_INK[0] < np.ptp(to_unit(ends, histogram.scale.limits)) < _FAINT_INK[1]:
        return Advice(("faint",), ("stretch", "--percentiles", "0.5", "99.5"), "the ink made black and the paper white")
    return Advice(finding.faults, (), reason)
