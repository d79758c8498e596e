"""The rows of a source that may be a header, whatever its format. The content decides that, not the name."""

import contextlib
from collections.abc import Iterator
from dataclasses import replace

from distmech.errors import InputError, quoted
from distmech.tables import delimited, frames, json_lines, workbook
from distmech.tables.sheet import Start
from distmech.tables.source import Source
from distmech.tables.text import as_utf8

_WORKBOOK, _PARQUET = b"PK\x03\x04", b"PAR1"


def is_text(source: Source) -> bool:
    return source.frame is None and not source.data.startswith((_WORKBOOK, _PARQUET))


def starts(source: Source) -> Iterator[Start]:
    if source.sheet is not None and not source.data.startswith(_WORKBOOK):
        raise InputError(f"it is no workbook, so it has no sheet {quoted(source.sheet)}")
    if is_text(source):
        text = as_utf8(source.data, source.encoding, source.name)
        yield from json_lines.starts(text) if json_lines.is_json(text) else delimited.starts(text, source.name)
        return
    kind = "table" if source.frame is not None else "xlsx file" if source.data.startswith(_WORKBOOK) else "Parquet file"
    with _blaming(kind):
        for start in _binary_starts(source):
            yield replace(start, body=_blaming(kind)(start.body))


def _binary_starts(source: Source) -> Iterator[Start]:
    if source.frame is not None:
        yield from frames.frame_starts(source.frame)
    elif source.data.startswith(_WORKBOOK):
        yield from workbook.starts(source.data, source.sheet)
    else:
        yield frames.parquet_start(source.data)


@contextlib.contextmanager
def _blaming(kind: str) -> Iterator[None]:
    try:
        yield
    except (InputError, MemoryError):
        raise
    except Exception as error:  # A damaged archive fails in any way that zip, XML, Thrift or a codec can.
        raise InputError(f"this is not a readable {kind}: {str(error)[:200] or type(error).__name__}") from None
