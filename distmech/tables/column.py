"""One column of a table. A long one stays in Arrow, and Python looks only at its distinct cells."""

import json
import math
import re
import unicodedata
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from decimal import Decimal
from typing import Any, TypeAlias, TypeVar

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from distmech.arrays import Ints
from distmech.errors import InputError, note, quoted

# Text comes without the spaces round it, and an empty cell is "". Formats that know numbers hold them as such.
Cell: TypeAlias = str | int | float
Read = TypeVar("Read")
_MISSING = {"", "-", "–", "na", "n/a", "#n/a", "<na>", "nan", "null", "(null)", "none", "nat", "unknown", "invalid"}


class CellError(InputError):
    """A fault in one cell. The table adds its place to the message."""

    def __init__(self, cause: str, row: int = 0) -> None:
        super().__init__(cause)
        self.row = row  # counted from 0, in the column


class Unsaved(str):
    """A workbook's formula whose result the file does not hold."""


class Column(ABC):
    """The cells under one heading."""

    @abstractmethod
    def __len__(self) -> int: ...

    @abstractmethod
    def take(self, rows: Ints) -> "Column": ...

    @abstractmethod
    def coded(self) -> tuple[list[Cell], Ints]:
        """Some cells in the order in which they first come, and each row's place among them. They may repeat."""

    def head(self, rows: int) -> "Column":
        return self.take(np.arange(min(len(self), rows)))

    def each(self, read: Callable[[Cell], Read]) -> tuple[list[Read], Ints]:
        """What `read` makes of each distinct cell, and each row's place among those."""
        (cells, codes), found = self.coded(), list[Read]()
        try:
            found.extend(read(_refuse_unsaved(cell)) for cell in cells)
        except InputError as error:
            raise CellError(str(error), int((codes == len(found)).argmax())) from None
        return found, codes

    def mapped(self, read: Callable[[Cell], Any], dtype: type = np.float64) -> NDArray[Any]:
        found, codes = self.each(read)
        return np.array(found, dtype)[codes]

    def cells(self) -> list[Cell]:
        cells, codes = self.coded()
        return [cells[code] for code in codes.tolist()]

    def distinct(self) -> list[Cell]:
        return self.coded()[0]

    def names(self) -> tuple[list[str], Ints]:
        """Each name once, and each row's number."""
        (names, codes), numbers = self.each(as_name), dict[str, int]()
        merged = [numbers.setdefault(name, len(numbers)) for name in names]
        return list(numbers), codes if len(numbers) == len(names) else np.array(merged)[codes]

    def where(self, holds: Callable[[Cell], bool]) -> NDArray[np.bool_]:
        cells, codes = self.coded()
        return np.array([holds(cell) for cell in cells], np.bool_)[codes]

    def may_be(self, text: str) -> NDArray[np.bool_]:
        """True at least for the rows that hold this text."""
        return self.where(lambda cell: cell == text)

    def as_text(self) -> pa.Array:
        return pa.array([as_name(cell) for cell in self.cells()], pa.string())


@dataclass(frozen=True, eq=False)
class Listed(Column):
    """A column in a Python list, whose cells may be of any kinds."""

    values: list[Cell]

    def __len__(self) -> int:
        return len(self.values)

    def take(self, rows: Ints) -> "Listed":
        return Listed([self.values[row] for row in rows.tolist()])

    def cells(self) -> list[Cell]:
        return self.values

    def coded(self) -> tuple[list[Cell], Ints]:
        numbers: dict[Cell, int] = {}
        codes = [numbers.setdefault(cell, len(numbers)) for cell in self.values]
        return list(numbers), np.array(codes, np.int64)


