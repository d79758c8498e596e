"""The time from a start to an end, which are dates or seconds since 1970."""

import contextlib
import math
import re
from datetime import UTC, datetime

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from distmech.arrays import Floats
from distmech.errors import InputError, note, quoted
from distmech.tables import durations
from distmech.tables.amounts import Amounts, Special
from distmech.tables.column import Cell, Column, InArrow, as_numpy
from distmech.tables.numerals import PLAIN
from distmech.tables.reader import Table

_NUMBERED = re.compile(r"(\d{1,4})[./-](\d{1,2})[./-](\d{1,4})\.?(?:[ T,]+(.*))?")
_TIME = re.compile(r"(\d\d?):(\d\d)(?::(\d\d(?:[.,]\d+)?))?\s*([ap])?(?:\.?m\.?)?\s*(z|utc|gmt|[+-]\d\d:?\d\d)?", re.I)
_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_SINCE_1970 = ((1e17, 1e9, "nanoseconds"), (1e14, 1e6, "microseconds"), (1e11, 1e3, "milliseconds"))
_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)


def elapsed(table: Table, places: tuple[int, int], source: str, special: Special) -> Floats:
    """Each row's seconds from its start to its end. `special` gives NaN for a cell that has no time."""
    starts = table.body.columns[places[0]].head(1000).distinct()
    first = next((cell for cell in starts if special(cell) is None), "")
    if isinstance(first, str) and (_is_a_date(first) or not first):
        start, end = _dates(table, places, special)
        seconds = (end - start) / 1e6
    else:
        start, end = Amounts(table, places, source).read(places, "a start or an end", special)
        earliest = np.nanmin(start, initial=math.inf, where=start > 0)
        _, unit, name = next((each for each in _SINCE_1970 if each[0] <= earliest < math.inf), (0.0, 1.0, ""))
        if name:
            note(f"{source}: starts such as {quoted(first)} were taken as {name} since 1970")
        elif _are_day_numbers(start, end):
            note(f"{source}: starts such as {quoted(first)} were taken as a spreadsheet's dates, which count days")
            start, end = np.round(86400 * start, 3), np.round(86400 * end, 3)
        # Schedulers write 0 for a time that never came.
        seconds = np.where((np.minimum(start, end) == 0) & (np.maximum(start, end) > 1e8), np.nan, (end - start) / unit)
    if (seconds < 0).any():
        raise InputError(f"{table.place(int((seconds < 0).argmax()), places[1])}: the run ends before it starts")
    return seconds


def _are_day_numbers(start: Floats, end: Floats) -> bool:
    known = ~np.isnan(start + end)
    in_this_century = (start[known] > 36526).all() and (end[known] < 73051).all()
    return bool(in_this_century and (start[known] % 1).any() and np.median((end - start)[known]) < 3)


def _is_a_date(text: str) -> bool:
    is_duration = not text.startswith(("1899", "1900")) and durations.seconds_in(text, lambda _: 0.0) is not None
    return not is_duration and bool(re.search(r"\d[/:：-]\d|\d\.\d+\.\d{4}|\dT\d|[a-zA-Z]{3}", text.translate(PLAIN)))


def _dates(table: Table, places: tuple[int, int], special: Special) -> list[Floats]:
    """Two columns of dates, in microseconds. Those that can be read in only one way decide what 01/02 means."""
    in_bulk = [_by_arrow(table.body.columns[place]) for place in places]
    if in_bulk[0] is not None and in_bulk[1] is not None and in_bulk[0][1] == in_bulk[1][1]:
        return [in_bulk[0][0], in_bulk[1][0]]
    readings, faults = [], []
    for day_first in (True, False):
        reader, found = _Dates(day_first, special), []
        try:
            for place in places:
                with table.reading(place) as column:
                    found.append(column.mapped(reader.read))
        except InputError as error:
            faults.append((reader.count, error))
            continue
        readings.append(found)
        if not reader.doubtful:
            break
    if not readings:
        raise max(faults, key=lambda each: each[0])[1]
    if len(readings) == 2 and (differ := np.abs(np.diff(readings, axis=1).squeeze(1).T @ [1, -1]) > 0).any():
        raise InputError(
            f"{table.place(int(differ.argmax()), places[1])}: the length of this run depends on whether the day or the "
            "month comes first, which no date here settles; write dates as 2024-01-31"
        )
    return readings[0]


