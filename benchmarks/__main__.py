"""Prints every job's figures beside its target, as Markdown. Arguments choose sections by name."""

import compileall
import os
import shutil
import statistics
import sys
from collections.abc import Callable

from benchmarks import measure
from benchmarks.measure import FOLDER, ROOT, in_turns

_HEADING = "| Job | histcli | Against | Ratio | Target | Peak memory |\n|---|--:|--:|--:|---|--:|"


def _verdict(ratio: float, target: float | None) -> str:
    return "" if target is None else f"≤ {target:g}" + (" **missed**" if ratio > target else "")


def _row(job: str, ours: str, theirs: str, ratio: float, target: float | None, memory: str = "") -> None:
    print(
        f"| {job} | {ours} | {theirs} | {ratio:.{2 + (ratio < 0.1)}f} | {_verdict(ratio, target)} | {memory} |",
        flush=True,
    )


def _time(seconds: float) -> str:
    return f"{seconds * 1000:,.{0 if seconds >= 0.1 else 1 if seconds >= 0.01 else 2}f} ms"


def _race(job: str, ours: str, theirs: str, target: float | None, program: str = "histcli") -> float:
    mine, other = in_turns(f"{program} {ours}", theirs, close=theirs.startswith(("opencv", "without", "released")))
    ratio = mine.seconds / other.seconds
    _row(job, _time(mine.seconds), _time(other.seconds), ratio, target, f"{mine.megabytes:.0f} MB")
    return ratio


def opencv() -> None:
    """`clahe` against the OpenCV script"""
    for job, name, flags, target in (
        ("12 MP colour JPEG", "colour.jpg", "-q", 0.7),
        ("12 MP colour PNG", "colour.png", "-q", 0.8),
        ("12 MP gray PGM", "gray.pgm", "-q", None),
        ("0.3 MP JPEG, with charts", "folder/000.jpg", "", 1.0),
        ("300 JPEGs of 0.3 MP", "folder", "-q", 0.75),
        *(
            (f"12 MP JPEG, `--space {space}`", "colour.jpg", f"-q --space {space}", 2)
            for space in ("lab", "luv", "ycbcr")
        ),
    ):
        output = f"out/{os.path.basename(name)}"
        _race(job, f"clahe {name} -o {output} {flags}", f"opencv {name} {output}", target)
    _race("`auto`, a dark 12 MP JPEG", "auto dark.jpg -o out -q", "opencv dark.jpg out/dark.jpg", 1.5)
    imports = "import os; os.environ['OPENBLAS_NUM_THREADS'] = '1'; import click, numpy, PIL.Image; os._exit(0)"
    script = "opencv colour.jpg out/colour.jpg"
    _race(
        "Floor: only importing click, NumPy and Pillow, against the 12 MP JPEG",
        f'-c "{imports}"',
        script,
        None,
        program="python",
    )


def vips() -> None:
    """`local` on 12 MP gray against `vips hist_local`"""
    if not shutil.which("vips"):
        print("| Skipped: vips is not installed (Debian: libvips-tools; Homebrew: vips) | | | | | |")
        return
    ours, theirs = "local gray.pgm -o out/a.pgm -q --window {0}", "vips hist_local gray.pgm out/a.pgm {0} {0}"
    ratios = [_race(f"window {side}", ours.format(side), theirs.format(side), 1) for side in (3, 15, 63, 255)]
    _row("geometric mean", "", "", statistics.geometric_mean(ratios), 0.5)
    _race("window 63, clip limit 3", ours.format(63) + " --clip-limit 3", theirs.format(63) + " --max-slope 3", 1)


def paths() -> None:
    """Other paths on 12 MP gray, against the same command on plain 8-bit data"""
    _race("`ahe`, against `clahe`", "ahe gray.pgm -o out", "histcli clahe gray.pgm -o out", 2)
    for command in (
        *("equalize", "clahe", "ahe", "ahe --window 128", "ahe --window 256", "ahe --shape gaussian"),
        *("ahe --window 384 --stride 8", "ahe --window 1000 --stride 8"),
        *("local", "local --window 63", "local --window 255", "local --window 3x1023", "local --clip-limit 3"),
    ):
        plain = f"{command} gray.pgm -o out"
        _race(f"`{command}`, 16-bit", f"{command} deep.pgm -o out", f"histcli {plain}", 3)
        _race(f"`{command}`, masked", f"{plain} --mask mask.png", f"histcli {plain}", 3)


