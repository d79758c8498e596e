"""The rows of a source that may be a header, whatever its format. The content decides that, not the name."""

import contextlib
from collections.abc import Iterator
from dataclasses import replace

from distmech.errors import InputError, quoted
from distmech.tables import delimited, frames, json_records, workbook
from distmech.tables.sheet import Start
from distmech.tables.source import Source
from distmech.tables.text import as_utf8

_PARQUET = b"PAR1"


def is_text(source: Source) -> bool:
    return source.frame is None and not source.data.startswith((*workbook.MARKS, _PARQUET))


def starts(source: Source) -> Iterator[Start]:
    text = as_utf8(source.data, source.encoding, source.name) if is_text(source) else b""
    if json_records.is_json(text):
        return json_records.starts(text, source.sheet)
    if source.data.startswith(workbook.MARKS):
        return _blamed("xlsx, xls or ods file", workbook.starts(source.data, source.sheet))
    if source.sheet is not None:
        raise InputError(f"it is no workbook, so it has no sheet {quoted(source.sheet)}")
    if source.frame is not None:
        return _blamed("table", frames.frame_starts(source.frame))
    return delimited.starts(text, source.name) if text else _blamed("Parquet file", frames.parquet_starts(source.data))


def _blamed(kind: str, found: Iterator[Start]) -> Iterator[Start]:
    """The same, where any failure of a library is taken for a fault in the file."""
    with _blaming(kind):
        for start in found:
            yield replace(start, body=_blaming(kind)(start.body))


@contextlib.contextmanager
def _blaming(kind: str) -> Iterator[None]:
    try:
        yield
    except (InputError, MemoryError, KeyboardInterrupt, SystemExit, GeneratorExit):
        raise
    # A damaged file fails in any way that zip, XML, Thrift or a codec can, or by Rust's panic, which is no Exception.
    except BaseException as error:
        raise InputError(f"this is not a readable {kind}: {str(error)[:200] or type(error).__name__}") from None
