"""One date and time, as programs and people write it. Times are counted in microseconds since 1970."""

import contextlib
import functools
import math
import re
import zoneinfo
from collections.abc import Sequence
from datetime import datetime, timedelta
from typing import NamedTuple

from distmech.errors import InputError, quoted
from distmech.tables import durations
from distmech.tables.column import Cell, as_name
from distmech.tables.numerals import PLAIN
from distmech.tables.zones import Zone

SECOND, HOUR, DAY = 1e6, 3600e6, 86400e6
CLOCK = re.compile(r"(?<!\d)([01]?\d|2[0-3]):([0-5]\d)(?::([0-5]\d(?:[.,]\d+)?))?(?![\d:])")
# 20240131, 202401311405 or 20240131140500.
_COMPACT = re.compile(r"((?:19|20)\d\d(?:0[1-9]|1[0-2])[0-3]\d)(\d{4}|\d{6})?")
# PM, then an offset such as GMT-0800, and then any words that name the zone.
_OF_THE_CLOCK = re.compile(
    r"(?:(?P<half>[ap])(?:\.? ?m)?\b\.?)? ?(?:(?:utc|gmt)? ?(?P<hours>[+-]\d\d?):?(?P<minutes>\d\d)?\b)?(?P<name>.*)",
    re.I,
)
# Three numbers, perhaps after a weekday.
_NUMBERED = re.compile(r"(?:[^\W\d]{2,9}\W+)?(\d{1,4})([./年-]) ?(\d\d?)[./月-] ?(\d{1,4})日?\W*(?:T|_|at)?")
_MONTHS = "january february march april may june july august september october november december".split()  # noqa: SIM905
_WEEKDAYS = "monday tuesday wednesday thursday friday saturday sunday".split()  # noqa: SIM905
_EPOCH = datetime(1970, 1, 1)


class Moment(NamedTuple):
    """What the clock showed, if the day is written first and if the month is. An impossible reading is infinite."""

    day_first: float
    month_first: float
    zone: Zone


def are_dates(cells: Sequence[Cell]) -> bool:
    """Whether a column's first cells look like dates or times, and not like numbers or durations."""
    if all(_COMPACT.fullmatch(as_name(cell)) for cell in cells):
        return True
    text = as_name(cells[0]).translate(PLAIN)
    is_duration = not text.startswith(("1899", "1900")) and durations.is_duration(text)
    return not is_duration and bool(re.search(r"\d[/:：年-]\d|\d\. ?\d+\. ?\d|\dT\d|[a-zA-Z]{3}", text))


def moment_if_any(cell: Cell, has_day: bool = True) -> Moment | None:
    with contextlib.suppress(InputError):
        return moment_in(cell, None, has_day)
    return None


def is_time_of_day(cell: Cell) -> bool:
    return bool(CLOCK.match(str(cell)) and moment_if_any(cell, has_day=False))


def only_reading(cell: Cell) -> bool | None:
    """True if the cell is a date that must have its day first, False if it must have its month first, else None."""
    date = re.match(r"(\d\d?)[/-](\d\d?)[/-]\d\d", cell) if isinstance(cell, str) else None
    return int(date[1]) > 12 if date and (int(date[1]) > 12) != (int(date[2]) > 12) else None


def moment_in(cell: Cell, day_first: bool | None, has_day: bool = True) -> Moment:
    """The date and time in a cell, or without `has_day` the time alone. `day_first` is what the user said, if any."""
    text = as_name(cell)
    text = " ".join((text if text.isascii() else text.translate(PLAIN).replace("：", ":")).split())
    if text.isdigit() and (compact := _COMPACT.fullmatch(text)):
        text = f"{compact[1]}T{compact[2] or '00'}"
    if has_day and (text[4:5] == "-" or text[8:9] == "T"):
        with contextlib.suppress(ValueError):
            moment = datetime.fromisoformat(text)
            shown = (moment.replace(tzinfo=None) - _EPOCH) / datetime.resolution
            return Moment(shown, shown, moment.utcoffset())
    try:
        return _written_out(text, day_first, has_day)
    except (ValueError, OverflowError, OSError, zoneinfo.ZoneInfoNotFoundError):
        example = "a date and time, such as 2024-01-31 14:05:00" if has_day else "a time of day, as the first start is"
        raise InputError(f"{quoted(cell)} is not {example}") from None


