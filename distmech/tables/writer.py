"""Writes a table in the format that its name asks for, so that no text in it can become a formula."""

import contextlib
import csv
import io
import itertools
import os
import secrets
from collections.abc import Sequence
from pathlib import Path

import pyarrow as pa

from distmech.errors import DistmechError, InputError, reason
from distmech.tables.column import Cell

Rows = Sequence[Sequence[Cell | None]]
_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")


def table_bytes(header: Sequence[str], rows: Rows, suffix: str) -> bytes:
    match suffix.lower():
        case ".xlsx":
            return _xlsx([header, *rows])
        case ".parquet":
            return _parquet(header, rows)
        case other:
            return as_text(header, rows, "\t" if other == ".tsv" else ",").encode()


def as_text(header: Sequence[str], rows: Rows, delimiter: str = ",") -> str:
    text = io.StringIO()
    # Quoting all text keeps it in one cell whichever delimiter a spreadsheet assumes.
    writer = csv.writer(text, delimiter=delimiter, lineterminator="\n", quoting=csv.QUOTE_NONNUMERIC)
    writer.writerows([_without_formula(cell) for cell in row] for row in [header, *rows])
    return text.getvalue()


def as_arrow(header: Sequence[str], rows: Rows) -> pa.Table:
    columns = zip(*rows, strict=True) if rows else [()] * len(header)
    return pa.table([pa.array(column) for column in columns], names=list(header))


def check_free(path: Path, force: bool) -> None:
    if path.is_dir():
        raise InputError(f"{path} is a folder; name a file")
    if path.exists() and not force:
        raise InputError(f"{path} exists; --force replaces it")


def write_file(path: Path, data: bytes) -> None:
    """Write all of a file or none of it. It is on the disk when this returns."""
    partial = path.with_name(f".{path.name[:100]}.{secrets.token_hex(4)}.partial")
    try:
        if path.exists() and not path.is_file():  # A device or a pipe must not be replaced.
            path.write_bytes(data)
            return
        made = list(itertools.takewhile(lambda folder: not folder.exists(), path.parents))
        path.parent.mkdir(parents=True, exist_ok=True)
        with partial.open("wb") as file:
            file.write(data)
            file.flush()
            os.fsync(file.fileno())
        partial.replace(path)
        for folder in (path.parent, *(each.parent for each in made)):
            _sync(folder)
    except OSError as error:
        raise DistmechError(f"{path} cannot be written: {reason(error)}") from None
    finally:
        with contextlib.suppress(OSError):
            partial.unlink()


def _sync(folder: Path) -> None:
    with contextlib.suppress(OSError):  # Not every file system can.
        descriptor = os.open(folder, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)


def _without_formula(cell: Cell | None) -> Cell | None:
    risky = isinstance(cell, str) and cell.lstrip("' \n").startswith(_FORMULA_STARTS)
    return f"'{cell}" if risky else cell


def _xlsx(rows: Rows) -> bytes:
    import openpyxl
    from openpyxl.utils.exceptions import IllegalCharacterError

    book, file = openpyxl.Workbook(), io.BytesIO()
    sheet = book.worksheets[0]
    for number, row in enumerate(rows, 1):
        for column, value in enumerate(row, 1):
            try:
                cell = sheet.cell(number, column, value)
            except (IllegalCharacterError, ValueError):
                raise InputError(f"xlsx cannot hold {value!r} in row {number}, column {column}; write CSV") from None
            if isinstance(value, str):
                cell.data_type = "s"
    book.save(file)
    return file.getvalue()


def _parquet(header: Sequence[str], rows: Rows) -> bytes:
    import pyarrow.parquet as pq

    file = io.BytesIO()
    pq.write_table(as_arrow(header, rows), file)
    return file.getvalue()
