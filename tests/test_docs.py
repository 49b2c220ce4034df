import os
import re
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
    "python": lambda code: f"python - <<'END'\n{code}END",
    "make": lambda code: f"make -f - <<'END'\n{code}END",
    "yaml": lambda code: textwrap.dedent(code.split("run: |\n")[1]),
}


@pytest.mark.parametrize(
    "page", [page for page in PAGES if AS_SHELL.keys() & dict(blocks_of(page))], ids=lambda page: page.name
)
def test_a_pages_commands_run_and_print_what_it_shows(here, page):
    shutil.copytree(SAMPLES, "sample_images")
    script = "\n".join(AS_SHELL[kind](code) for kind, code in blocks_of(page) if kind not in ("bash", "output", "text"))
    environment = {**os.environ, "PATH": f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"}
    done = subprocess.run(["bash", "-euo", "pipefail", "-c", script], env=environment, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    assert all(code in done.stdout for kind, code in blocks_of(page) if kind == "output")


@every_page
def test_links_lead_somewhere(page):
    for target, anchor in re.findall(r"\]\(([^)#]*)#?([^)]*)\)", page.read_text()):
        linked = page.parent / target if target else page
        assert linked.exists()
        if anchor:
            headings = re.findall(r"^#+ (.*)", linked.read_text().lower(), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", heading).replace(" ", "-") for heading in headings]