def _by_arrow(column: Column) -> tuple[Floats, bool] | None:
    """A long column of ISO dates, and whether they have time zones."""
    if isinstance(column, InArrow) and (column.array.type == pa.string() or pa.types.is_timestamp(column.array.type)):
        array = column.array
        if array.type == pa.string():
            array = pc.if_else(pc.is_in(array, pa.array(["", "-", "Unknown", "None"])), None, array)
        for zone in (None, "UTC") if array.type == pa.string() else (array.type.tz,):
            with contextlib.suppress(pa.ArrowInvalid):
                whole = array.cast(pa.timestamp("us", zone)).cast(pa.int64()).cast(pa.float64(), safe=False)
                return as_numpy(whole.fill_null(math.nan) if whole.null_count else whole), zone is not None
    return None


class _Dates:
    """Reads one table's dates, which must all have a time zone, or all lack one."""

    def __init__(self, day_first: bool, special: Special) -> None:
        self._day_first, self._special = day_first, special
        self._zoned: dict[bool, Cell] = {}
        self.count, self.doubtful = 0, False

    def read(self, cell: Cell) -> float:
        if (meant := self._special(cell)) is not None:
            return meant
        try:
            moment = self._parse(" ".join(str(cell).translate(PLAIN).replace("：", ":").split()))
        except (ValueError, OverflowError):
            raise InputError(f"{quoted(cell)} is not a date and time, such as 2024-01-31 14:05:00") from None
        self._zoned.setdefault(moment.tzinfo is not None, cell)
        if len(self._zoned) == 2:
            raise InputError(f"{quoted(self._zoned[True])} has a time zone, and {quoted(self._zoned[False])} has none")
        self.count += 1
        return (moment.replace(tzinfo=moment.tzinfo or UTC) - _EPOCH) / datetime.resolution

    def _parse(self, text: str) -> datetime:
        if "-" in text[:5] or "T" in text[:9]:
            with contextlib.suppress(ValueError):
                return datetime.fromisoformat(text)
        if numbered := _NUMBERED.fullmatch(text):
            first, second, last = map(int, numbered.groups()[:3])
            is_year_first, is_dotted = len(numbered[1]) == 4, text[len(numbered[1])] == "."
            self.doubtful |= not is_year_first and not is_dotted
            day, month = (first, second) if self._day_first or is_dotted else (second, first)
            date = (first, second, last) if is_year_first else (last + 2000 * (len(numbered[3]) == 2), month, day)
            return _at(*date, numbered[4] or "0:00")
        # The month has a name, as in Mon Jan 1 10:00:00 2024, or 1 January 2024 10:00.
        clock = _TIME.search(text)
        words = re.findall(r"\d+|[^\W\d]+", _TIME.sub(" ", text).lower())
        (month,) = (_MONTHS.index(word[:3]) + 1 for word in words if word[:3] in _MONTHS)
        day, year = sorted((word for word in words if word.isdigit()), key=len)
        return _at(int(year) + 2000 * (len(str(year)) == 2), month, int(day), clock.group() if clock else "0:00")


def _at(year: int, month: int, day: int, time: str) -> datetime:
    if not (clock := _TIME.fullmatch(time)):
        raise ValueError(time)
    hour = int(clock[1]) % 12 + 12 * (clock[4].lower() == "p") if clock[4] else int(clock[1])
    zone = "" if not clock[5] else clock[5] if clock[5][0] in "+-" else "Z"
    return datetime.fromisoformat(f"{year:04}-{month:02}-{day:02}T{hour:02}:{clock[2]}:{clock[3] or '00'}{zone}")
