"""The shape that docs/architecture.md describes."""

import ast
import re
from graphlib import CycleError, TopologicalSorter

import pytest

from histcli.files import catalog
from histcli.methods import METHODS
from tests.support import ROOT

SOURCES = {
    ".".join(path.relative_to(ROOT).with_suffix("").parts).removesuffix(".__init__"): path.read_text()
    for path in (ROOT / "histcli").rglob("*.py")
}
PARTS = re.findall(r"^\| `(\w+)/` \|", (ROOT / "docs" / "architecture.md").read_text(), re.MULTILINE)


def imports(sources):
    """What each module imports anywhere in it: inside functions, and for type checking too."""
    found = {name: set() for name in sources}
    for name, source in sources.items():
        for node in ast.walk(ast.parse(source)):
            if isinstance(node, ast.Import):
                found[name] |= {alias.name for alias in node.names}
            elif isinstance(node, ast.ImportFrom):
                assert not node.level, f"{name} has a relative import"
                whole_names = (f"{node.module}.{alias.name}" for alias in node.names)
                found[name] |= {each if each in sources else node.module for each in whole_names}
    return found


def upward_imports(sources):
    found = []
    for name, imported in imports(sources).items():
        part = [*name.split("."), ""][1]
        if part in PARTS:
            forbidden = [f"histcli.{later}" for later in [*PARTS[PARTS.index(part) + 1 :], "_api", "_arrays"]]
            forbidden += [library for library, home in (("rich", "display"), ("click", "cli")) if home != part]
            found += [(name, each) for each in imported if f"{each}.".startswith(tuple(f"{x}." for x in forbidden))]
    return found


def cycle(sources):
    try:
        TopologicalSorter(imports(sources)).prepare()
    except CycleError as error:
        return error.args[1]
    return None


def test_each_part_imports_only_from_those_above_it():
    assert set(PARTS) == {path.parent.name for path in (ROOT / "histcli").glob("*/__init__.py")}
    assert upward_imports(SOURCES) == []


def test_there_is_no_import_cycle():
    assert cycle(SOURCES) is None


@pytest.mark.parametrize(
    "line", ["from histcli import cli", "import histcli.files.atomic", "def f(): import rich.text"]
)
def test_an_upward_import_would_be_found(line):
    assert len(upward_imports(SOURCES | {"histcli.kernels.lut": line})) == 1


def test_a_cycle_inside_a_package_would_be_found():
    assert "histcli.kernels.arrays" in cycle(SOURCES | {"histcli.kernels.arrays": "from histcli.kernels import lut"})


def test_no_code_asks_which_method_it_has():
    classes = "|".join([*(kind.__name__ for kind in METHODS), "Adaptive", "Targeted"])
    asking = re.compile(rf"(isinstance|issubclass)\([^)]*\b({classes})\b|\bis (not )?({classes})\b|\.NAME (==|!=|in) ")
    assert [name for name, source in SOURCES.items() if asking.search(source)] == []
    assert all(kind.__module__ == f"histcli.methods.{kind.NAME}" for kind in METHODS)


def test_only_the_catalog_knows_the_formats():
    names = "|".join(each.name for each in catalog.FORMATS)
    for name, imported in imports(SOURCES).items():
        home = re.match(r"histcli\.files\.formats\.\w+", name)
        formats = {found[0] for each in imported if (found := re.match(r"histcli\.files\.formats\.\w+", each))}
        assert name == "histcli.files.catalog" or formats <= {home and home[0]}, name
        assert home or not re.search(rf"""(==|!=|in) \(?["']({names})["']""", SOURCES[name]), name
