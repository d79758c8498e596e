"""Finds the user's own code from its name on a command line."""

import importlib
import operator
import sys
import sysconfig
from pathlib import Path
from typing import TypeVar

from distmech.errors import InputError, quoted
from distmech.oracles.custom.algorithm import Algorithm

Kind = TypeVar("Kind")
_STANDARD_LIBRARY = sysconfig.get_path("stdlib")
_NEVER_SHIPPED = ("__main__", "distmech")


def imported(reference: str, kind: type[Kind]) -> Kind:
    """The object that "module:attribute" or "file.py:attribute" names. A module may be in the working folder."""
    folder, name, attribute = _parts(reference)
    if str(folder.resolve()) not in sys.path:
        sys.path.append(str(folder.resolve()))
    try:
        found = operator.attrgetter(attribute)(importlib.import_module(name))
    except Exception as error:
        raise InputError(f"{quoted(reference)} cannot be imported: {type(error).__name__}: {error}") from error
    if not isinstance(found, kind):
        hint = "; wrap a function as distmech.Algorithm(function, alpha, beta)" if kind is Algorithm else ""
        raise InputError(f"{quoted(reference)} is a {type(found).__name__}, not a distmech.{kind.__name__}{hint}")
    return found


def source_of(reference: str) -> tuple[str, list[Path]]:
    """The name of an imported reference's module, and what was imported from its folder unless it is installed."""
    name = _parts(reference)[1]
    own = _top_path(name.partition(".")[0])
    if own is None:
        return name, []
    paths = (_top_path(other) for other in list(sys.modules) if "." not in other and other not in _NEVER_SHIPPED)
    return name, [path for path in paths if path and path.parent == own.parent]


def is_installed(file: str) -> bool:
    return bool({"site-packages", "dist-packages"} & set(Path(file).parts)) or file.startswith(_STANDARD_LIBRARY)


def _top_path(name: str) -> Path | None:
    fields = getattr(sys.modules[name], "__dict__", {})
    place = next(iter(fields.get("__path__") or []), None) or fields.get("__file__")
    return Path(place).resolve() if isinstance(place, str) and not is_installed(place) else None


def _parts(reference: str) -> tuple[Path, str, str]:
    place, _, attribute = reference.rpartition(":")
    return (Path(place).parent, Path(place).stem, attribute) if place.endswith(".py") else (Path(), place, attribute)
