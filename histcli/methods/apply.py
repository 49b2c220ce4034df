"""Applies LUTs that were made before: a saved map, or those of a --shared set."""

from __future__ import annotations

from typing import TYPE_CHECKING, ClassVar

from histcli.core import options
from histcli.core.channel_options import ChannelOptions
from histcli.core.method import Method
from histcli.errors import HistError, UsageError
from histcli.runtime.frozen import frozen

if TYPE_CHECKING:
    from collections.abc import Mapping
    from typing import Any

    from histcli.core.notes import Notes
    from histcli.core.plane import Plane
    from histcli.core.scale import Scale
    from histcli.core.transforms import LutSet, Transform


@frozen
class Apply(Method):
    NAME: ClassVar = "apply"
    HELP: ClassVar = (
        "Apply a table written by --save-map.\n\nThe map brings its own levels, colour settings and strength."
    )
    EXAMPLES: ClassVar = ("new/ --map train.json -o out/",)

    map: LutSet = options.path("FILE", "The saved map", required=True)

    def channel_options(self, given: Mapping[str, Any]) -> ChannelOptions:
        saved = self.map.options
        defaults = vars(saved) | {"channel": saved.channel or saved.picked}
        found = ChannelOptions.build(defaults | {name: value for name, value in given.items() if value is not None})
        for name in ("space", "channel"):
            if getattr(found, name) != (made_with := getattr(saved, name)):
                raise UsageError(
                    f"--{name} {given[name]} contradicts the map, which was made with {made_with or 'none'}; "
                    "leave it out"
                )
        return found

    def scales(self) -> Mapping[str, Scale]:
        return {key: lut.scale for key, lut in self.map.luts.items()}

    def fit(self, plane: Plane, notes: Notes) -> Transform:
        luts, made_from = self.map.luts, self.map.dtype
        if (lut := luts.get(plane.channel.name, luts.get(plane.key))) is None:
            raise HistError(f"the map has tables for {', '.join(luts)}, and none for this image's {plane.label}")
        made_for, scale, dtype = lut.scale, plane.scale, plane.channel.dtype
        same_kind = not scale.continuous or dtype == made_from or dtype[:5] == made_from[:5] == "float"
        if (
            (made_for.levels, made_for.continuous) != (scale.levels, scale.continuous)
            or not same_kind
            or (not scale.continuous and made_for.span != scale.span)
        ):
            raise HistError(
                f"the map is for {made_for.levels} levels of {made_from}, but this image has {scale.levels} of "
                f"{dtype}; save a map from images like this one"
            )
        return lut
