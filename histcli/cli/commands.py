"""Every command: its help and its own options. The work is in `enhancing` and `looking`."""

from collections.abc import Sequence
from functools import partial
from typing import Any

import click

from histcli import __version__
from histcli.batch import heap
from histcli.cli import options as o
from histcli.cli.help import Command, Group, Option
from histcli.files.catalog import DEFAULT_MAX_PIXELS
from histcli.methods.settings import KINDS, Ahe, Apply, Clahe, Curve, Equalize, Local, Match, Method, Stretch


def _enhance(kind: type[Method], /, **options: Any) -> int:
    heap.keep_freed_memory()
    may_not_read = any(options[name] for name in ("files_from", "dry_run", "skip_existing", "cluster"))
    only_input = options["inputs"][0] if len(options["inputs"]) == 1 and not may_not_read else None
    from histcli.files import head_start

    with head_start.decoding(only_input, options["max_pixels"] or DEFAULT_MAX_PIXELS):
        from histcli.cli import enhancing
        from histcli.kernels import forks

        forks.allow()
        return enhancing.enhance(kind, options)


def _look(name: str, /, **options: Any) -> int:
    heap.keep_freed_memory()
    from histcli.cli import looking

    return int(getattr(looking, name)(options))


METHODS: dict[str, type[Method]] = {}


def _method(kind: type[Method], help: str, examples: list[str], own: Sequence[Option]) -> Command:
    name = kind.__name__.lower()
    METHODS[name] = kind
    params = [o.INPUTS, *own, *o.WHERE, *o.ENCODING, *o.PIXELS, *o.RUN]
    return Command(name, help, examples, params=params, callback=partial(_enhance, kind))


_GLOBAL = [
    _method(
        Stretch,
        "Spread a range of levels linearly over the whole scale.",
        ["faded.png --percentiles 1 99", "scan.tif --from 40 200 --to 10 245"],
        [
            o.number("--from in_range", "LO HI", "The values to spread (default: the extremes)"),
            o.number("--percentiles", "LO HI", "Take them at these percentiles, 0 to 100"),
            o.number("--to out_range", "LO HI", "Where they go (default: all levels; floats 0 to 1)"),
            *o.TABLE,
            o.SHARED,
        ],
    ),
    _method(
        Equalize,
        "Flatten the histogram of the whole image.",
        ["dull.jpg", "exercise.pgm --explain"],
        [o.choice("--method", Equalize.METHODS, Equalize.method, "The rule"), o.SEED, *o.TABLE, o.SHARED],
    ),
    _method(
        Match,
        "Give an image the histogram of a reference, a file or a shape.",
        ["dark.jpg --reference good.jpg", "dark.jpg --shape gaussian:0.5,0.2"],
        [o.choice("--method", Match.METHODS, Match.method, "The rule"), o.SEED, *o.TARGET, *o.TABLE, o.SHARED],
    ),
    _method(
        Curve,
        "Apply a fixed gamma, power, log or exponential curve.\n\nx is the level as a fraction of the range.",
        ["dark.jpg --gamma 2.2", "spectrum.tif --log"],
        [
            o.number("--gamma", "G", "x^(1/G): above 1 brightens"),
            o.number("--power", "P", "x^P: above 1 darkens"),
            o.flag("--log", "log(1 + level) / log(L): lifts the shadows"),
            o.flag("--exp", "The inverse of --log"),
            o.number("--gain", "C", f"Multiply the result (default {Curve.gain:g})"),
            *o.TABLE,
        ],
    ),
    _method(
        Apply,
        "Apply a table written by --save-map.\n\nThe map brings its own levels, colour settings and strength.",
        ["new/ --map train.json -o out/"],
        [o.path("--map", "FILE", "The saved map", "Method", required=True)],
    ),
]

