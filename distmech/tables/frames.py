"""Parquet files, Arrow tables, and the data frames of any library that can hand one to Arrow."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from typing import Any

import pyarrow as pa
import pyarrow.compute as pc

from distmech.errors import InputError
from distmech.limits import check_size
from distmech.tables.column import Column, InArrow, Listed, as_name, from_value
from distmech.tables.sheet import Body, RowLimit, Start

_UNNAMED = "__index_level_"  # as pandas stores an index without a name
_IN_A_SECOND = {"s": 1, "ms": 10**3, "us": 10**6, "ns": 10**9}


def is_frame(thing: object) -> bool:
    return hasattr(thing, "__arrow_c_stream__") or hasattr(thing, "__dataframe__")


def parquet_starts(data: bytes) -> Iterator[Start]:
    import pyarrow.parquet as pq

    # A thread of Arrow's that still holds these bytes when Python exits aborts the process, so none is used.
    file = pq.ParquetFile(pa.BufferReader(data), pre_buffer=False)
    groups = [file.metadata.row_group(number) for number in range(file.metadata.num_row_groups)]
    check_size("unpacked bytes in a file", sum(group.total_byte_size for group in groups))
    check_size("cells in a table", file.metadata.num_rows * file.metadata.num_columns)

    def columns() -> list[Column]:
        (table := file.read(use_threads=False)).validate(full=True)
        return _columns(table)

    yield _start(file.schema_arrow, file.metadata.num_rows, columns)


def frame_starts(frame: Any) -> Iterator[Start]:
    try:
        table = pa.table(frame)
    except (pa.ArrowException, ValueError, TypeError, OverflowError) as error:
        if not hasattr(frame, "iloc"):
            raise InputError(f"Arrow cannot read it: {error}") from None
        # A column of pandas may mix numbers and text, as when a dash is a bar.
        levels = [frame.index.get_level_values(level) for level in range(frame.index.nlevels)]
        levels = [level for level in levels if level.name not in frame.columns]
        names = [*(level.name or _UNNAMED for level in levels), *frame.columns]
        parts = [*levels, *(frame.iloc[:, place] for place in range(frame.shape[1]))]
        cells = [
            ["" if gap else from_value(value) for value, gap in zip(each, each.isna(), strict=True)] for each in parts
        ]
        schema = pa.schema((as_name(from_value(name)), pa.null()) for name in names)
        start = _start(schema, len(frame), lambda: list(map(Listed, cells)))
        yield replace(start, is_numbered=bool(levels) and hasattr(frame.index, "step") and not start.indexed)
    else:
        yield _start(table.schema, len(table), lambda: _columns(table))


def column_of(array: pa.ChunkedArray) -> Column:
    """An Arrow array as a column. A duration or a time of day becomes seconds."""
    kind = array.type
    if pa.types.is_dictionary(kind):
        decoded = [
            chunk.dictionary.cast(pa.string()).take(chunk.indices)
            if _is_text(kind.value_type)
            else chunk.dictionary_decode()
            for chunk in array.chunks
        ]
        return column_of(pa.chunked_array(decoded)) if decoded else Listed([])
    if pa.types.is_duration(kind) or pa.types.is_time(kind):
        whole = array.cast(pa.int64() if kind.bit_width == 64 else pa.int32())
        return InArrow(pc.divide(whole.cast(pa.float64(), safe=False), _IN_A_SECOND[kind.unit]), from_value, True)
    if pa.types.is_timestamp(kind):
        array = array.cast(pa.timestamp("us", kind.tz), safe=False)
    elif kind == pa.float32():  # Through its shortest text, a 32-bit 0.1 becomes the 0.1 that was meant.
        array = array.cast(pa.string()).cast(pa.float64())
    elif _is_text(kind):
        array = array.cast(pa.string())
        array = array.fill_null("") if array.null_count else array
    if array.type in (pa.string(), pa.float64()) or pa.types.is_integer(kind):
        return InArrow(array, from_value)
    if pa.types.is_timestamp(kind) and len(array) > array.null_count:
        for end in pc.min_max(array).values():
            end.as_py()  # A date that Python cannot hold is refused now, while the file can be blamed.
        return InArrow(array, from_value)
    return Listed(list(map(from_value, array.to_pylist())))


def _columns(table: pa.Table) -> list[Column]:
    """A column for each of `_names`."""
    while any(map(pa.types.is_struct, table.schema.types)):
        table = table.flatten()
    return list(map(column_of, table.columns))


def _names(fields: Iterable[pa.Field]) -> Iterator[str]:
    """The headings. A field of a nested record is named as in `job.name`."""
    for field in fields:
        yield from _names(field.flatten()) if pa.types.is_struct(field.type) else [field.name]


def _is_text(kind: pa.DataType) -> bool:
    return kind in (pa.string(), pa.large_string(), pa.string_view())


def _start(schema: pa.Schema, rows: int, columns: Callable[[], list[Column]]) -> Start:
    """The header of a frame. Arrow puts the index of pandas last, and here it comes first again."""
    names, index = list(_names(schema)), (schema.pandas_metadata or {}).get("index_columns", [])
    order = sorted(range(len(names)), key=lambda at: (not names[at].startswith(_UNNAMED), names[at] not in index))
    header = ["" if names[place].startswith(_UNNAMED) else names[place].strip() for place in order]
    range_name, counted = _range_index(index, rows)
    is_numbered = bool(range_name) and range_name not in header
    header = [range_name] * is_numbered + header

    def body(limit: RowLimit) -> Body:
        limit.check(rows)
        every = columns()
        first: list[Column] = [Listed(list(counted))] if is_numbered else []
        return Body.of_columns(first + [every[place] for place in order], header, 1)

    return Start(header, 0, body, indexed=sum(name.startswith(_UNNAMED) for name in names), is_numbered=is_numbered)


def _range_index(index: list[Any], rows: int) -> tuple[str, range]:
    """The name and values of an index of evenly spaced numbers, for which pandas stores a description and no column."""
    for level in index:
        if isinstance(level, dict) and level["kind"] == "range":
            values = range(level["start"], level["stop"], level["step"])
            if len(values) == rows:  # Otherwise rows were dropped by a program that kept the description.
                return as_name(from_value(level["name"])), values
    return "", range(0)
