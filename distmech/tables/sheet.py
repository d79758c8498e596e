"""What every format is read into: rows that may be a header, each with the body that would lie under it."""

import itertools
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from distmech.arrays import Ints
from distmech.errors import InputError
from distmech.limits import check_size
from distmech.tables.column import Cell, Column, Listed

ROWS_ABOVE_A_HEADER = 100  # More would allow longer titles, and be slower to refuse a wrong file.
LONG = 1000  # rows. Beyond that Arrow's readers are used where they can be; below it, Python's are quicker to start.


class NoRowsError(InputError):
    """The file is empty, or has only a header."""


class Row(NamedTuple):
    """One row of cells."""

    number: int  # as the user's editor counts
    cells: list[Cell]


class Merged(NamedTuple):
    """The first column of a range of merged cells, counted from 0, and the numbers of its rows."""

    first_row: int
    last_row: int
    column: int


class Sheet(NamedTuple):
    """One sheet of a workbook, which is read only if its rows are asked for."""

    name: str
    rows: Callable[[], Iterator[Row]]
    merged: Callable[[], list[Merged]]
    is_hidden: bool
    is_active: bool = False


class RowLimit(NamedTuple):
    """One of the limits on size, and how much of it each row takes."""

    what: str
    each: int = 1

    def check(self, rows: int) -> None:
        check_size(self.what, rows * self.each)


class Body(NamedTuple):
    """The rows under a header, without those that are empty or repeat it, as tables joined end to end do."""

    columns: list[Column]  # at least one for each heading
    numbers: Ints  # of the rows

    @classmethod
    def of_rows(cls, rows: Iterable[Row], header: Sequence[str], limit: RowLimit) -> "Body":
        numbers, kept, width, seen, repeat = [], [], len(header), 0, list(header)
        for number, cells in rows:
            check_size("cells in a table", seen := seen + max(len(cells), 1))
            if cells.count("") < len(cells) and cells != repeat:
                while len(cells) > width and cells[-1] == "":
                    cells.pop()
                width = max(width, len(cells))
                numbers.append(number)
                kept.append(cells)
                limit.check(len(kept))
        check_size("cells in a table", len(kept) * width)
        columns = itertools.zip_longest([""] * width, *kept, fillvalue="")
        return cls([Listed(list(column[1:])) for column in columns], np.array(numbers, np.int64))

    @classmethod
    def of_columns(cls, columns: list[Column], header: Sequence[str], first_row: int) -> "Body":
        everything = cls(columns, first_row + np.arange(len(columns[0])))
        spare = np.concatenate([_rows_that_are(columns, cells) for cells in ([""] * len(header), header)])
        return everything.take(np.delete(np.arange(len(columns[0])), spare)) if len(spare) else everything

    def take(self, rows: Ints) -> "Body":
        if len(rows) == len(self.numbers):
            return self
        return Body([column.take(rows) for column in self.columns], self.numbers[rows])


@dataclass(frozen=True)
class Start:
    """A row that may be a table's header."""

    header: list[str]
    number: int  # 0 in a format that has records, and no row for the header
    body: Callable[[RowLimit], Body]
    delimiter: str = ""
    sheet: str = ""
    is_active: bool = False  # whether its sheet was the open one when the workbook was saved
    indexed: int = 0  # So many first columns are a data frame's index without a name.
    is_numbered: bool = False  # whether the first column is an index of pandas that has a name, but only counts
    is_last_resort: bool = False  # whether it may be read only for having the very headings that are asked for


def _rows_that_are(columns: list[Column], cells: Sequence[str]) -> Ints:
    rows = np.flatnonzero(columns[0].may_be(cells[0]))
    for column, cell in zip(columns, cells, strict=True):
        if len(rows):
            rows = rows[column.take(rows).where(lambda each, cell=cell: each == cell)]  # type: ignore[misc]
    return rows
