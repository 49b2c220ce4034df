"""Small pictures, and ways to run the command."""

import json
import os
import pty
import shlex
import subprocess
import sys
import time
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

import numpy as np
from PIL import Image

ROOT = Path(__file__).parent.parent
SAMPLES = ROOT / "sample_images"
COMMAND = [sys.executable, "-m", "histcli"]
SIX_METHODS = ["stretch", "equalize", "match --shape gaussian", "local", "ahe", "clahe"]
METHOD_FUNCTIONS = ["ahe", "auto", "clahe", "curve", "equalize", "local", "match", "stretch"]
IDENTITY = "curve --gamma 1"


class Printed(NamedTuple):
    out: str
    err: str

    @property
    def records(self):
        def refuse(constant):
            raise AssertionError(f"{constant} is not strict JSON")

        return [json.loads(line, parse_constant=refuse) for line in self.out.splitlines()]


def process(command, *more, status=0, prefix=COMMAND, **options):
    """Runs the real command to its end, and checks its exit status."""
    done = subprocess.run([*prefix, *shlex.split(command), *more], capture_output=True, timeout=120, **options)
    assert b"Traceback" not in done.stderr
    assert done.returncode == status, done.stderr
    return done


def on_terminal(command, *more, status=0, prefix=COMMAND, **environment):
    """All that the command prints on a pseudo-terminal."""
    ours, theirs = pty.openpty()
    environment = {**os.environ, "TERM": "xterm-256color", **environment}
    arguments, printed = [*prefix, *shlex.split(command), *more], b""
    with subprocess.Popen(arguments, stdin=theirs, stdout=theirs, stderr=theirs, env=environment) as run:
        os.close(theirs)
        with open(ours, "rb", buffering=0) as terminal, suppress(OSError):
            while piece := terminal.read(65536):
                printed += piece
    assert run.returncode == status, printed
    return printed.decode()


def patched(code):
    """The command, after some Python has prepared its process."""
    return [sys.executable, "-c", f"{code}\nfrom histcli.cli.main import run\nrun()"]


def patched_everywhere(code, folder):
    """As `patched`, and in its workers too: one that is spawned runs the script's top again."""
    script = Path(folder, "patched.py")
    script.write_text(f"{code}\nif __name__ == '__main__':\n    from histcli.cli.main import run\n    run()")
    return [sys.executable, str(script)]


def wait_for(condition, seconds=60):
    deadline = time.monotonic() + seconds
    while not (found := condition()):
        assert time.monotonic() < deadline, "it never happened"
        time.sleep(0.005)
    return found


def noise(shape=(64, 64), seed=0):
    return np.random.default_rng(seed).normal(100, 10, shape).round().astype(np.uint8)


def varied(shape, dtype=np.uint8, seed=0):
    """Samples over the type's whole range; floats in 0..1."""
    rng, dtype = np.random.default_rng(seed), np.dtype(dtype)
    if dtype.kind == "f":
        return rng.random(shape).astype(dtype)
    return rng.integers(np.iinfo(dtype).min, np.iinfo(dtype).max, shape, dtype, endpoint=True)


def save(path, pixels=None, **options):
    Path(path).parent.mkdir(parents=True, exist_ok=True)
    Image.fromarray(noise() if pixels is None else pixels).save(path, **options)
    return path


def load(path, mode=None):
    with Image.open(path) as image:
        return np.asarray(image.convert(mode) if mode else image)


def tree(folder="."):
    """Every file under a folder, hidden ones too, with its content."""
    return {str(path.relative_to(folder)): path.read_bytes() for path in Path(folder).rglob("*") if path.is_file()}


def plain_pgm(path):
    """(maxval, rows) of a plain PGM file."""
    words = " ".join(line.partition("#")[0] for line in Path(path).read_text().splitlines()).split()
    width, height, maxval, *values = map(int, words[1:])
    return maxval, np.reshape(values, (height, width)).tolist()
