"""What every format is read into."""

import re
import unicodedata
from collections.abc import Iterable, Iterator
from typing import NamedTuple, TypeAlias

from distmech.errors import note, quoted

# Text comes without the spaces round it, and an empty cell is "". Only xlsx and Parquet hold numbers as such.
Cell: TypeAlias = str | int | float


class Row(NamedTuple):
    """One row of cells."""

    number: int  # as the user's editor counts
    cells: list[Cell]


class Sheet(NamedTuple):
    """One way to read a file: a worksheet, or its text from some line on with some delimiter."""

    rows: Iterator[Row]
    delimiter: str = ""
    name: str = ""


def as_name(cell: Cell) -> str:
    return str(int(cell)) if isinstance(cell, float) and cell.is_integer() and abs(cell) < 1e16 else str(cell)


def folded(cell: Cell) -> str:
    """A heading without its case, spacing or Unicode form."""
    return re.sub(r"[\s_\u200b-]+", "", unicodedata.normalize("NFKC", as_name(cell)).casefold())


def note_look_alikes(names: Iterable[str]) -> None:
    first: dict[str, str] = {}
    if name := next((name for name in names if first.setdefault(folded(name), name) != name), None):
        note(f"{quoted(first[folded(name)])} and {quoted(name)} look alike, but are taken as two names")
