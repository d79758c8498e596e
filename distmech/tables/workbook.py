"""xlsx workbooks."""

import functools
import io
import itertools
import re
import warnings
import zipfile
from collections.abc import Iterator
from typing import Any

from distmech.errors import InputError, quoted, suggestion
from distmech.limits import check_size
from distmech.tables.column import Cell, Unsaved, as_name, from_value, places_of
from distmech.tables.sheet import ROWS_ABOVE_A_HEADER, Body, Row, Start

# The end of a formula with no result, or with the 0 that some programs write in its place.
_NO_RESULT, _ZERO = re.compile(rb"</f>(<v ?/>|<v></v>)?</c>"), re.compile(rb"</f><v>0</v>")


def starts(data: bytes, wanted: str | None) -> Iterator[Start]:
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        check_size("unpacked bytes in a file", sum(entry.file_size for entry in archive.infolist()))
        unsaved = _unsaved_results(archive)
    values, formulas = _load(data, True), _load(data, False) if unsaved else None
    names = [sheet.title for sheet in sorted(values.worksheets, key=lambda sheet: sheet.sheet_state != "visible")]
    if wanted is not None:
        if not (places := places_of(wanted, names)):
            raise InputError(f"there is no sheet {quoted(wanted)}; {suggestion(wanted, names)}")
        names = [names[places[0]]]
    for name in names:
        rows = functools.partial(_rows, values[name], formulas and formulas[name], unsaved)
        for number, cells in itertools.islice(rows(0), ROWS_ABOVE_A_HEADER):
            header = list(map(as_name, cells))
            body = functools.partial(Body.of_rows, rows(number), header)
            yield Start(header, number, body, sheet=name, is_active=values.active is values[name])


def _load(data: bytes, as_results: bool) -> Any:
    import openpyxl

    with warnings.catch_warnings(action="ignore"):  # It warns of styles and extensions that it leaves out.
        book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=as_results)
    for sheet in book.worksheets:
        sheet.reset_dimensions()  # Some programs state them wrongly.
    return book


def _unsaved_results(archive: zipfile.ZipFile) -> tuple[int | None, ...]:
    """The values that stand for a formula's missing result. Few workbooks have any, so the rest are read only once."""
    names = archive.namelist()
    is_stale = "xl/workbook.xml" in names and b'fullCalcOnLoad="1"' in archive.read("xl/workbook.xml")
    missing = zeros = formulas = 0
    for text in (archive.read(name) for name in names if name.startswith("xl/worksheets/") and name.endswith(".xml")):
        missing, zeros = missing + bool(_NO_RESULT.search(text)), zeros + len(_ZERO.findall(text))
        formulas += text.count(b"</f>")
    return (None, 0) if is_stale and 0 < zeros == formulas else (None,) * bool(missing)


def _rows(values: Any, formulas: Any, unsaved: tuple[int | None, ...], skipped: int) -> Iterator[Row]:
    written = formulas.iter_rows() if formulas else itertools.repeat(())
    for number, (cells, as_written) in enumerate(zip(values.iter_rows(), written, strict=False), 1):
        if number > skipped:
            row = list(map(_as_cell, cells))
            for place, (cell, formula) in enumerate(zip(cells, as_written, strict=False)):
                if formula.data_type == "f" and cell.value in unsaved and cell.data_type == "n":
                    row[place] = Unsaved(getattr(formula.value, "text", formula.value))
            yield Row(number, row)


def _as_cell(cell: Any) -> Cell:
    value = cell.value
    if type(value) is int and value >= 0 and re.fullmatch("00+", cell.number_format or ""):
        return str(value).zfill(len(cell.number_format))
    return from_value(value)
