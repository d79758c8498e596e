"""Time zones as logs name them. What an abbreviation such as CEST means comes from the time zone database."""

import functools
import zoneinfo
from datetime import datetime, timedelta
from typing import TypeAlias

from distmech.errors import InputError, quoted

# How far it is ahead of UTC; or its name, which may mean several things; or None if the time has no zone.
Zone: TypeAlias = timedelta | str | None
_WINTER_AND_SUMMER = (datetime(2024, 1, 15), datetime(2024, 7, 15))


def ahead(zone: Zone, other: Zone) -> timedelta:
    """How far the clocks of one zone are ahead of another's. A name need not be known to be compared with itself."""
    if zone == other:
        return timedelta()
    if zone is None or other is None:
        raise InputError("one time has a time zone, and another has none")
    # IST is Irish beside GMT, and Israeli beside IDT.
    gaps = {place[zone] - place[other] for place in _places() if zone in place and other in place}
    gaps = gaps or {one - another for one in _offsets(zone) for another in _offsets(other)}
    if len(gaps) != 1:
        name = next(each for each in (zone, other) if len(_offsets(each)) != 1)
        fault = "stands for several time zones" if _offsets(name) else "is no known time zone"
        raise InputError(f"the times are in different zones, and {quoted(name)} {fault}; write offsets such as +01:00")
    return gaps.pop()


def _offsets(zone: timedelta | str) -> set[timedelta]:
    return {zone} if isinstance(zone, timedelta) else {place[zone] for place in _places() if zone in place}


@functools.cache
def _places() -> list[dict[Zone, timedelta]]:
    """For each place on Earth, the names of its winter and summer time, with their offsets."""
    places = map(zoneinfo.ZoneInfo, zoneinfo.available_timezones())
    return [{place.tzname(day): place.utcoffset(day) or timedelta() for day in _WINTER_AND_SUMMER} for place in places]
