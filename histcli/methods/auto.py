"""Mends what a picture shows to be wrong with it. `histcli.exposure` is its kernel."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any, ClassVar

from histcli.core import options
from histcli.core.channel_options import ChannelOptions
from histcli.core.method import Method
from histcli.runtime.frozen import frozen

if TYPE_CHECKING:
    from histcli.core.picture import Picture
    from histcli.core.plane import Distribution, Plane
    from histcli.core.scale import Scale
    from histcli.core.transforms import Lut
    from histcli.core.validity import Masked
    from histcli.core.verdict import Verdict
    from histcli.core.working import Table
    from histcli.exposure.plan import Plan
    from histcli.exposure.survey import Survey

# Deep colour that spans less of its range than this, as 12 bits in 16 do, is measured data and no photograph.
_NARROW_SPAN = 1 / 16


@frozen
class Auto(Method):
    NAME: ClassVar = "auto"
    HELP: ClassVar = "Mend a dark, backlit, hazy or faded picture; leave a good one alone."
    EXAMPLES: ClassVar = ("photo.jpg", "photos/ -r -o better/", "photo.jpg --strength 0.5")
    HEADING: ClassVar = "Start here"
    LUT_OPTIONS: ClassVar = ("explain", "table", "save_map", "shared")
    CHANNEL_OPTIONS: ClassVar = ("levels", "strength", "nodata")
    BY_RANK: ClassVar = True
    JUDGES: ClassVar = True

    denoise: bool = options.flag(
        "Smooth the noise that brightening brings up in a photograph (default: on)",
        True,
        flags="--denoise/--no-denoise",
    )
    shared: Verdict | None = None
    shared_plan: Plan | None = None
    """What was decided for a whole set, and the plan behind that if the set is photographs."""

    def channel_options(self, given: Mapping[str, Any]) -> ChannelOptions:
        return ChannelOptions.build({name: given.get(name) for name in self.CHANNEL_OPTIONS} | {"space": "rgb"})

    def scales(self) -> Mapping[str, Scale] | None:
        return None if self.shared is None else {key: lut.scale for key, lut in self.shared.luts.items()}

    def judge(self, source: Masked[Picture], planes: Sequence[Plane]) -> Verdict:
        from histcli.exposure.plan import plan
        from histcli.methods import _auto_steps

        if self.shared and not (self.shared_plan and _auto_steps.has_known_white(source, planes[0].scale)):
            return self.shared
        if self.shared_plan:
            return _auto_steps.photograph(self.shared_plan, planes, source, None)
        has_white = _auto_steps.has_known_white(source, planes[0].scale)
        if not (has_white and (source.picture.is_photograph or _is_photograph(planes))):
            return _auto_steps.measured(planes)
        survey = _auto_steps.survey(source, planes[0].scale)
        chosen = plan([survey], self.denoise)
        if source.memory:
            chosen = source.memory.averaged("plan", chosen, _auto_steps.blended)
        return _auto_steps.photograph(chosen, planes, source, survey)

    def survey(self, source: Masked[Picture], planes: Sequence[Plane]) -> Survey | None:
        from histcli.methods import _auto_steps

        scale = planes[0].scale
        return _auto_steps.survey(source, scale) if _auto_steps.has_known_white(source, scale) else None

    def share(self, pools: Sequence[Distribution], surveys: Sequence[Any]) -> tuple[Method, Verdict]:
        from histcli.exposure.plan import plan
        from histcli.methods import _auto_steps

        chosen = plan(surveys, self.denoise) if surveys and _is_photograph(pools) else None
        verdict = _auto_steps.photograph(chosen, pools, None, None) if chosen else _auto_steps.measured(pools)
        return replace(self, shared=verdict._replace(render=None), shared_plan=chosen), verdict

    def explain(self, values: Distribution, lut: Lut) -> list[Table]:
        from histcli.core import working

        columns = [*working.input_columns(values.histogram), working.result_column("s", values.histogram, lut)]
        return [working.Table("The curve that was chosen:", columns, values.histogram.counts)]


def _is_photograph(planes: Sequence[Distribution]) -> bool:
    """Of samples whose white is known. Deep gray is nearly always a measurement, and deep colour nearly never."""
    import numpy as np

    scale = planes[0].scale
    if scale.levels <= 256 and not scale.continuous:
        return True
    present = np.concatenate([plane.scale.values[plane.histogram.counts > 0] for plane in planes]) / scale.limits[1]
    was_eight_bits = bool(np.abs(255 * present - np.rint(255 * present)).max(initial=0) < 0.003)
    return was_eight_bits or (len(planes) >= 3 and np.ptp(present) > _NARROW_SPAN)
