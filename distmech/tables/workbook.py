"""Workbooks: which sheet is read, and what its merged cells mean. calamine reads all but xlsx."""

import functools
import io
import itertools
import zipfile
from collections.abc import Iterator
from typing import Any
from xml.etree import ElementTree

from distmech.errors import InputError, quoted, suggestion
from distmech.limits import check_size
from distmech.tables import xlsx
from distmech.tables.column import as_name, from_value, places_of
from distmech.tables.sheet import ROWS_ABOVE_A_HEADER, Body, Merged, Row, Sheet, Start

MARKS = _ZIP, _OLD_OFFICE = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"
_ODS = "{urn:oasis:names:tc:opendocument:xmlns:table:1.0}"


def starts(data: bytes, wanted: str | None) -> Iterator[Start]:
    sheets = sorted(_sheets(data), key=lambda sheet: sheet.is_hidden)
    if wanted is not None:
        names = [sheet.name for sheet in sheets]
        if not (places := places_of(wanted, names)):
            raise InputError(f"there is no sheet {quoted(wanted)}; {suggestion(wanted, names)}")
        sheets = [sheets[places[0]]]
    for sheet in sheets:
        for number, cells in itertools.islice(sheet.rows(), ROWS_ABOVE_A_HEADER):
            header = list(map(as_name, cells))
            body = functools.partial(Body.of_rows, _rows_below(sheet, number), header)
            yield Start(header, number, body, sheet=sheet.name, is_active=sheet.is_active)


def _rows_below(sheet: Sheet, header: int) -> Iterator[Row]:
    """A cell that is merged with those below it stands in each of their rows, unless that row is empty."""
    merged: dict[int, list[Merged]] = {}
    for each in sheet.merged():
        merged.setdefault(each.first_row, []).append(each)
    reaching: dict[int, tuple[int, Any]] = {}  # by column, the last row and the cell
    for number, cells in itertools.islice(sheet.rows(), header, None):
        if reaching and any(cell != "" for cell in cells):
            cells += [""] * (max(reaching) + 1 - len(cells))
            for column, (last_row, cell) in reaching.items():
                cells[column] = cell if number <= last_row else cells[column]
        for each in merged.get(number, ()):
            if each.column < len(cells):
                reaching[each.column] = each.last_row, cells[each.column]
        yield Row(number, cells)


def _sheets(data: bytes) -> list[Sheet]:
    if data.startswith(_OLD_OFFICE):
        return _by_calamine(data, {})
    archive = zipfile.ZipFile(io.BytesIO(data))
    check_size("unpacked bytes in a file", sum(entry.file_size for entry in archive.infolist()))
    if "content.xml" in archive.namelist():
        return _by_calamine(data, _merged_in_ods(archive))
    return _by_calamine(data, {}) if "xl/workbook.bin" in archive.namelist() else xlsx.sheets(data, archive)


def _by_calamine(data: bytes, merged_in_ods: dict[str, list[Merged]]) -> list[Sheet]:
    from python_calamine import CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

    book = CalamineWorkbook.from_filelike(io.BytesIO(data))
    loaded = functools.cache(book.get_sheet_by_name)

    def rows(name: str) -> Iterator[Row]:
        check_size("cells in a table", loaded(name).total_height * loaded(name).total_width)
        for number, values in enumerate(loaded(name).to_python(skip_empty_area=False), 1):
            yield Row(number, list(map(from_value, values)))

    def merged(name: str) -> list[Merged]:
        ranges = loaded(name).merged_cell_ranges or ()
        return merged_in_ods.get(name) or [Merged(top + 1, bottom + 1, left) for (top, left), (bottom, _) in ranges]

    return [
        Sheet(
            name=each.name,
            rows=functools.partial(rows, each.name),
            merged=functools.partial(merged, each.name),
            is_hidden=each.visible != SheetVisibleEnum.Visible,
        )
        for each in book.sheets_metadata
        if each.typ == SheetTypeEnum.WorkSheet
    ]


def _merged_in_ods(archive: zipfile.ZipFile) -> dict[str, list[Merged]]:
    """Each sheet's merged cells, which calamine does not give for this format."""
    found, merged, row = {}, [], 1
    if b"number-rows-spanned" not in (content := archive.read("content.xml")):
        return {}
    for _, element in ElementTree.iterparse(io.BytesIO(content)):
        if element.tag == f"{_ODS}table-row":
            column = 0
            for cell in element:
                if (height := int(cell.get(f"{_ODS}number-rows-spanned", 1))) > 1:
                    merged.append(Merged(row, row + height - 1, column))
                column += int(cell.get(f"{_ODS}number-columns-repeated", 1))
            row += int(element.get(f"{_ODS}number-rows-repeated", 1))
            element.clear()
        elif element.tag == f"{_ODS}table":
            found[element.attrib[f"{_ODS}name"]], merged, row = merged, [], 1
    return found
