"""The command with one process trick turned off. Arguments: the trick's name or "none", then the command's own."""

import sys

OFF = {
    "none": "",
    "forks": "from histcli.runtime import forks; forks.allow = lambda: None",
    "early decode": "from histcli.files import catalog; catalog.open_early = lambda path, max_pixels: None",
    "own buffer": "from histcli.files import packed; del packed.PackedImage.load_prepare",
    "JPEG strips": "from histcli.runtime import parallel; parallel.JPEG_STRIP_PIXELS = 1 << 40",
    "allocator": "from histcli.runtime import process; process.keep_freed_memory = lambda: None",
    "quick start": "from histcli.runtime import process; process.start_quickly = lambda: None",
    "quick exit": "import sys; from histcli.runtime import process; process.exit_quickly = sys.exit",
    "threads": "from histcli.runtime import parallel; parallel.run = lambda work, items: [*map(work, items)]",
    "thread helper": (
        "from concurrent.futures import ThreadPoolExecutor; from histcli.runtime import parallel\n"
        "def run(work, items):\n"
        "    with ThreadPoolExecutor(parallel.threads()) as pool: return [*pool.map(work, items)]\n"
        "parallel.run = run"
    ),
    "frozen classes": (
        "import dataclasses; from histcli.runtime import frozen\n"
        "frozen.frozen = dataclasses.dataclass(frozen=True, eq=False, repr=False)"
    ),
}

if __name__ == "__main__":
    exec(OFF[sys.argv.pop(1)])
    from histcli.cli.main import run

    run()
