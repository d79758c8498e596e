"""Reads columns of numbers, durations or money, which must all be in one unit."""

import math
from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from distmech.arrays import Bools, Floats
from distmech.errors import InputError, note, quoted
from distmech.tables import durations, sheet
from distmech.tables.column import Cell, CellError, Column, InArrow, as_numpy
from distmech.tables.numerals import Numerals, currency_of
from distmech.tables.reader import Table

# What a cell that is no amount stands for, such as infinity for a bar; or None for any other cell. It may raise.
Special = Callable[[Cell], float | None]
_DOUBTFUL = r"^[1-9][0-9]{0,2}[.,][0-9]{3}$"
_TIME = "time"


class _Bulk(NamedTuple):
    """The rows of a long column that hold only digits and one mark, which Arrow can read."""

    rows: Bools
    mark: str


class Amounts:
    """The numbers in some columns of one table. All of them together decide what the decimal mark is."""

    def __init__(self, table: Table, places: Sequence[int], source: str, signed: bool = False) -> None:
        self._table, self._source, self._signed = table, source, signed
        self._bulks = {place: _bulk(table.body.columns[place]) for place in places}
        telling = (
            cell for place in places for cell in self._cells_with_marks(table.body.columns[place], self._bulks[place])
        )
        self.numerals = Numerals(telling, table.start.delimiter, table.decimal)
        self._units: dict[str, Cell] = {}  # each with the first cell that has it
        self._doubtful: str | None = None

    def read(self, places: Sequence[int], what: str, special: Special) -> list[Floats]:
        """The numbers in columns that are compared with each other. Durations become seconds."""
        self._units, self._doubtful = {}, None
        found = []
        for place in places:
            with self._table.reading(place) as column:
                found.append(self._column(column, self._bulks[place], what, special))
        if self._doubtful:
            note(
                f"{self._source}: times such as {quoted(self._doubtful)} were read as minutes and seconds; "
                f"for hours and minutes, write {quoted(self._doubtful + ':00')}"
            )
        if _TIME in self._units and "" in self._units:
            plain, timed = (quoted(self._units[unit]) for unit in ("", _TIME))
            note(f"{self._source}: beside durations such as {timed}, numbers such as {plain} were taken as seconds")
        return found

    def _column(self, column: Column, bulk: _Bulk | None, what: str, special: Special) -> Floats:
        def amount(cell: Cell) -> float:
            if (meant := special(cell)) is not None:
                return meant
            number = self._amount(cell)
            if number < 0 and not self._signed:
                raise InputError(f"{what} must not be negative, but is {number:g}")
            if not math.isfinite(number):
                raise InputError(f"{what} must be finite, not {number}")
            return number + 0.0

        if bulk is None:
            return column.mapped(amount)
        assert isinstance(column, InArrow)
        rows, numbers = self._in_bulk(column, bulk)
        if numbers.any():
            self._units.setdefault("", float(numbers.max()))
        if rows.all():
            return numbers
        found, rest = np.empty(len(rows)), np.flatnonzero(~rows)
        try:
            found[rows], found[rest] = numbers, column.take(rest).mapped(amount)
        except CellError as error:
            raise CellError(str(error), int(rest[error.row])) from None
        return found

    def _in_bulk(self, column: InArrow, bulk: _Bulk) -> tuple[Bools, Floats]:
        rows, array = bulk.rows, column.array
        if bulk.mark and not self.numerals.is_decimal(bulk.mark, in_doubt=True):
            is_decimal = self.numerals.is_decimal(bulk.mark, in_doubt=False)
            rows = rows & ~_matching(array, _DOUBTFUL if is_decimal else "[.,]")
        array = array if rows.all() else column.take(np.flatnonzero(rows)).array
        array = pc.replace_substring(array, ",", ".") if bulk.mark == "," else array
        return rows, as_numpy(array.cast(pa.float64(), safe=False)) + 0.0

    def _amount(self, cell: Cell) -> float:
        seconds = None
        if isinstance(cell, str) and (":" in cell or "：" in cell or cell.rstrip(".")[-1:].isalpha()):
            seconds = durations.seconds_in(cell, self.numerals.number)
        number = self.numerals.number(cell) if seconds is None else seconds
        unit = _TIME if seconds is not None else currency_of(cell) if isinstance(cell, str) else ""
        if seconds and self._doubtful is None and durations.is_doubtful(str(cell)):
            self._doubtful = str(cell)
        if unit and (other := next((first for each, first in self._units.items() if each not in ("", unit)), None)):
            raise InputError(
                f"{quoted(cell)} and {quoted(other)} are in different units, so they cannot be compared; convert one"
            )
        if number:
            self._units.setdefault(unit, cell)
        return number

    @staticmethod
    def _cells_with_marks(column: Column, bulk: _Bulk | None) -> Iterator[Cell]:
        """The cells that may say what the decimal mark is."""
        if bulk is not None:
            assert isinstance(column, InArrow)
            for length in (sheet.LONG, len(column)) if bulk.mark else ():
                part = column.array[:length]
                marked = bulk.rows[:length] & as_numpy(pc.match_substring(part, bulk.mark))
                if marked.any() and (marked & ~_matching(part, _DOUBTFUL)).any():
                    yield f"1{bulk.mark}5"
                    break
            column = column.take(np.flatnonzero(~bulk.rows))
        for cell in column.distinct() if len(column) else ():
            yield from durations.numbers_in(cell) if isinstance(cell, str) and cell[-1:].isalpha() else [cell]


def _bulk(column: Column) -> _Bulk | None:
    if not isinstance(column, InArrow) or pa.types.is_timestamp(column.array.type):
        return None
    array = column.array
    if array.type != pa.string():
        numbers = array.cast(pa.float64(), safe=False)
        numbers = as_numpy(numbers.fill_null(-1.0) if array.null_count else numbers)
        return _Bulk((numbers >= 0) & (numbers < np.inf), "")
    first = "".join(array[: sheet.LONG].to_pylist())
    mark = "," if first.count(",") > first.count(".") else "."
    is_plain = pc.ascii_is_decimal(pc.replace_substring(array, mark, "", max_replacements=1))
    is_short = as_numpy(pc.binary_length(array)) < 300  # and so finite
    return _Bulk(as_numpy(is_plain) & is_short, mark)


def _matching(array: pa.ChunkedArray, pattern: str) -> Bools:
    return as_numpy(pc.match_substring_regex(array, pattern))
