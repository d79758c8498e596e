"""How long each run took, from its start and its end."""

import numpy as np

from distmech.arrays import Floats
from distmech.errors import counted, note, quoted
from distmech.tables import durations
from distmech.tables.amounts import Amounts
from distmech.tables.column import Cell, Column, InArrow, nan_if_missing
from distmech.tables.dates import DAY, SECOND, are_dates, is_time_of_day, moment_if_any
from distmech.tables.instants import LONG_AGO, SHEET_DAYS, Calendar, Instants, first_cells
from distmech.tables.reader import Table

_DAY = DAY / SECOND
_MADE_UP = 1e9  # seconds. A run of decades has a date such as 1970-01-01 for a time that never came.


def elapsed(calendar: Calendar, table: Table, places: list[int]) -> Floats:
    """Each row's seconds from its start to its end, or NaN if it lacks one of them. They may be negative."""
    column = table.body.columns[places[0]]
    if not (starts := first_cells(column)):
        return np.full(len(table), np.nan)
    first, is_typed = starts[0], isinstance(column, InArrow) and column.in_seconds
    # As a duration, 10:15 is minutes and seconds.
    if in_hours := durations.is_doubtful(str(first)) and all(map(is_time_of_day, starts)):
        note(f"{calendar.source}: starts such as {quoted(first)} were read as hours and minutes")
    if in_hours or are_dates(starts):
        seconds = calendar.settled(table, places, _between, has_day=not is_time_of_day(first))
    else:
        has_unit = is_typed or durations.is_duration(str(first))
        seconds = _between_counts(calendar, table, places, first, has_unit)
    if (is_typed or is_time_of_day(first)) and (overnight := (seconds > -_DAY) & (seconds < -_DAY / 2)).any():
        runs = counted(int(overnight.sum()), "run")
        note(f"{calendar.source}: the times have no dates, so {runs} that ended earlier in the day passed midnight")
        return seconds + _DAY * overnight
    return seconds


def has_local_dates(column: Column) -> bool:
    """Whether its dates lack a time zone, so that a run across a change of the clocks comes out an hour wrong."""
    starts = first_cells(column)
    moment = moment_if_any(starts[0]) if starts else None
    return moment is not None and moment.zone is None


def _between(start: Instants, end: Instants) -> Floats:
    seconds = (end.by_clocks_of(start) - start.shown) / SECOND
    seconds[np.abs(seconds) > _MADE_UP] = np.nan
    return seconds


def _between_counts(calendar: Calendar, table: Table, places: list[int], first: Cell, has_unit: bool) -> Floats:
    start, end = Amounts(table, places, calendar.source).read(places, "a start or an end", nan_if_missing)
    if not has_unit and _are_day_numbers(start, end):
        note(f"{calendar.source}: starts such as {quoted(first)} were taken as a spreadsheet's dates, which count days")
        start, end = np.round(_DAY * start, 3), np.round(_DAY * end, 3)
    # Schedulers write 0 for a time that never came.
    never_came = (np.minimum(start, end) == 0) & (np.maximum(start, end) > LONG_AGO)
    return np.where(never_came, np.nan, (end - start) / calendar.in_a_second(start, first))


def _are_day_numbers(start: Floats, end: Floats) -> bool:
    known = ~np.isnan(start + end)
    in_this_century = (end < SHEET_DAYS[1]).all(where=known) and (start > SHEET_DAYS[0]).all(where=known)
    return bool(in_this_century and (start[known] % 1).any() and np.median((end - start)[known]) < 3)
