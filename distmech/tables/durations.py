"""Lengths of time, as schedulers and spreadsheets write them. All come out in seconds."""

import re
from collections.abc import Callable

from distmech.errors import InputError, quoted
from distmech.tables.numerals import PLAIN

_SPELLINGS = {
    1e-9: "ns nsec nanosecond",
    1e-6: "us µs μs usec microsecond",
    1e-3: "ms msec millisecond",
    1.0: "s sec second",
    60.0: "m min minute",
    3600.0: "h hr hour",
    86400.0: "d day",
    604800.0: "w wk week",
}
_SECONDS = {
    word + end: unit
    for unit, words in _SPELLINGS.items()
    for word in words.split()
    for end in ("", "s")[: 1 + (len(word) > 1 and word[-1] != "s")]
}
_NUMBER = r"\d+(?:[.,'’ \u00a0\u202f]\d+)*+"
_PART = re.compile(rf"({_NUMBER})\s*([^\W\d_]+)\.?,?\s*")
_ISO = re.compile(r"p(?:(N)w)?(?:(N)d)?(?:t(?=\d)(?:(N)h)?(?:(N)m)?(?:(N)s)?)?".replace("N", r"\d+(?:[.,]\d+)?"))
# The days are Slurm's, Python's, pandas', .NET's or PBS's; or they are a date, as Excel shows a time past 24 hours.
_CLOCK = re.compile(
    r"(?:1900-01-(?P<excel>\d\d)[ t]|1899-12-3[01][ t]|(?P<days>\d+)(?:-|\s*days?,?\s*|[.:](?=\d+:\d+:)))?"
    r"(?P<first>\d+):(?P<second>[0-5]?\d)(?::(?P<third>[0-5]?\d))?(?:[.,](?P<fraction>\d+))?"
)


def is_doubtful(text: str) -> bool:
    """Whether it is a time such as 03:20: minutes and seconds to Slurm, and hours and minutes to a spreadsheet."""
    return bool(re.fullmatch(r"\d+:\d\d?", text.translate(PLAIN)))


def is_duration(text: str) -> bool:
    return seconds_in(text, lambda _: 0.0) is not None


def numbers_in(text: str) -> list[str]:
    """The numbers of a duration such as 1,5 h, which say what the table's decimal mark is."""
    return [number for number, unit in _PART.findall(text.translate(PLAIN).lower()) if unit in _SECONDS]


def seconds_in(cell: str, number: Callable[[str], float]) -> float | None:
    """A duration's seconds, or None if the cell is no duration. `number` reads the numbers before units."""
    text = cell.translate(PLAIN).replace("：", ":").lower()
    if clock := _CLOCK.fullmatch(text):
        days = clock["days"] or clock["excel"]
        parts = [float(each) for each in clock.group("first", "second", "third") if each is not None]
        parts[-1] += float(f"0.{clock['fraction'] or 0}")
        units = (3600, 60, 1) if len(parts) == 3 else (3600, 60) if days else (60, 1)
        return 86400 * float(days or 0) + sum(unit * part for unit, part in zip(units, parts, strict=True))
    if (iso := _ISO.fullmatch(text)) and any(iso.groups()):
        amounts = (float(each.replace(",", ".")) for each in iso.groups("0"))
        return sum(unit * amount for unit, amount in zip((604800, 86400, 3600, 60, 1), amounts, strict=True))
    if re.fullmatch(r"p\d[\d.,]*[ym].*", text):
        raise InputError(f"{quoted(cell)} counts months or years, which have no fixed length")
    found = _PART.findall(text)
    if not found or _PART.sub("", text) or not all(unit in _SECONDS for _, unit in found):
        return None
    if re.fullmatch(r"[\d.,]+\s*M", cell):
        raise InputError(f"{quoted(cell)} may mean minutes or millions; write min, or the number in full")
    sizes = [_SECONDS[unit] for _, unit in found]
    if sizes != sorted(set(sizes), reverse=True):
        return None
    # Dividing keeps 350 ms the 0.35 that it would be if typed so.
    each = ((number(amount), size) for (amount, _), size in zip(found, sizes, strict=True))
    return sum(amount * size if size >= 1 else amount / round(1 / size) for amount, size in each)
