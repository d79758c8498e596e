"""Rounds from the dates in a log."""

import functools
import re
from collections.abc import Sequence
from datetime import datetime, timedelta

import numpy as np

from distmech.arrays import Floats, Ints
from distmech.checks import Choice
from distmech.errors import note, quoted
from distmech.tables.dates import CLOCK, DAY, HOUR
from distmech.tables.instants import Calendar, Instants
from distmech.tables.reader import Table

_MONDAY = 4 * DAY  # the first one of 1970
_USUAL_ATTENDANCE = 0.6  # If a round has a smaller share of the agents, its times may have been taken for rounds.


class Period(Choice):
    """How long a round lasts."""

    HOUR = "hour"
    DAY = "day"
    WEEK = "week"
    MONTH = "month"


# In the order of their letters, these names are in the order of time.
_NAMES = {Period.HOUR: "%Y-%m-%d %H:00", Period.DAY: "%Y-%m-%d", Period.WEEK: "%G-W%V", Period.MONTH: "%Y-%m"}


def periods(calendar: Calendar, table: Table, place: int, per: Period) -> tuple[list[str], Ints]:
    """The names of the periods that a column's dates fall in, and each row's number. Without a date it is ""."""
    beginnings = calendar.when(table, place, functools.partial(_beginnings, per, calendar.source))
    distinct, codes = np.unique(beginnings, return_inverse=True)
    moments = (None if np.isnan(each) else datetime(1970, 1, 1) + timedelta(microseconds=each) for each in distinct)
    return [moment.strftime(_NAMES[per]) if moment else "" for moment in moments], codes


def _beginnings(per: Period, source: str, instants: Instants) -> Floats:
    shown = _by_one_clock(per, source, instants)
    if per is Period.MONTH:
        months = np.nan_to_num(shown).astype("datetime64[us]").astype("datetime64[M]")
        return np.where(np.isnan(shown), np.nan, months.astype("datetime64[us]").astype(np.int64))
    length = {Period.HOUR: HOUR, Period.DAY: DAY, Period.WEEK: 7 * DAY}[per]
    return shown - (shown - _MONDAY) % length


def _by_one_clock(per: Period, source: str, instants: Instants) -> Floats:
    """The times in the first row's zone, so that runs at one time share a round. Summer time keeps its own midnight."""
    first = instants.zones[instants.zone[np.isnan(instants.shown).argmin()]]
    shown = instants.by_clocks_of(Instants.in_one_zone(instants.shown, first))
    if np.nanmax(np.abs(shown - instants.shown), initial=0) <= (0 if per is Period.HOUR else HOUR):
        return instants.shown
    note(f"{source}: the dates are in several time zones, so the rounds go by that of the first")
    return shown


def doubts_about_rounds(names: Sequence[str], round_of: Ints, agent_of: Ints) -> list[str]:
    """A warning if each timestamp was taken for a round of its own."""
    stamp = next(filter(_is_a_timestamp, names[:100]), None)
    if stamp is None:
        return []
    agents = int(agent_of.max()) + 1
    attendance = len(np.unique(round_of * agents + agent_of)) / (len(names) * agents)
    if attendance >= _USUAL_ATTENDANCE and 2 * len(names) <= len(round_of):
        return []
    return [
        f"each time such as {quoted(stamp)} is a round of its own, so agents seem to be down in most rounds; "
        "--per day groups the times, as does --per hour or week"
    ]


def _is_a_timestamp(name: str) -> bool:
    """Whether it has a time of day other than midnight, or counts from 1970."""
    if clock := CLOCK.search(name):
        return bool(clock.group().strip("0:.,"))
    return bool(re.fullmatch(r"[12]\d{9,18}(\.\d+)?|\d{8}T\d{4}.*", name))


def note_disorder(names: Sequence[str]) -> None:
    """Say so if a history's rounds are dates or numbers that are out of order, as with a file for each machine."""
    if all(re.match(r"\d{4}-\d\d-\d\d", name) for name in names) and list(names) != sorted(names):
        note("the rounds are not in the order of their dates, which a backtest needs; --per day puts them in order")
    elif all(map(str.isdecimal, names)) and list(names) != sorted(names, key=float):
        note("the rounds are in the log's order, and not in that of their numbers; sort it, if a backtest is to follow")
