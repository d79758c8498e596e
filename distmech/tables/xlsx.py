"""xlsx workbooks, by openpyxl. Unlike calamine it shows formulas without a result, errors and leading zeros."""

import functools
import io
import itertools
import re
import warnings
import zipfile
from collections.abc import Iterator
from typing import Any

from distmech.tables.column import Cell, Unsaved, from_value
from distmech.tables.sheet import Merged, Row, Sheet

# The end of a formula with no result, or with the 0 that some programs write in its place.
_NO_RESULT, _ZERO = re.compile(rb"</f>(<v ?/>|<v></v>)?</c>"), re.compile(rb"</f><v>0</v>")
_MERGED = re.compile(rb'mergeCell ref="([A-Z]+\d+:[A-Z]+\d+)"')


def sheets(data: bytes, archive: zipfile.ZipFile) -> list[Sheet]:
    unsaved = _unsaved_results(archive)
    values, formulas = _load(data, True), _load(data, False) if unsaved else None
    return [
        Sheet(
            name=sheet.title,
            rows=functools.partial(_rows, sheet, formulas and formulas[sheet.title], unsaved),
            merged=functools.partial(_merged, archive, sheet),
            is_hidden=sheet.sheet_state != "visible",
            is_active=values.active is sheet,
        )
        for sheet in values.worksheets
    ]


def _merged(archive: zipfile.ZipFile, sheet: Any) -> list[Merged]:
    """openpyxl gives these only for a sheet that it holds in memory whole."""
    from openpyxl.utils import range_boundaries

    ranges = (range_boundaries(each.decode()) for each in _MERGED.findall(archive.read(sheet._worksheet_path)))
    return [Merged(top, bottom, left - 1) for left, top, _, bottom in ranges]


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


def _rows(values: Any, formulas: Any, unsaved: tuple[int | None, ...]) -> Iterator[Row]:
    written = formulas.iter_rows() if formulas else itertools.repeat(())
    for number, (cells, as_written) in enumerate(zip(values.iter_rows(), written, strict=False), 1):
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
