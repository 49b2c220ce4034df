"""What `equalize` and `match` share: the two rules that split a level between several new ones, and so have no LUT."""

from __future__ import annotations

from typing import TYPE_CHECKING

from histcli.core import options
from histcli.errors import UsageError

if TYPE_CHECKING:
    from typing import Any

    from histcli.core.plane import Plane
    from histcli.core.reference import Target
    from histcli.core.transforms import Transform

RULES = ("dither", "exact")


def seed_option() -> Any:
    return options.whole(0, "N", "Random seed of dither and exact (default {default})", 0)


def require_lut(flag: str, rule: str) -> None:
    if rule in RULES:
        raise UsageError(f"{flag} needs a table, and --method {rule} has none; choose another method")


def bytes_per_pixel(rule: str) -> int:
    from histcli.kernels import specification

    return specification.EXACT_BYTES_PER_PIXEL if rule == "exact" else 0


def fit(plane: Plane, rule: str, target: Target | None, seed: int) -> Transform:
    import numpy as np

    from histcli.core.transforms import ByPosition
    from histcli.kernels import lut, specification
    from histcli.runtime import memory

    target_cdf, result = target or (None, None)
    if rule == "dither":
        counts = plane.histogram.counts
        return ByPosition(
            plane, specification.dither(plane.upright(from_the_top=True)[0], counts, target_cdf, seed), result
        )
    size = specification.EXACT_BYTES_PER_PIXEL * plane.shape[0] * plane.shape[1]
    memory.require(size, "--method exact", "--method dither fills the gaps too, in little memory")
    levels, valid = plane.upright()
    target_cdf = lut.cdf_of(np.ones(plane.scale.levels)) if target_cdf is None else target_cdf
    return ByPosition(
        plane, specification.exact(levels[:], None if valid is None else valid[:], target_cdf, seed), result
    )
