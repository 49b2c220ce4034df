"""What a method is. Like the methods' own files, this imports NumPy only when it works, so that --help is quick."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any, ClassVar

from histcli.core import checks, options
from histcli.core.channel_options import ChannelOptions
from histcli.core.options import Options
from histcli.errors import UsageError
from histcli.runtime.frozen import frozen

if TYPE_CHECKING:
    from histcli.core.notes import Notes
    from histcli.core.picture import Picture
    from histcli.core.plane import Distribution, Plane
    from histcli.core.reference import Reference, Target
    from histcli.core.scale import Scale
    from histcli.core.stack import Stack
    from histcli.core.targets import Shape, Weights
    from histcli.core.transforms import Lut, Transform
    from histcli.core.validity import Masked
    from histcli.core.verdict import Verdict
    from histcli.core.working import Table

ONE_LEVEL = "it has a single level, so it is unchanged"


class Unchanged(Exception):
    """Raised by a method that has nothing to do to a plane. The message says why."""


@frozen
class Method(Options):
    """The fields are its options. The first line of HELP is its summary, and EXAMPLES are command lines without it."""

    NAME: ClassVar[str]
    HELP: ClassVar[str]
    EXAMPLES: ClassVar[tuple[str, ...]]
    HEADING: ClassVar[str] = "Enhance with one table"
    """Where it stands in the list of commands."""
    LUT_OPTIONS: ClassVar[tuple[str, ...]] = ()
    """The fields of `LutOptions` that it takes. With any of them, it defines `derive` and `explain`."""
    CHANNEL_OPTIONS: ClassVar[tuple[str, ...]] = ()
    """Those that it takes, if not all."""
    BY_RANK: ClassVar[bool] = False
    """It goes by the pixels' ranks, so the levels of floats must resolve a long tail."""
    JUDGES: ClassVar[bool] = False
    """It looks at all planes together, and may find nothing to do. It defines `judge`, `survey` and `share`."""

    def fit(self, plane: Plane, notes: Notes) -> Transform:
        """Decide all that depends on the whole plane. By default that is one LUT."""
        return self.derive(plane, notes)

    def derive(self, values: Distribution, notes: Notes) -> Lut:
        raise NotImplementedError

    def explain(self, values: Distribution, lut: Lut) -> list[Table]:
        """How `derive` came to that LUT, as a textbook would set it out."""
        raise NotImplementedError

    def joined_axis(self, stack: Stack) -> str | None:
        """The axis whose pages it takes as one picture, with a `volume`; or None to take each page alone."""
        return "z" if stack.is_volume and self.LUT_OPTIONS else None

    @property
    def looks_ahead(self) -> bool:
        """Whether it joins the frames of a video, which must then all have arrived."""
        return False

    @property
    def bytes_per_pixel(self) -> int:
        """The memory that it needs if it must hold a whole page, or else 0."""
        return 0

    def judge(self, source: Masked[Picture], planes: Sequence[Plane]) -> Verdict:
        raise NotImplementedError

    def survey(self, source: Masked[Picture], planes: Sequence[Plane]) -> object:
        """What `share` needs to know of one picture, beyond its histograms; or None."""
        return None

    def share(self, pools: Sequence[Distribution], surveys: Sequence[Any]) -> tuple[Method, Verdict]:
        """The method that treats every picture of a set alike, and what it decided."""
        raise NotImplementedError

    def require_lut(self, flag: str) -> None:
        """Refuse one of the LUT_OPTIONS if the method's other options leave it without a LUT."""

    def channel_options(self, given: Mapping[str, Any]) -> ChannelOptions:
        return ChannelOptions.build(given)

    def scales(self) -> Mapping[str, Scale] | None:
        """By the planes' names, the scales on which floats must be counted, if they are not the image's own."""
        return None


@frozen
class Targeted(Method):
    """A method that can aim at a target histogram."""

    BY_RANK: ClassVar = True

    reference: Reference | None = options.path("IMAGE", "Aim at this image's histogram")
    histogram: Weights | None = options.path("FILE|LIST", "Aim at these weights: 1,4,2, or a CSV or JSON file")
    shape: Shape | None = options.text(
        "SHAPE",
        "uniform, gaussian[:MEAN,SD], rayleigh[:SCALE] or exponential[:RATE], in fractions of the range",
        choices=("uniform", "gaussian", "rayleigh", "exponential"),
    )

    def __post_init__(self) -> None:
        super().__post_init__()
        checks.at_most_one({f"--{name}": getattr(self, name) is not None for name in options.declared(Targeted)})

    def target(self, values: Distribution, notes: Notes) -> Target | None:
        from histcli.core.reference import Target
        from histcli.kernels import lut

        if self.reference:
            return self.reference.target(values, notes)
        given = self.histogram or self.shape
        return None if given is None else Target(lut.cdf_of(given.weights(values.scale.levels, notes)))


def require_tones(values: Distribution) -> None:
    """No method can change a plane without them."""
    if not values.has_valid_pixels():
        raise Unchanged("no pixel counts (all are masked, transparent or nodata), so it is unchanged")
    if values.channel.dtype == "bool":
        raise Unchanged("a 1-bit image has no tones to change, so it is unchanged")


def require_two_levels(values: Distribution) -> None:
    if not values.has_two_levels():
        raise Unchanged(ONE_LEVEL)


def require_target(method: Targeted) -> None:
    if not (method.reference or method.histogram or method.shape):
        raise UsageError(f"{method.NAME} needs a target: give one of --reference, --histogram or --shape")
