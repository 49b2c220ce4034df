import os
import shlex
import shutil
import subprocess
import sys

import numpy as np
import pytest

from tests.support import ROOT, SAMPLES, save, tree

# 37 white pixels, 3 black ones, and 60 from 1 to 60.
PIXELS = np.uint8([255] * 37 + [0] * 3 + list(range(1, 61))).reshape(10, 10)


@pytest.mark.parametrize(
    ("condition", "matches"),
    [
        ("white>5%", True),
        ("white > 37%", False),
        ("white>=0.37", True),
        ("black>3%", False),
        ("black=3%", True),
        ("min<1", True),
        ("max<100%", False),
        ("mean>112", True),
        ("mean>45%", False),
        ("median==47", True),
        ("p10=7", True),
        ("P99.5<255", False),
        ("std>100", True),
        ("entropy<4.7", True),
    ],
)
def test_a_condition_goes_by_the_measured_figure(cli, condition, matches):
    printed = cli("hist -q", save("in.png", PIXELS), "--fail-if", condition, status=3 * matches)
    assert (condition in printed.err) == matches


def test_a_match_is_shown_counted_and_in_the_json(cli):
    save("in/a.png", PIXELS), save("in/b.png")
    assert "in/a.png: white is 37% of the pixels" in cli("hist in -q --fail-if white>5%", status=3).err
    assert "2 done, 1 matched" in cli("hist in --fail-if white>5% --fail-if min<1", status=3).out
    first, second = cli("hist in --json --fail-if white>5% --fail-if p10>200", status=3).records
    assert (first["figures"]["white"], first["figures"]["p10"], second["matches"]) == (0.37, 7, [])
    assert first["matches"] == [{"condition": "white>5%", "channel": "gray", "value": 0.37}]


@pytest.mark.parametrize(
    "text", ["white", "p101>1", "mean>1+1", "white>5", "open('x','w')>1", "mean>nan", "entropy>5%"]
)
def test_a_condition_is_parsed_and_never_evaluated(cli, text):
    assert "--fail-if" in cli("hist", save("in.png"), "--fail-if", text, status=2).err
    assert os.listdir() == ["in.png"]


def test_the_hooks_work_in_the_real_pre_commit(here):
    pytest.importorskip("pre_commit")
    import yaml

    # With the histcli that is installed, so that the test needs no package index.
    hooks = [each | {"language": "system"} for each in yaml.safe_load((ROOT / ".pre-commit-hooks.yaml").read_text())]
    (here / ".pre-commit-config.yaml").write_text(yaml.safe_dump({"repos": [{"repo": "local", "hooks": hooks}]}))
    environment = {name: value for name, value in os.environ.items() if not name.startswith("GIT_")}
    environment |= {
        "PATH": os.path.dirname(sys.executable) + os.pathsep + os.environ["PATH"],
        "PRE_COMMIT_HOME": ".git/cache",
    }

    def run(command):
        return subprocess.run(shlex.split(command), env=environment, capture_output=True, text=True)

    shutil.copy(SAMPLES / "dark.png", "a dark.PNG")
    run("git init"), run("git add .")
    checked = run("pre-commit run histcli-check")
    assert checked.returncode == 1
    assert "a dark.PNG: it is dark (--fail-on): its median is at" in checked.stdout
    assert "files were modified" in run("pre-commit run histcli-auto").stdout
    run("git add .")
    mended = tree()["a dark.PNG"]
    assert run("pre-commit run").returncode == 0
    assert tree()["a dark.PNG"] == mended
