"""The sheets that a file may hold, whatever its format. The content decides that, not the name."""

import csv
import io
import itertools
import re
import warnings
import zipfile
from collections.abc import Iterator
from decimal import Decimal
from typing import Any

from distmech.errors import InputError
from distmech.limits import check_size
from distmech.tables.sheet import Cell, Row, Sheet
from distmech.tables.text import decode

ROWS_ABOVE_A_HEADER = 100  # More would allow longer titles, and be slower to refuse a wrong file.
_DELIMITERS = ",;\t|"
_LINE = re.compile(r"[^\r\n]*(?:\r\n|\r|\n)|[^\r\n]+")
_ROWS_IN_A_BATCH = 4096  # More are read faster, in more memory.


def is_binary(data: bytes) -> bool:
    return data.startswith((b"PK\x03\x04", b"PAR1"))


def sheets(data: bytes, encoding: str | None, source: str) -> Iterator[Sheet]:
    if data.startswith(b"PAR1"):
        yield Sheet(_blaming("Parquet", _parquet_rows(data)))
    elif is_binary(data):
        yield from _blaming("xlsx", _worksheets(data))
    else:
        text = decode(data, encoding, source)
        # Each start is tried afresh, since a title may hold a quote that never closes.
        for number, line in enumerate(itertools.islice(_LINE.finditer(text), ROWS_ABOVE_A_HEADER), 1):
            for delimiter in sorted(_DELIMITERS, key=line.group().count, reverse=True):
                if delimiter in line.group() or delimiter == ",":
                    yield Sheet(_text_rows(text, line.start(), number, delimiter), delimiter)


def _text_rows(text: str, start: int, first_line: int, delimiter: str) -> Iterator[Row]:
    lines = (line.group() for line in _LINE.finditer(text, start))
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True)
    number = first_line
    try:
        for number, cells in enumerate(reader, first_line):
            yield Row(number, [_from_text(cell.strip()) for cell in cells])
    except csv.Error as error:
        raise InputError(f"after row {number}: {error}; is a quote left open?") from None


def _from_text(cell: str) -> str:
    """Undo the two ways in which text is kept from becoming a number or a formula."""
    if cell.startswith('="') and cell.endswith('"') and len(cell) > 2:
        return cell[2:-1].replace('""', '"').strip()
    return cell[1:] if cell.startswith("'") and cell.lstrip("'").startswith(("=", "+", "-", "@")) else cell


def _blaming(kind: str, items: Iterator[Any]) -> Iterator[Any]:
    try:
        yield from items
    except InputError:
        raise
    except Exception as error:  # A damaged archive fails in any way that zip, XML, Thrift or a codec can.
        raise InputError(f"this is not a readable {kind} file: {str(error)[:200] or type(error).__name__}") from None


def _parquet_rows(data: bytes) -> Iterator[Row]:
    import pyarrow as pa
    import pyarrow.parquet as pq

    file = pq.ParquetFile(pa.BufferReader(data))
    groups = [file.metadata.row_group(number) for number in range(file.metadata.num_row_groups)]
    check_size("unpacked bytes in a file", sum(group.total_byte_size for group in groups))
    check_size("cells in a table", file.metadata.num_rows * file.metadata.num_columns)
    names = file.schema_arrow.names
    kept = [place for place, name in enumerate(names) if not name.startswith("__index_level_")]  # pandas adds those.
    yield Row(0, [names[place].strip() for place in kept])
    numbers = itertools.count(1)
    for batch in file.iter_batches(_ROWS_IN_A_BATCH):
        # Through its shortest text, a 32-bit 0.1 becomes the 0.1 that was meant.
        arrays = [batch.column(place) for place in kept]
        arrays = [each.cast(pa.string()).cast(pa.float64()) if each.type == pa.float32() else each for each in arrays]
        for values in zip(*(array.to_pylist() for array in arrays), strict=True):
            yield Row(next(numbers), [_from_value(value) for value in values])


def _worksheets(data: bytes) -> Iterator[Sheet]:
    import openpyxl

    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        check_size("unpacked bytes in a file", sum(entry.file_size for entry in archive.infolist()))
    with warnings.catch_warnings(action="ignore"):  # It warns of styles and extensions that it leaves out.
        book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True)
    for sheet in sorted(book.worksheets, key=lambda sheet: sheet.sheet_state != "visible"):
        sheet.reset_dimensions()  # Some programs state them wrongly.
        rows = (Row(number, list(map(_from_xlsx, cells))) for number, cells in enumerate(sheet.iter_rows(), 1))
        yield Sheet(_blaming("xlsx", rows), name=sheet.title)


def _from_xlsx(cell: Any) -> Cell:
    value = cell.value
    if type(value) is int and value >= 0 and re.fullmatch("00+", cell.number_format or ""):
        return str(value).zfill(len(cell.number_format))
    return _from_value(value)


def _from_value(value: object) -> Cell:
    if isinstance(value, int | float) and not isinstance(value, bool):
        return value
    if isinstance(value, Decimal):
        return float(value)
    if isinstance(value, bytes):
        value = value.decode()
    return "" if value is None else str(value).strip()
