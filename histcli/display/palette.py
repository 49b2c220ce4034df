"""The charts' colours: middle tones, which read on dark and on light backgrounds."""

Color = tuple[int, int, int]
Ramp = tuple[Color, Color]

_COOL: Ramp = (70, 100, 190), (110, 200, 235)
_RAMPS: dict[str, Ramp] = {
    "after": ((205, 95, 45), (245, 195, 80)),
    "red": ((165, 45, 50), (250, 115, 110)),
    "green": ((35, 120, 65), (110, 215, 125)),
    "blue": ((55, 80, 185), (120, 165, 255)),
    "intensity": ((105, 110, 130), (190, 195, 210)),
    "luminance": ((140, 115, 60), (230, 205, 120)),
}


def shade(name: str, place: float) -> str:
    """The colour of a chart's bar, lighter toward the right as the levels are."""
    dark, light = _RAMPS.get(name, _COOL)
    return "#" + "".join(f"{round(low + (high - low) * place):02x}" for low, high in zip(dark, light, strict=True))
