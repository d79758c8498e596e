"""A JSON object on each line, or one list of such objects. A nested key is named as in `job.name`."""

import itertools
import json
import re
from collections.abc import Iterator
from typing import Any

import pyarrow as pa

from distmech.checks import without_repeats
from distmech.errors import InputError, quoted
from distmech.tables import frames, sheet
from distmech.tables.column import from_value
from distmech.tables.sheet import Body, Row, RowLimit, Start
from distmech.tables.text import check_lines, lines_of

_OPENING = re.compile(rb'\s*(\[\s*)?\{\s*"')
_TYPES = {str: pa.string(), int: pa.int64(), float: pa.float64(), bool: pa.bool_()}


def is_json(text: bytes) -> bool:
    return bool(_OPENING.match(text))


def starts(text: bytes) -> Iterator[Start]:
    """The one header, which is every key of every object. Arrow finds out quickly if the first have them all."""
    first = [record for _, record in itertools.islice(_records(text), sheet.LONG)]
    keys, found = list(dict.fromkeys(key for record in first for key in record)), None
    if check_lines(text, 0, (), RowLimit("rows").check) > sheet.LONG:
        found = _by_arrow(text, keys, first)
    if found is None and len(first) == sheet.LONG:
        keys = list(dict.fromkeys(key for _, record in _records(text) for key in record))

    def body(limit: RowLimit) -> Body:
        if found is None:
            rows = (Row(number, [from_value(record.get(key)) for key in keys]) for number, record in _records(text))
            return Body.of_rows(rows, keys, limit)
        limit.check(len(found.numbers))
        return found

    yield Start([key.strip() for key in keys], 0, body, ",")


def _records(text: bytes) -> Iterator[tuple[int, dict[str, Any]]]:
    if text[:4096].lstrip().startswith(b"["):
        values = enumerate(_parsed(text.decode(), 1), 1)
    else:
        lines = enumerate(lines_of(text, 0), 1)
        values = ((number, _parsed(line, number)) for number, line in lines if line.strip())  # type: ignore[assignment]
    for number, value in values:
        if not isinstance(value, dict):
            raise InputError(f"row {number} must be a JSON object, not {quoted(value)}")
        yield number, dict(_flat(value, ""))


def _parsed(text: str, line: int) -> Any:
    try:
        value = json.loads(text, object_pairs_hook=without_repeats)
        if "\\ud" in text.lower():
            json.dumps(value, ensure_ascii=False).encode()
    except InputError as error:
        raise InputError(f"line {line}: {error}") from None
    except json.JSONDecodeError as error:
        place = f"line {line + text.rstrip().count(chr(10), 0, error.pos)}, column {error.colno}"
        raise InputError(f"{place}: this is not valid JSON: {error.msg}") from None
    except (RecursionError, ValueError):
        raise InputError(f"line {line} is nested too deeply, or has a huge number or half a character") from None
    return value


def _flat(record: dict[str, Any], prefix: str) -> Iterator[tuple[str, Any]]:
    for key, value in record.items():
        if isinstance(value, dict) and prefix.count(".") < 8:
            yield from _flat(value, f"{prefix}{key}.")
        else:
            yield prefix + key, json.dumps(value, ensure_ascii=False) if isinstance(value, list | dict) else value


def _by_arrow(text: bytes, keys: list[str], first: list[dict[str, Any]]) -> Body | None:
    """The body, or None unless all lines are flat and like the first. Without types, Arrow takes names for dates."""
    from pyarrow import json as arrow_json

    kinds = [{type(record[key]) for record in first if record.get(key) is not None} for key in keys]
    types = [_TYPES[float if float in kind else min(kind, key=str, default=str)] for kind in kinds]
    try:
        options = arrow_json.ParseOptions(pa.schema(zip(keys, types, strict=True)), unexpected_field_behavior="error")
        table = arrow_json.read_json(pa.BufferReader(text), parse_options=options)
    except pa.ArrowException:
        return None
    is_whole = len(table) == text.count(b"\n") + (not text.endswith(b"\n"))
    return Body.of_columns(list(map(frames.column_of, table.columns)), keys, 1) if is_whole else None