def scaling() -> None:
    """12 MP against 1.2 MP"""
    for command in ("clahe", "equalize", "ahe", "local"):
        _race(f"`{command}`, JPEG", f"{command} colour.jpg -o out", f"histcli {command} tenth.jpg -o out", 11)
    command = "local --window 63"
    _race(f"`{command}`, PGM", f"{command} gray.pgm -o out", f"histcli {command} tenth.pgm -o out", 11)


def memory() -> None:
    """Peak memory on 12 MP, against 3 × the decoded image (gray: 5 ×) + 80 MB"""
    commands = (
        *("stretch", "equalize", "equalize --method dither", "match --reference folder/000.jpg", "curve --gamma 2"),
        *("local", "local --window 255", "local --clip-limit 3", "ahe", "clahe", "clahe --space lab"),
        *("clahe --space rgb", "clahe --mask mask.png", "ahe --mask mask.png", "local --window 1023 --mask mask.png"),
    )
    for name, limit in (("colour.jpg", 188), ("colour.png", 188), ("gray.pgm", 140), ("deep.pgm", 200)):
        costs = {each: measure.once(f"histcli {each} {name} -o out", watched=True) for each in commands}
        peak, command = max((cost.megabytes, each) for each, cost in costs.items())
        _row(f"{name}, worst of {len(commands)}: `{command}`", f"{peak:.0f} MB", f"{limit} MB", peak / limit, 1)


def functions() -> None:
    """The Python functions on gray arrays, against OpenCV's"""
    for job, case, target in (
        ("`clahe`, 12 MP", "large", 1),
        ("`clahe`, 512×512, one core", "small", 2),
        ("`equalize`, 512×512, one core", "equalize", 2.5),
    ):
        ours, theirs = measure.module("in_process", case).values()
        _row(job, _time(ours), _time(theirs), ours / theirs, target)


def stacks() -> None:
    """Volumes and video: CPU time"""
    if not (FOLDER / "film.y4m").exists():
        measure.module("stack_inputs")
    script = "import numpy, skimage.exposure as e; numpy.save('out/a', e.equalize_adapthist(numpy.load('volume.npy')))"
    mine, other = in_turns(
        "histcli clahe volume.npy --axes zyx --tiles 8x8x8 -o out -q", f'python -c "{script}"', fewest=3
    )
    job = "3-D `clahe`, 256×256×128 at 16 bits, against scikit-image"
    _row(job, _time(mine.cpu_seconds), _time(other.cpu_seconds), mine.cpu_seconds / other.cpu_seconds, 0.2)
    _row(
        "The same: memory",
        f"{mine.megabytes:.0f} MB",
        f"{other.megabytes:.0f} MB",
        mine.megabytes / other.megabytes,
        0.3,
    )
    ours, theirs, peak = measure.module("in_process", "video").values()
    _row("`clahe` on a 1080p frame in a pipe, against OpenCV's `apply`", _time(ours), _time(theirs), ours / theirs, 2)
    _row("The same: memory", f"{peak:.0f} MB", "150 MB", peak / 150, 1)


def others() -> None:
    """PNG sizes and start-up"""
    for name, kind in (("colour.png", "photograph"), ("graphic.png", "flat graphic")):
        measure.once(f"histcli clahe {name} -o out")
        ours, theirs = measure.module("in_process", "png", f"out/{name}").values()
        _row(
            f"PNG of a {kind}, against Pillow's", f"{ours / 1e6:.2f} MB", f"{theirs / 1e6:.2f} MB", ours / theirs, 1.25
        )
    _race("`--help`, against `import click`", "--help", "python -c 'import click'", 1.5)


def _large(name: str) -> str:
    if not (FOLDER / name).exists():
        measure.module("large_inputs", name)
    return name