def _written_out(text: str, day_first: bool | None, has_day: bool) -> Moment:
    clock = CLOCK.search(text)
    before, after = (text[: clock.start()], text[clock.end() :]) if clock else (text, "")
    hour, minute, second = clock.groups("0") if clock else ("0", "0", "0")
    day, half = _beside_the_clock(before, after, day_first, has_day)
    hours = int(hour) % 12 + 12 * (half == "p") if half else int(hour)
    time = (60 * hours + int(minute)) * 60 * SECOND + round(float(second.replace(",", ".")) * SECOND)
    zone = day.zone
    if isinstance(zone, str) and "/" in zone:  # The offset of a place such as Europe/Paris depends on the date.
        zone = zoneinfo.ZoneInfo(zone).utcoffset(_EPOCH + datetime.resolution * (min(day[:2]) + time))
    return Moment(day.day_first + time, day.month_first + time, zone)


@functools.lru_cache(2**14)  # A long log has many times of day, but few days and zones.
def _beside_the_clock(before: str, after: str, day_first: bool | None, has_day: bool) -> tuple[Moment, str]:
    """The midnight and the zone that the text beside a time of day gives, and "a" or "p" if it says AM or PM."""
    of_the_day, of_the_clock = list[str](), list[str]()
    for word in before.split():  # Here a word in small letters may be a weekday in any language.
        (of_the_clock if word.isalpha() and word.isupper() and not _is_of_the_day(word) else of_the_day).append(word)
    for word in after.split():
        (of_the_day if _is_of_the_day(word) else of_the_clock).append(word)
    one, other = _midnights(" ".join(of_the_day), day_first) if of_the_day else (0.0, 0.0)
    found = _OF_THE_CLOCK.fullmatch(" ".join(of_the_clock))
    if found is None or bool(of_the_day) != has_day or one == other == math.inf:
        raise ValueError(before, after)
    name = found["name"].strip("()[],-@ ")
    zone: Zone = timedelta() if name.upper() in ("Z", "UT") else name if "/" in name else name.upper() or None
    if hours := found["hours"]:
        zone = timedelta(hours=int(hours), minutes=int(hours[0] + (found["minutes"] or "0")))
    return Moment(one, other, zone), (found["half"] or "").lower()


def _is_of_the_day(word: str) -> bool:
    """Whether it is a number, a month or a weekday. Januar is one, but NOVT is a zone."""
    start = word.lower().strip(".,()") if word.isupper() else word.lower().lstrip("(")[:3]
    return word[0].isdigit() or (len(start) > 2 and any(name.startswith(start) for name in (*_MONTHS, *_WEEKDAYS)))


def _midnights(text: str, day_first: bool | None) -> tuple[float, float]:
    """When a day began, if the day is written first and if the month is."""
    if not (numbered := _NUMBERED.fullmatch(text)):
        words, months = re.findall(r"\d+|[^\W\d]+", text.lower()), [name[:3] for name in _MONTHS]
        (month,) = (months.index(word[:3]) + 1 for word in words if word[:3] in months)
        day, year = sorted(filter(str.isdigit, words), key=len)
        return (_midnight(year, month, day),) * 2
    first, mark, second, last = numbered.groups()
    if len(first) == 4:
        return (_midnight(first, second, last),) * 2
    if mark == "." and day_first is not False:  # Those who write dots put the day first.
        return (_midnight(last, second, first),) * 2
    return _midnight(last, second, first), _midnight(last, first, second)


def _midnight(year: str, month: str | int, day: str) -> float:
    try:
        return (datetime(int(year) + 2000 * (len(year) == 2), int(month), int(day)) - _EPOCH) / datetime.resolution
    except ValueError:
        return math.inf