_ADAPTIVE = [
    _method(
        Clahe,
        "Equalize in blended tiles, with limited gain. Best for photographs.",
        ["photo.jpg", "photos/ -r -o out/ --clip-limit 3"],
        [
            Option("--tiles", f"Tiles a side, or COLSxROWS (default {Clahe.DEFAULT_TILES})", metavar="N"),
            Option("--tile-size", "Or a tile's side in pixels, or WxH", metavar="PX"),
            o.choice("--redistribute", Clahe.REDISTRIBUTIONS, Clahe.redistribute, "Spread the excess"),
            *o.adaptive(Clahe),
        ],
    ),
    _method(
        Local,
        "Equalize every pixel in its own sliding window.",
        ["squares.png --window 3", "photo.jpg --window 127 --clip-limit 3"],
        [
            Option("--window", f"Odd side in pixels, or WxH (default {Local.window[0]})", metavar="PX"),
            *o.adaptive(Local),
        ],
    ),
    _method(
        Ahe,
        "Equalize each block by the window around it.",
        ["scan.png", "scan.png --window 128 --stride 8 --clip-limit 3"],
        [
            Option("--window", "Side in pixels, or WxH (default: shorter side / 4)", metavar="PX"),
            o.whole("--stride", "PX", "Side of a block in pixels (default: window / 16)"),
            o.choice("--border", Ahe.BORDERS, Ahe.border, "Windows at the edge"),
            *o.adaptive(Ahe),
        ],
    ),
]

_LOOKING = [
    Command(
        "hist",
        "Show an image's histograms, name its kind and suggest a method.",
        ["photo.jpg --preview", "photos/ -r --fail-on dark,low-contrast"],
        params=[
            o.INPUTS,
            o.flag("--normalized", "Shares of the pixels, not counts", "Show"),
            o.flag("--cumulative", "Running sums", "Show"),
            o.flag("--log", "A logarithmic count axis", "Show"),
            o.flag("--preview", "The picture itself, in the terminal", "Show"),
            o.path("--plot", "FILE", "Write the charts as an image", "Show"),
            o.flag("--csv", "Print level,count for gray or intensity", "Show"),
            Option(
                "--fail-on",
                f"Exit with 3 if an image is any of: {', '.join(KINDS)}",
                "Show",
                metavar="KIND,...",
                shell_complete=o.among(*KINDS),
            ),
            *(o.RECURSIVE, o.FILES_FROM, o.FORCE, o.LEVELS, *o.COUNTING, *o.RUN),
        ],
        callback=partial(_look, "hist"),
    ),
    Command(
        "compare",
        "Draw one sheet of the original and several results.",
        ["photo.jpg -o sheet.png", 'photo.jpg --try clahe --try "clahe --space rgb" -o sheet.png'],
        params=[
            o.ONE_INPUT,
            Option(
                "--try tries",
                "A command with its options; repeat it (default: stretch, equalize, clahe, ahe and local)",
                metavar='"COMMAND..."',
                multiple=True,
            ),
            o.path("-o --output", "SHEET", "The image to write, or -", "Where", required=True),
            *(o.FORCE, o.LEVELS, *o.COUNTING, o.QUIET),
        ],
        callback=partial(_look, "compare"),
    ),
    Command(
        "split",
        "Write each component of a colour space as a gray image.",
        ["photo.jpg -o parts/", "photo.jpg --space lab -o parts/"],
        params=[
            o.ONE_INPUT,
            o.path("-o --output", "DIR", "The folder for NAME_h.png and the others", "Where", required=True),
            *(o.FORCE, o.SPACE, o.MAX_PIXELS, o.QUIET),
        ],
        callback=partial(_look, "split"),
    ),
]

histcli = Group(
    {"Enhance region by region": _ADAPTIVE, "Enhance with one table": _GLOBAL, "Look": _LOOKING},
    help="Enhance images through their histograms.\n\nExample: histcli clahe photo.jpg",
    epilog="'histcli COMMAND --help' gives a command's options, defaults and examples.",
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 110},
)
click.version_option(__version__, "-V", "--version", message="histcli %(version)s")(histcli)
