"""The rules of docs/architecture.md, and that `help()` explains every public name."""

import ast
import dataclasses
import inspect
import re
from fnmatch import fnmatch

import pytest

import distmech
from distmech.problem.objectives import Objective
from tests.support.problems import ROOT

SOURCES = {
    ".".join(path.relative_to(ROOT / "distmech").with_suffix("").parts): path.read_text()
    for path in (ROOT / "distmech").rglob("*.py")
}
# The first column of the page's table. Each part may import only from those above it.
ROWS = re.findall(r"(?m)^\| (`.+?`) \|", (ROOT / "docs" / "architecture.md").read_text())
PARTS = re.findall(r"`([\w/*]+?)(?:/|\.py)`", " ".join(ROWS))


def rank(module):
    """The place of the narrowest part that holds the module; -1 for the few helpers at the top."""
    path = module.replace(".", "/") + "/"
    holders = [part for part in PARTS if fnmatch(path, f"{part}/*")]
    assert holders or "." not in module or module.endswith("__init__"), f"{module} is in no part"
    return PARTS.index(max(holders, key=len)) if holders else -1


def imports_of(source):
    for node in ast.walk(ast.parse(source)):
        if isinstance(node, ast.ImportFrom) and node.module.startswith("distmech."):
            module = node.module.removeprefix("distmech.")
            yield from {module, *(f"{module}.{alias.name}" for alias in node.names)} & SOURCES.keys()


def test_imports_run_one_way():
    edges = [
        (name, used) for name, source in SOURCES.items() if not name.startswith("__") for used in imports_of(source)
    ]
    assert len(edges) > 100
    assert [(name, used) for name, used in edges if rank(used) > rank(name)] == []


def test_only_its_record_and_the_registry_name_an_objective():
    members = "|".join(objective.name for objective in Objective)
    naming = {name for name, source in SOURCES.items() if re.search(rf"\b(Objective|cls)\.({members})\b", source)}
    assert naming == {"problem.objectives", "oracles.registry"}


def explained(thing):
    """The names that its docstring explains, each at the start of a line."""
    return set(re.findall(r"(?m)^ +(\w+): \S", inspect.getdoc(thing)))


@pytest.mark.parametrize("name", distmech.__all__)
def test_help_explains_every_argument_field_and_method(name):
    thing = getattr(distmech, name)
    assert ">>>" in thing.__doc__
    if dataclasses.is_dataclass(thing):
        assert {field.name for field in dataclasses.fields(thing) if field.name[0] != "_"} <= explained(thing)
    elif name != "Mechanism" and not name.endswith("Error"):
        assert set(inspect.signature(thing).parameters) <= explained(thing)
    members = vars(thing).items() if inspect.isclass(thing) else ()
    methods = [(key, each) for key, each in members if inspect.isroutine(each) or isinstance(each, property)]
    assert [key for key, each in methods if key[0] != "_" and not each.__doc__] == []
