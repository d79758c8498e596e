"""The one table reader, behind problems, batches of reports and logs."""

import difflib
import itertools
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass

from distmech.errors import InputError, listed, note, quoted
from distmech.limits import check_size
from distmech.tables.formats import ROWS_ABOVE_A_HEADER, sheets
from distmech.tables.sheet import Cell, Row, Sheet, as_name, folded


@dataclass(frozen=True)
class Table:
    """A header, and the rows under it."""

    header: list[str]
    columns: dict[str, int]  # the place of each heading that was asked for
    rows: Iterator[Row]  # none empty, and each as wide as the header
    delimiter: str

    def place(self, row: int, column: int) -> str:
        return f"row {row}, column {quoted(self.header[column])}"


def read_table(
    data: bytes,
    source: str,
    wanted: Sequence[str],
    encoding: str | None = None,
    fold: Callable[[Cell], str] = folded,
    *,
    optional: Sequence[str] = (),
) -> Table:
    """The table under the first row that has every heading in `wanted`. Headings are compared by their `fold`."""
    keys = {fold(name) for name in wanted}
    nearest: tuple[int, int, list[str]] = (0, 0, [])
    candidates = sheets(data, encoding, source)
    for sheet in candidates:
        for row in _possible_headers(sheet):
            header = [as_name(cell) for cell in row.cells]
            found = len(keys.intersection(map(fold, header)))
            if found == len(keys):
                if sheet.name and any(_has_header(other, keys, fold) for other in candidates):
                    note(f"{source} has such a table on several sheets; {quoted(sheet.name)} was read")
                present = [*wanted, *(name for name in optional if fold(name) in map(fold, header))]
                columns = {name: _column(name, header, row.number, fold) for name in present}
                return Table(header, columns, _body(sheet.rows, header), sheet.delimiter)
            nearest = max(nearest, (found, sum(map(bool, header)), header), key=lambda each: each[:2])
    raise InputError(_no_header(wanted, [name for name in nearest[2] if name], fold))


def _possible_headers(sheet: Sheet) -> Iterator[Row]:
    try:
        yield from itertools.islice(sheet.rows, 1 if sheet.delimiter else ROWS_ABOVE_A_HEADER)
    except InputError:
        if not sheet.delimiter:  # Text that does not parse from this line may from the next.
            raise


def _has_header(sheet: Sheet, keys: set[str], fold: Callable[[Cell], str]) -> bool:
    return any(keys.issubset(map(fold, row.cells)) for row in _possible_headers(sheet))


def _column(name: str, header: list[str], row: int, fold: Callable[[Cell], str]) -> int:
    places = [place for place, heading in enumerate(header) if heading == name]
    places = places or [place for place, heading in enumerate(header) if fold(heading) == fold(name)]
    if not places:
        raise InputError(f"row {row}: there is no column {quoted(name)}")
    if len(places) > 1:
        raise InputError(f"row {row}: columns {places[0] + 1} and {places[1] + 1} are both headed {quoted(name)}")
    return places[0]


def _body(rows: Iterator[Row], header: list[str]) -> Iterator[Row]:
    unheaded = [place for place, heading in enumerate(header) if not heading]
    count = filled = 0
    for number, cells in rows:
        count += max(len(cells), 1)
        check_size("cells in a table", count)
        if all(cell == "" for cell in cells) or cells == header:  # Tables joined end to end repeat the header.
            continue
        cells += [""] * (len(header) - len(cells))
        filled += 1
        for place in itertools.chain(unheaded, range(len(header), len(cells))):
            # pandas and R write the rows' numbers in a first column that has no heading.
            if cells[place] != "" and not (place == 0 and as_name(cells[0]).isdigit()):
                hint = "; a decimal comma needs quotes or semicolons" if place >= len(header) else ""
                raise InputError(f"row {number}, column {place + 1}: {quoted(cells[place])} has no heading{hint}")
        yield Row(number, cells[: len(header)])
    if not filled:
        raise InputError("there are no rows under the header")


def _no_header(wanted: Sequence[str], nearest: list[str], fold: Callable[[Cell], str]) -> str:
    present = set(map(fold, nearest))
    missing = [name for name in wanted if fold(name) not in present]
    spare = {fold(name): name for name in nearest if fold(name) not in set(map(fold, wanted))}
    close = difflib.get_close_matches(fold(missing[0]), spare, n=1, cutoff=0.7)
    hint = f" (is {quoted(spare[close[0]])} meant as {quoted(missing[0])}?)" if close else ""
    return f"no column is headed {listed(missing)}{hint}; the likeliest header has {listed(nearest) or 'nothing'}"