@dataclass(frozen=True, eq=False)
class InArrow(Column):
    """A column of values of one type, and how to make a cell of one. Text has no nulls."""

    array: pa.ChunkedArray
    as_cell: Callable[[Any], Cell]
    in_seconds: bool = False  # whether the numbers were typed as durations or times of day

    def __len__(self) -> int:
        return len(self.array)

    def take(self, rows: Ints) -> "InArrow":
        buffer = pa.py_buffer(np.ascontiguousarray(rows, np.int64))
        places = pa.Array.from_buffers(pa.int64(), len(rows), [None, buffer])
        return replace(self, array=self.array.take(places))

    def as_text(self) -> pa.Array:
        if self.array.type != pa.string():
            return super().as_text()
        return pc.utf8_trim_whitespace(self.array)

    def may_be(self, text: str) -> NDArray[np.bool_]:
        if self.array.type != pa.string():
            return as_numpy(self.array.is_null())
        cells = self.as_text()
        return as_numpy(pc.ends_with(cells, text)) if text else as_numpy(pc.binary_length(cells)) == 0

    def coded(self) -> tuple[list[Cell], Ints]:
        coded = pc.dictionary_encode(self.array, "encode").combine_chunks()
        return list(map(self.as_cell, coded.dictionary.to_pylist())), as_numpy(coded.indices)


def as_numpy(array: pa.Array | pa.ChunkedArray) -> NDArray[Any]:
    """An array without nulls, in numpy. Arrow's `to_numpy` imports pandas, which takes longer than most tables do."""
    if array.type == pa.bool_():
        return as_numpy(array.cast(pa.uint8())).view(np.bool_)
    chunks = array.chunks if isinstance(array, pa.ChunkedArray) else [array]
    parts = [np.from_dlpack(chunk) for chunk in chunks if len(chunk)]
    return np.concatenate(parts) if parts else np.empty(0, np.uint8)


def from_value(value: object) -> Cell:
    if isinstance(value, int | float) and not isinstance(value, bool):
        return value
    if isinstance(value, Decimal):
        return float(value)
    if isinstance(value, list | dict):  # Programs keep one name in a list if there could have been several.
        is_a_name = isinstance(value, list) and len(value) == 1 and isinstance(value[0], str)
        value = value[0] if is_a_name else json.dumps(value, ensure_ascii=False, default=str)
    if isinstance(value, bytes):
        value = value.decode(errors="replace")
    return "" if value is None else str(value).strip()


def is_blank(cell: Cell) -> bool:
    return cell == "" or isinstance(cell, Unsaved)


def is_missing(cell: Cell) -> bool:
    """Whether it is one of the ways in which programs write that there is no value."""
    return str(cell).lower() in _MISSING


def nan_if_missing(cell: Cell) -> float | None:
    return math.nan if is_missing(cell) else None


def as_name(cell: Cell) -> str:
    return str(int(cell)) if isinstance(cell, float) and cell.is_integer() and abs(cell) < 1e16 else str(cell)


def folded(cell: Cell) -> str:
    """A heading without its case, spacing or Unicode form."""
    return re.sub(r"[\s_\u200b-]+", "", unicodedata.normalize("NFKC", as_name(cell)).casefold())


def places_of(name: str, names: Sequence[str], fold: Callable[[Cell], str] = folded) -> list[int]:
    """Where a name stands among others: spelt exactly so, or failing that, in any way that folds alike."""
    exact = [place for place, each in enumerate(names) if each == name]
    return exact or [place for place, each in enumerate(names) if each and fold(each) == fold(name)]


def look_alikes(names: Iterable[str]) -> tuple[str, str] | None:
    """Two names that differ only in case, spacing, a full stop at the end, or as 7.0 does from 7."""
    first: dict[str, str] = {}
    for name in names:
        if (other := first.setdefault(re.sub(r"\.0*(?=/|$)", "", folded(name)), name)) != name and name:
            return other, name
    return None


def note_look_alikes(names: Iterable[str]) -> None:
    if pair := look_alikes(names):
        note(f"{quoted(pair[0])} and {quoted(pair[1])} look alike, but are taken as two names")


def _refuse_unsaved(cell: Cell) -> Cell:
    if isinstance(cell, Unsaved):
        raise InputError(
            f"the formula {quoted(str(cell))} has no saved result; "
            "open the workbook in a spreadsheet program and save it, or write the number itself"
        )
    return cell
