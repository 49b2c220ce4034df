import multiprocessing
import os
import shlex

import pytest
from hypothesis import HealthCheck, Phase, settings

from histcli.cli.main import main
from tests.support import ROOT, Printed

settings.register_profile(
    "seeded",
    derandomize=True,
    database=None,
    deadline=None,
    max_examples=80,
    phases=[Phase.explicit, Phase.generate],  # shrinking a failure that runs the command takes many minutes
    suppress_health_check=[HealthCheck.too_slow, HealthCheck.function_scoped_fixture],
)
settings.load_profile("seeded")


def pytest_addoption(parser):
    parser.addoption("--processes", choices=["spawn", "no-fork"], help="Start processes as macOS or Windows does")


def pytest_configure(config):
    if kind := config.getoption("--processes"):
        multiprocessing.set_start_method("spawn", force=True)
        folders = [str(ROOT / "tests" / "batch" / kind), os.environ.get("PYTHONPATH")]
        os.environ["PYTHONPATH"] = os.pathsep.join(filter(None, folders))


@pytest.fixture
def here(tmp_path, monkeypatch):
    """An empty working folder, and a plain 100-column screen."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("COLUMNS", "100")
    for name in ("LINES", "FORCE_COLOR", "NO_COLOR", "TTY_COMPATIBLE"):
        monkeypatch.delenv(name, raising=False)
    return tmp_path


@pytest.fixture
def cli(here, capsys):
    """Runs a command in this process, and checks its exit status."""

    def run(command, *more, status=0):
        found = main([*shlex.split(command), *map(str, more)])
        printed = Printed(*capsys.readouterr())
        assert found == status, printed.err
        return printed

    return run
