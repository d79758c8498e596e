"""The one table reader, behind problems, job lists, batches of reports and logs."""

import contextlib
import difflib
import itertools
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from distmech.arrays import Ints
from distmech.errors import InputError, listed, note, quoted
from distmech.tables.column import Cell, CellError, Column, as_name, folded, is_blank, places_of
from distmech.tables.formats import starts
from distmech.tables.sheet import Body, NoRowsError, Row, RowLimit, Start
from distmech.tables.source import Source

Fold = Callable[[Cell], str]


@dataclass(frozen=True, eq=False)
class Table:
    """A header, and the rows under it."""

    header: list[str]
    body: Body
    start: Start
    decimal: str | None = None  # the user's word on the decimal mark
    # If rows and columns were swapped: each column's row in the file. The body's numbers are then columns there.
    turned: Sequence[int] = ()

    @classmethod
    def under(cls, start: Start, source: Source, limit: RowLimit) -> "Table":
        body = start.body(limit)
        if not len(body.numbers):
            raise NoRowsError("there are no rows under the header")
        return cls(start.header + [""] * (len(body.columns) - len(start.header)), body, start, source.decimal)

    def __len__(self) -> int:
        return len(self.body.numbers)

    def find(self, name: str, fold: Fold = folded) -> int | None:
        """The place of a heading, which must not stand twice."""
        if len(places := places_of(name, self.header, fold)) > 1:
            raise InputError(
                f"row {self.start.number}: columns {places[0] + 1} and {places[1] + 1} are both headed {quoted(name)}"
            )
        return places[0] if places else None

    def at(self, name: str, fold: Fold = folded) -> int:
        if (place := self.find(name, fold)) is None:
            raise InputError(no_header([name], [self.start], fold))
        return place

    def take(self, rows: Ints) -> "Table":
        return replace(self, body=self.body.take(rows))

    def place(self, row: int, column: int) -> str:
        """A cell's place, as a message names it. `row` counts the body's rows from 0."""
        number, heading = self.body.numbers[row], self.header[column]
        if self.turned:
            return f"row {self.turned[column]}, column {number}"
        return f"row {number}, column {quoted(heading) if heading else column + 1}"

    @contextlib.contextmanager
    def reading(self, column: int) -> Iterator[Column]:
        """The column. A fault in one of its cells is given its place."""
        try:
            yield self.body.columns[column]
        except CellError as error:
            raise InputError(f"{self.place(error.row, column)}: {error}") from None

    def names(self, column: int) -> tuple[list[str], Ints]:
        """Each name once, and each row's number."""
        with self.reading(column) as cells:
            return cells.names()

    def filled_down(self, places: Iterable[int]) -> "Table":
        """The table in which each empty cell of some columns repeats the one above it."""
        columns = list(self.body.columns)
        for place in places:
            if (empty := columns[place].where(lambda cell: cell == "")).any():
                columns[place] = columns[place].take(np.maximum.accumulate(np.where(empty, 0, np.arange(len(self)))))
        return replace(self, body=Body(columns, self.body.numbers))

    def rows(self, columns: Sequence[int]) -> Iterator[Row]:
        """The rows of some columns. Each row's number is its place in the body."""
        each = []
        for column in columns:
            with self.reading(column) as cells:
                each.append(cells.mapped(lambda cell: cell, object))
        return itertools.starmap(Row, enumerate(map(list, zip(*each, strict=True))))

    def check_headed(self, but: int | None = None) -> None:
        """Every cell must stand under a heading."""
        for place, heading in enumerate(self.header):
            # pandas and R write the rows' numbers in a first column that has no heading.
            if not heading and place != but and place >= self.start.indexed:
                column = self.body.columns[place]
                stray = ~column.where(_is_blank_or_a_count if place == 0 else is_blank)
                if stray.any():
                    (cell,) = column.take(np.array([stray.argmax()])).cells()
                    fault = f"{quoted(cell)} has no heading{self._separator_hint(place)}"
                    raise InputError(f"{self.place(int(stray.argmax()), place)}: {fault}")

    def _separator_hint(self, place: int) -> str:
        delimiter = self.start.delimiter
        if not delimiter.strip(" ") or any(self.header[place:]) or self.turned:
            return ""
        culprit = "a decimal comma, or a name with a comma," if delimiter == "," else f"a name with {delimiter!r} in it"
        return f"; this row has more separators than the header, and {culprit} needs quotes or another separator"


def read_table(source: Source, wanted: Sequence[str], limit: RowLimit, fold: Fold = folded) -> Table:
    """The table under the first row that has every heading in `wanted`. Headings are compared by their `fold`."""
    keys, tried = set(map(fold, wanted)), list[Start]()
    start = first_start(source, lambda header: keys.issubset(map(fold, header)), tried)
    if start is None:
        raise InputError(no_header(wanted, tried, fold))
    table = Table.under(start, source, limit)
    table.check_headed()
    return table


def first_start(source: Source, suits: Callable[[list[str]], bool], tried: list[Start]) -> Start | None:
    """The first header that suits. The rows before it are added to `tried`."""
    candidates = starts(source)
    for start in candidates:
        if suits(start.header):
            if start.sheet:
                note_other_sheets(source, start, (other for other in candidates if suits(other.header)))
            return start
        tried.append(start)
    return None


def note_other_sheets(source: Source, read: Start, rivals: Iterable[Start]) -> None:
    if others := {other.sheet: other.is_active for other in rivals if other.sheet != read.sheet}:
        other = max(others, key=others.__getitem__)
        was_open = f", though {quoted(other)} was open when it was saved" if others[other] else ""
        note(
            f"{source.name} has such a table on several sheets; {quoted(read.sheet)} was read{was_open}. "
            f"--sheet {quoted(other)} reads that one instead"
        )


def no_header(wanted: Sequence[str], tried: Iterable[Start], fold: Fold = folded) -> str:
    keys = set(map(fold, wanted))
    headers = ([name for name in start.header if name] for start in tried)
    nearest = max(headers, key=lambda header: (len(keys.intersection(map(fold, header))), len(header)), default=[])
    missing = [name for name in wanted if fold(name) not in map(fold, nearest)]
    spare = {fold(name): name for name in nearest if fold(name) not in keys}
    close = difflib.get_close_matches(fold(missing[0]), spare, n=1, cutoff=0.7)
    hint = f" (is {quoted(spare[close[0]])} meant as {quoted(missing[0])}?)" if close else ""
    return f"no column is headed {listed(missing)}{hint}; the likeliest header has {listed(nearest) or 'nothing'}"


def _is_blank_or_a_count(cell: Cell) -> bool:
    return is_blank(cell) or as_name(cell).isdigit()
