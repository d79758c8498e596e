"""The files of a log, and the columns that their paths give."""

import glob
import os
import re
from collections.abc import Iterable, Iterator
from dataclasses import replace
from pathlib import Path
from urllib.parse import unquote

from distmech.errors import InputError, quoted
from distmech.tables.source import Source, TableSource

_PLACEHOLDER = re.compile(r"\{([^{}/]+)\}")
_WILD = re.compile(r"(\*\*/|\*|\{[^{}/]+\})")
_HIVE_NULL = "__HIVE_DEFAULT_PARTITION__"
_SUFFIXES = re.compile(
    r"(\.(csv|tsv|txt|log|(nd)?jsonl?|parquet|xls[xmb]?|ods|snappy|gz|bz2|xz|zstd?|lz4|zip))+$", re.I
)


def sources_of(
    logs: Iterable[TableSource], encoding: str | None, decimal: str | None, sheet: str | None
) -> Iterator[Source]:
    """The tables that frames, files, folders, and patterns such as logs/{machine}/*.csv stand for."""
    for log in logs:
        for table, from_path in _files_of(os.fspath(log)) if isinstance(log, str | os.PathLike) else [(log, {})]:
            yield replace(Source.of(table, encoding, decimal, sheet), from_path=from_path)


def _files_of(given: str) -> list[tuple[str, dict[str, str]]]:
    """Each file, with the columns that its path gives."""
    is_pattern = not os.path.exists(given) and ("*" in given or _PLACEHOLDER.search(given))
    found = [
        (file, _partitions(file) | named)
        for path, named in (_matching(given) if is_pattern else [(given, {})])
        for file in _files_in(path)
    ]
    if not found:
        raise InputError(f"{given}: {'no file has such a path' if is_pattern else 'the folder holds no file'}")
    return found


def _matching(pattern: str) -> list[tuple[str, dict[str, str]]]:
    """The paths that match, each with what stands for the placeholders in it. * is any name, and ** any folders."""
    pattern = os.path.normpath(pattern)
    headings = _PLACEHOLDER.findall(pattern)
    if twice := [heading for heading in headings if headings.count(heading) > 1]:
        raise InputError(f"{pattern}: the column {quoted(twice[0])} stands twice in the pattern")
    as_glob = as_regex = ""
    for part in _WILD.split(pattern):
        if part == "**/":
            as_glob, as_regex = as_glob + part, as_regex + "(?:.*/)?"
        elif _WILD.fullmatch(part):
            as_glob, as_regex = as_glob.removesuffix("*") + "*", as_regex + ("[^/]*" if part == "*" else "([^/]+)")
        else:
            as_glob, as_regex = as_glob + glob.escape(part), as_regex + re.escape(part)
    paths = [path for path in glob.glob(as_glob, recursive=True) if not _is_bookkeeping(Path(path).name)]
    matches = (re.fullmatch(as_regex, path, re.DOTALL) for path in sorted(paths, key=_order))
    return [(each.group(), dict(zip(headings, each.groups(), strict=True))) for each in matches if each]


def _files_in(path: str) -> list[str]:
    if not os.path.isdir(path):
        return [path]
    names = sorted((name for name in os.listdir(path) if not _is_bookkeeping(name)), key=_order)
    return [file for name in names for file in _files_in(os.path.join(path, name))]


def _is_bookkeeping(name: str) -> bool:
    """Whether it is such as _SUCCESS or .part-0.crc, which Spark and Arrow skip too, or Excel's lock."""
    return name.startswith((".", "_", "~$")) and "=" not in name


def _order(path: str) -> list[str]:
    """A key by which day=9 comes before day=10, since rounds stay in the order in which they are read."""
    return [part.zfill(20) if part.isdigit() else part for part in re.split(r"(\d+)", path)]


def _partitions(file: str) -> dict[str, str]:
    """The columns in a path such as logs/machine=east/day=3/part-0.parquet, as Hive writes it."""
    *folders, name = Path(os.path.abspath(file)).parts
    pairs = (part.split("=", 1) for part in (*folders, _SUFFIXES.sub("", name)) if "=" in part)
    return {unquote(heading): "" if value == _HIVE_NULL else unquote(value) for heading, value in pairs}
