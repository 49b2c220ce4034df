import os
import re
import runpy
import shutil
import subprocess
import sys
import textwrap
from pathlib import Path

import pytest

from tests.support import ROOT, SAMPLES

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
every_page = pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)


def blocks_of(page):
    return re.findall(r"^```(\w*)\n(.*?)^```", page.read_text(), re.MULTILINE | re.DOTALL)


AS_SHELL = {
    "sh": lambda code: code,
    "python": lambda code: f"cat >> so_far.py <<'END'\n{code}END\npython so_far.py",
    "make": lambda code: f"make -f - <<'END'\n{code}END",
    "yaml": lambda code: 2 * textwrap.dedent(code.partition("run: |\n")[2]),  # a CI step must bear a second run
}


@pytest.mark.parametrize(
    "page", [page for page in PAGES if AS_SHELL.keys() & dict(blocks_of(page))], ids=lambda page: page.name
)
def test_a_pages_commands_run_and_print_what_it_shows(here, page):
    shutil.copytree(SAMPLES, "sample_images")
    script = "\n".join(AS_SHELL[kind](code) for kind, code in blocks_of(page) if kind in AS_SHELL)
    if "ffmpeg " in script and not shutil.which("ffmpeg"):
        pytest.skip("ffmpeg is not installed")
    environment = {**os.environ, "PATH": f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"}
    done = subprocess.run(["bash", "-euo", "pipefail", "-c", script], env=environment, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    claimed = [code.rstrip() for kind, code in blocks_of(page) if kind == "output"]
    assert [code for code in claimed if code not in done.stdout + done.stderr] == []


def test_the_command_reference_is_that_of_the_help():
    reference = runpy.run_path(str(ROOT / "docs" / "reference.py"))
    assert reference["PAGE"].read_text(encoding="utf-8") == reference["page"](), "run `make reference`"


@every_page
def test_links_lead_somewhere(page):
    for target, anchor in re.findall(r"\]\((?!https:)([^)#]*)#?([^)]*)\)", page.read_text()):
        linked = page.parent / target if target else page
        assert linked.exists()
        if anchor:
            headings = re.findall(r"^#+ (.*)", linked.read_text().lower(), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", heading).replace(" ", "-") for heading in headings]
