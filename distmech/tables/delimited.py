"""Text with a comma, a semicolon, a tab or a bar between its cells, or with columns of fixed widths."""

import csv
import functools
import itertools
import re
from collections.abc import Iterator
from dataclasses import dataclass

import pyarrow as pa

from distmech.errors import InputError, note
from distmech.tables import sheet
from distmech.tables.column import Cell, Column, InArrow
from distmech.tables.sheet import ROWS_ABOVE_A_HEADER, Body, Row, RowLimit, Start
from distmech.tables.text import LINE, check_lines, lines_of

_DELIMITERS = ",;\t|"
_RULE = re.compile(rb" *-+( +-+)+\s*")  # under each heading, as sacct and SQL shells print it


def starts(text: bytes, source: str) -> Iterator[Start]:
    """The rows that may be a header. Each is tried afresh, since a title may hold a quote that never closes."""
    for number, line in enumerate(itertools.islice(LINE.finditer(text), ROWS_ABOVE_A_HEADER), 1):
        if (rule := LINE.match(text, line.end())) and _RULE.fullmatch(rule.group()):
            spans = [each.span() for each in re.finditer(rb"-+", rule.group())]
            if header := _cells_at(line.group().decode(), spans):
                body = functools.partial(_fixed_width, text, rule.end(), number + 2, spans, header)
                yield Start(header, number, body, " ")
        counts = {delimiter: line.group().count(delimiter.encode()) for delimiter in _DELIMITERS}
        for delimiter in sorted(_DELIMITERS, key=counts.__getitem__, reverse=True):
            if counts[delimiter] or delimiter == ",":
                header, taken = _record(text, line.start(), delimiter)
                if header is not None:
                    rest = _Delimited(text, line.start() + len("".join(taken).encode()), number + 1, delimiter, header)
                    yield Start(header, number, functools.partial(rest.body, source), delimiter)


@dataclass(frozen=True)
class _Delimited:
    """The text under a header."""

    text: bytes
    offset: int
    first_row: int
    delimiter: str
    header: list[str]

    def body(self, source: str, limit: RowLimit) -> Body:
        lines = check_lines(self.text, self.offset, self.header, limit.check)
        body = self._by_arrow(lines) if lines > sheet.LONG else None
        if body is None:
            return Body.of_rows(self._rows(source), self.header, limit)
        limit.check(len(body.numbers))
        return body

    def _by_arrow(self, lines: int) -> Body | None:
        """The body, or None unless each line is one whole row: only then does Arrow read the same cells as Python."""
        from pyarrow import csv as arrow_csv

        if self.text.find(b'"', self.offset) >= 0 and (b' "' in self.text or self.text.count(b'"', self.offset) % 2):
            return None
        names = list(map(str, range(len(self.header))))
        try:
            table = arrow_csv.read_csv(
                pa.BufferReader(pa.py_buffer(self.text).slice(self.offset)),
                arrow_csv.ReadOptions(column_names=names),
                arrow_csv.ParseOptions(delimiter=self.delimiter, ignore_empty_lines=False),
                arrow_csv.ConvertOptions(check_utf8=False, column_types=dict.fromkeys(names, pa.string())),
            )
        except pa.ArrowInvalid:
            return None
        columns: list[Column] = [InArrow(each, _from_text) for each in table.columns]
        return Body.of_columns(columns, self.header, self.first_row) if len(table) == lines else None

    def _rows(self, source: str) -> Iterator[Row]:
        offset, number, is_noted = self.offset, self.first_row, False
        while line := LINE.match(self.text, offset):
            cells, offset = line.group().decode().split(self.delimiter), line.end()
            if b'"' in line.group():
                parsed, taken = _record(self.text, line.start(), self.delimiter)
                if len(taken) > 1 and all(map(self._is_a_row, taken)):
                    if not is_noted:
                        note(f"{source}: the quote in row {number} would join several rows, so it is taken as text")
                    is_noted = True
                elif parsed is None:
                    raise InputError(f"row {number}: a quote opens here, and is left open")
                else:
                    offset = line.start() + len("".join(taken).encode())
                    yield Row(number, list(parsed))
                    number += 1
                    continue
            yield Row(number, list(map(_from_text, cells)))
            number += 1

    def _is_a_row(self, line: str) -> bool:
        return line.count(self.delimiter) >= max(len(self.header) - 1, 1) or not line.strip(self.delimiter + " \r\n")


def _record(text: bytes, offset: int, delimiter: str) -> tuple[list[str] | None, list[str]]:
    """The cells of the record that starts there, or None if a quote never closes; and the lines that it took."""
    taken: list[str] = []
    ran_out = False

    def lines() -> Iterator[str]:
        nonlocal ran_out
        for line in lines_of(text, offset):
            taken.append(line)
            yield line
        ran_out = any(map(str.strip, taken[1:]))

    try:
        cells = next(csv.reader(lines(), delimiter=delimiter, skipinitialspace=True))
    except csv.Error:
        return None, taken
    return None if ran_out else list(map(_from_text, cells)), taken


def _from_text(cell: str) -> str:
    """Undo the two ways in which text is kept from becoming a number or a formula."""
    cell = cell.strip()
    if cell.startswith('="') and cell.endswith('"') and len(cell) > 2:
        return cell[2:-1].replace('""', '"').strip()
    return cell[1:] if cell.startswith("'") and cell.lstrip("'").startswith(("=", "+", "-", "@")) else cell


def _fixed_width(
    text: bytes, offset: int, first_row: int, spans: list[tuple[int, int]], header: list[str], limit: RowLimit
) -> Body:
    check_lines(text, offset, header, limit.check)

    def rows() -> Iterator[Row]:
        for number, line in enumerate(lines_of(text, offset), first_row):
            # sacct does not cut a time such as 10-02:00:00, which pushes the rest of its row aside.
            cells: list[Cell] = list(_cells_at(line, spans) or line.split())
            if len(cells) != len(header):
                raise InputError(f"row {number} does not keep to the columns that the dashes under the header mark")
            if not _RULE.fullmatch(line.encode()):
                yield Row(number, cells)

    return Body.of_rows(rows(), header, limit)


def _cells_at(line: str, spans: list[tuple[int, int]]) -> list[str] | None:
    """A line's cells, or None if text stands between the columns. Programs pad by characters or by bytes."""
    for by_bytes in (False, True):
        text = line.encode().decode("latin-1") if by_bytes else line
        if not any(text[end:start].strip(" \r\n") for (_, end), (start, _) in itertools.pairwise([(0, 0), *spans])):
            cells = [*(text[start:end] for start, end in spans[:-1]), text[spans[-1][0] :]]
            return [(cell.encode("latin-1").decode(errors="replace") if by_bytes else cell).strip() for cell in cells]
    return None
