"""A JSON object on each line, or a list of them anywhere in a document. A nested key is named as in `job.name`."""

import functools
import itertools
import json
import re
from collections.abc import Iterable, Iterator
from typing import Any, TypeAlias

import pyarrow as pa

from distmech.checks import without_repeats
from distmech.errors import InputError, listed, quoted, suggestion
from distmech.tables import frames, sheet
from distmech.tables.column import from_value
from distmech.tables.sheet import Body, Row, RowLimit, Start
from distmech.tables.text import LINE, check_lines, lines_of

_Record: TypeAlias = dict[str, Any]
_OPENING = re.compile(rb'\s*(\[\s*)?\{\s*"')
_TYPES = {str: pa.string(), int: pa.int64(), float: pa.float64(), bool: pa.bool_()}


def is_json(text: bytes) -> bool:
    return bool(_OPENING.match(text))


def starts(text: bytes, chosen: str | None) -> Iterator[Start]:
    """The header of the records, and then that of each list nested in them. `chosen` names one list of several."""
    if _has_a_record_on_each_line(text):
        if chosen is None:
            yield _start_of_lines(text)
        first = [record for _, record in itertools.islice(_lines(text), sheet.LONG)]
        records = [record for _, record in _lines(text)] if _lists_in(first) else []
    else:
        check_lines(text, 0, (), RowLimit("rows").check)
        document = _parsed(text.decode(), 1)
        records = _records(document if isinstance(document, list) else [document])
        if isinstance(document, dict):
            yield from _starts_of_one_object(document, records, chosen)
        elif chosen is None:
            yield _start_of(records)
    while chosen is not None or len(_lists_in(records)) == 1:
        name, chosen = _one_list(records, chosen), None
        records = [row for record in records for row in _joined(record, name)]
        yield _start_of(records, is_last_resort=True)


def _starts_of_one_object(document: _Record, flat: list[_Record], chosen: str | None) -> Iterator[Start]:
    """The object as a row, as in a file for each run; and then the list of records that it holds."""
    has_list = bool(_lists_in(flat))
    if chosen is None:
        yield _start_of(flat, is_last_resort=has_list)
    if has_list:
        yield _start_of(_records(flat[0][_one_list(flat, chosen)]))
    elif all(isinstance(value, list | dict) for value in document.values()):
        raise InputError('this JSON holds no list of records, such as pandas writes with orient="records"')


def _has_a_record_on_each_line(text: bytes) -> bool:
    lines = (line.group().strip() for line in LINE.finditer(text))
    first, *more = itertools.islice(filter(None, lines), 2)
    return bool(more) and first.startswith(b"{") and first.endswith(b"}")


def _start_of_lines(text: bytes) -> Start:
    """The header is every key of every object. Arrow finds out quickly if the first have them all."""
    first = [record for _, record in itertools.islice(_lines(text), sheet.LONG)]
    keys, found = _keys(first), None
    if check_lines(text, 0, (), RowLimit("rows").check) > sheet.LONG:
        found = _by_arrow(text, keys, first)
    if found is None and len(first) == sheet.LONG:
        keys = _keys(record for _, record in _lines(text))

    def body(limit: RowLimit) -> Body:
        if found is None:
            return _body(_lines(text), keys, limit)
        limit.check(len(found.numbers))
        return found

    return Start([key.strip() for key in keys], 0, body, ",")


def _start_of(records: list[_Record], is_last_resort: bool = False) -> Start:
    keys = _keys(records)
    body = functools.partial(_body, enumerate(records, 1), keys)
    return Start([key.strip() for key in keys], 0, body, ",", is_last_resort=is_last_resort)


def _body(records: Iterable[tuple[int, _Record]], keys: list[str], limit: RowLimit) -> Body:
    rows = (Row(number, [from_value(record.get(key)) for key in keys]) for number, record in records)
    return Body.of_rows(rows, keys, limit)


def _keys(records: Iterable[_Record]) -> list[str]:
    return list(dict.fromkeys(key for record in records for key in record))


def _lists_in(records: list[_Record]) -> list[str]:
    """The keys under which there is a list of records."""
    return list({key: None for record in records for key, value in record.items() if _holds_records(value)})


def _holds_records(value: object) -> bool:
    return isinstance(value, list) and bool(value) and isinstance(value[0], dict)


def _one_list(records: list[_Record], chosen: str | None) -> str:
    names = _lists_in(records)
    if chosen is None and len(names) > 1:
        raise InputError(f"this JSON holds several lists of records, {listed(names)}; --sheet NAME chooses one")
    if chosen is not None and chosen not in names:
        hint = suggestion(chosen, names) if names else "this JSON is one table"
        raise InputError(f"there is no sheet or list of records {quoted(chosen)}; {hint}")
    return names[0] if chosen is None else chosen


def _joined(record: _Record, name: str) -> Iterator[_Record]:
    """The records in a list, each with the fields round that list. A key that both have must say which it means."""
    outer = {key: value for key, value in record.items() if key != name and not _holds_records(value)}
    for inner in _records(record[name]) if _holds_records(record.get(name)) else ():
        joined = outer | inner
        for key in sorted(outer.keys() & inner.keys()):
            joined[f"outer.{key}"], joined[f"{name}.{key}"] = outer[key], joined.pop(key)
        yield joined


def _lines(text: bytes) -> Iterator[tuple[int, _Record]]:
    lines = enumerate(lines_of(text, 0), 1)
    return ((number, _record(_parsed(line, number), number)) for number, line in lines if line.strip())


def _records(values: list[Any]) -> list[_Record]:
    return [_record(value, number) for number, value in enumerate(values, 1)]


def _record(value: object, number: int) -> _Record:
    if not isinstance(value, dict):
        raise InputError(f"row {number} must be a JSON object, not {quoted(value)}")
    return dict(_flat(value, ""))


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
            yield prefix + key, value


def _by_arrow(text: bytes, keys: list[str], first: list[dict[str, Any]]) -> Body | None:
    """The body, or None unless all lines are flat and like the first. Without types, Arrow takes names for dates."""
    from pyarrow import json as arrow_json

    kinds = [{type(record[key]) for record in first if record.get(key) is not None} for key in keys]
    if not set().union(*kinds) <= _TYPES.keys():
        return None
    types = [_TYPES[float if float in kind else min(kind, key=str, default=str)] for kind in kinds]
    try:
        options = arrow_json.ParseOptions(pa.schema(zip(keys, types, strict=True)), unexpected_field_behavior="error")
        table = arrow_json.read_json(pa.BufferReader(text), parse_options=options)
    except pa.ArrowException:
        return None
    is_whole = len(table) == text.count(b"\n") + (not text.endswith(b"\n"))
    return Body.of_columns(list(map(frames.column_of, table.columns)), keys, 1) if is_whole else None