def large() -> None:
    """Streamed tiled TIFFs: CPU time"""
    measure.unpack_release()

    def race(job: str, ours: str, theirs: str, target: float | None) -> None:
        mine, other = in_turns(f"current {ours}", theirs, fewest=3)
        times, peaks = map(_time, (mine.cpu_seconds, other.cpu_seconds)), f"{mine.megabytes:.0f} MB"
        _row(
            job,
            next(times),
            next(times),
            mine.cpu_seconds / other.cpu_seconds,
            target,
            f"{peaks}, against {other.megabytes:,.0f}",
        )

    for kind, name in (
        ("16-bit gray", "deep_200_none"),
        ("RGB", "colour_200_none"),
        ("16-bit Deflate", "deep_200_deflate"),
    ):
        command = f"clahe {_large(name + '.tif')} -o out -q"
        race(f"`clahe`, 200 MP {kind}, against version 0.1.0", command, f"released {command}", 0.8)
    if shutil.which("vips"):
        theirs = "vips hist_equal deep_200_none.tif out/a.tif[tile,tile-width=256,tile-height=256]"
        race(
            "`equalize`, 200 MP 16-bit gray, against `vips hist_equal`",
            "equalize deep_200_none.tif -o out -q",
            theirs,
            None,
        )


def large_memory() -> None:
    """Peak memory on streamed tiled TIFFs"""
    others = ("stretch --percentiles 1 99", "equalize", "match --reference {}", "curve --gamma 2", "local", "ahe")
    for name, limit, commands in (
        ("deep_200_none.tif", 250, ("clahe", "clahe --mask {}", *others)),
        ("colour_200_none.tif", 250, ("clahe", "clahe --format png", *others)),
        ("deep_800_none.tif", 300, ("clahe", "ahe")),
        ("colour_800_none.tif", 300, ("clahe",)),
    ):
        costs = {
            each: measure.once(f"histcli {each.format(name)} {_large(name)} -o out", watched=True) for each in commands
        }
        peak, command = max((cost.megabytes, each.format("itself")) for each, cost in costs.items())
        job = f"{name}, worst of {len(commands)}: `{command}`"
        _row(job, f"{peak:.0f} MB", f"{limit} MB", peak / limit, 1, f"`clahe`: {costs['clahe'].megabytes:.0f} MB")


def tricks() -> None:
    """Each process trick, on against off"""
    small, photograph = "clahe folder/000.jpg -o out", "clahe colour.jpg -o out"
    for trick, command in (
        *(("forks", "local gray.pgm --window 63 --clip-limit 3 -o out"), ("threads", photograph)),
        *(("thread helper", "clahe folder -o out"), ("allocator", "clahe colour.jpg --space lab -o out")),
        *(("early decode", photograph), ("own buffer", "hist colour.jpg"), ("JPEG strips", photograph)),
        *(("quick start", small), ("quick exit", small), ("frozen classes", small)),
    ):
        _race(f"{trick}: `{command}`", f"none {command} -q", f"without '{trick}' {command} -q", 0.95, "without")


def release() -> None:
    """Against version 0.1.0"""
    measure.unpack_release()
    for command in (
        *("clahe colour.jpg", "clahe colour.png", "clahe gray.pgm", "clahe deep.pgm", "clahe folder/000.jpg"),
        *("clahe folder", "equalize gray.pgm", "clahe gray.pgm --mask mask.png", "ahe gray.pgm", "ahe deep.pgm"),
        *("local gray.pgm", "local gray.pgm --window 63", "local tenth.pgm --clip-limit 3", "clahe --help"),
    ):
        _race(f"`{command}`", f"{command} -o out", f"released {command} -o out", 1.05, "current")


def main(chosen: list[str]) -> None:
    every: list[Callable[[], None]] = [
        opencv,
        vips,
        paths,
        scaling,
        memory,
        functions,
        stacks,
        others,
        large,
        large_memory,
        tricks,
        release,
    ]
    sections = {section.__name__: section for section in every}
    if unknown := set(chosen) - set(sections):
        sys.exit(f"no section {', '.join(unknown)}; choose from {', '.join(sections)}")
    compileall.compile_dir(ROOT / "histcli", quiet=1)  # as an install does
    if not (FOLDER / "dark.jpg").exists():
        FOLDER.mkdir(parents=True, exist_ok=True)
        photo = os.environ.get("BENCH_PHOTO")
        measure.module("inputs", *([os.path.abspath(photo)] if photo else []))
    for name in chosen or sections:
        print(f"\n### {sections[name].__doc__}\n\n{_HEADING}")
        sections[name]()


if __name__ == "__main__":
    main(sys.argv[1:])
