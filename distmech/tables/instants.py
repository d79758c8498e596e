"""Columns that say when something happened, by dates or by a count since 1970."""

import contextlib
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from datetime import datetime, timedelta
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from distmech.arrays import Floats, Ints
from distmech.errors import InputError, note, quoted
from distmech.tables.amounts import Amounts
from distmech.tables.column import Cell, CellError, Column, InArrow, as_numpy, is_missing, nan_if_missing
from distmech.tables.dates import DAY, SECOND, Moment, are_dates, moment_in, only_reading
from distmech.tables.reader import Table
from distmech.tables.zones import Zone, ahead

SHEET_DAYS = (36526, 73051)  # from 2000 to 2100, as a spreadsheet counts
LONG_AGO = 1e8  # seconds. A count as large as this is taken to have begun in 1970.
_SHEETS_1970 = 25569
_SINCE_1970 = ((1e17, 1e9, "nanoseconds"), (1e14, 1e6, "microseconds"), (1e11, 1e3, "milliseconds"))
_NO_MOMENT = Moment(math.nan, math.nan, None)


class Instants(NamedTuple):
    """What the clock showed in each row, in microseconds since 1970 or NaN, and in which zone."""

    shown: Floats
    zones: list[Zone]
    zone: Ints  # each row's place in `zones`

    @classmethod
    def in_one_zone(cls, shown: Floats, zone: Zone) -> "Instants":
        return cls(shown, [zone], np.broadcast_to(0, len(shown)))

    def by_clocks_of(self, other: "Instants") -> Floats:
        """What the clocks in another column's zones showed at these times."""
        if len(self.zones) == 1 and self.zones == other.zones:
            return self.shown
        pairs = np.where(np.isnan(self.shown + other.shown), -1, self.zone * len(other.zones) + other.zone)
        used, first, places = np.unique(pairs, return_index=True, return_inverse=True)
        gaps = np.zeros(len(used))
        for number in np.flatnonzero(used >= 0):
            row = int(first[number])
            try:
                gaps[number] = ahead(other.zones[other.zone[row]], self.zones[self.zone[row]]) / datetime.resolution
            except InputError as error:
                raise CellError(str(error), row) from None
        return self.shown + gaps[places]


@dataclass(frozen=True)
class Calendar:
    """Reads the dates of one table. Those that can be read in only one way decide what 01/02 means in it."""

    whole: Table  # before any row was left out
    source: str
    day_first: bool | None = None  # the user's word on that

    def when(self, table: Table, place: int, use: Callable[[Instants], NDArray[Any]]) -> NDArray[Any]:
        """What `use` makes of a column of dates as they are written, or of counts since 1970."""
        if are_dates(cells := first_cells(table.body.columns[place])):
            return self.settled(table, [place], use, as_written=True)
        (counts,) = Amounts(table, [place], self.source).read([place], "a date", nan_if_missing)
        counts[counts == 0] = np.nan  # Schedulers write 0 for a time that never came.
        if np.nanmin(counts, initial=math.inf) >= LONG_AGO:
            return use(Instants.in_one_zone(counts * (SECOND / self.in_a_second(counts, cells[0])), timedelta()))
        if SHEET_DAYS[0] < np.nanmin(counts) and np.nanmax(counts) < SHEET_DAYS[1]:
            note(f"{self.source}: times such as {quoted(cells[0])} were taken as a spreadsheet's dates")
            return use(Instants.in_one_zone(np.round((counts - _SHEETS_1970) * DAY, -3), None))
        raise InputError(f"the column {quoted(table.header[place])} has {quoted(cells[0])}, which is no date")

    def in_a_second(self, counts: Floats, example: Cell) -> float:
        """How many of the unit of some counts since 1970 make a second."""
        earliest = np.nanmin(counts, initial=math.inf, where=counts > 0)
        for least, unit, name in _SINCE_1970:
            if least <= earliest < math.inf:
                note(f"{self.source}: times such as {quoted(example)} were taken as {name} since 1970")
                return unit
        return 1.0

    def settled(
        self,
        table: Table,
        places: Sequence[int],
        use: Callable[..., NDArray[Any]],
        *,
        as_written: bool = False,
        has_day: bool = True,
    ) -> NDArray[Any]:
        """What `use` makes of the `Instants` of some columns. It is an error if that depends on what 01/02 means.

        Unless `as_written`, a time that has a zone may be given in UTC. Without `has_day`, they are times of day.
        """
        columns = [self._readings(table, place, as_written, has_day) for place in places]
        by_day, by_month = ([each[order] for each in columns] for order in (0, 1))
        if all(one is other for one, other in columns):
            day_first: bool | None = True
        else:
            day_first = _possible_order(by_day, by_month) if self.day_first is None else self.day_first
        chosen = by_month if day_first is False else by_day
        for place, instants in zip(places, chosen, strict=True):
            if (impossible := np.isinf(instants.shown)).any():
                fault = f"this is no date if the {'month' if day_first is False else 'day'} comes first"
                cause = "as it does in other rows" if self.day_first is None else "as you said"
                raise InputError(f"{table.place(int(impossible.argmax()), place)}: {fault}, {cause}")
        with table.reading(places[-1]):
            found = use(*chosen)
            other = use(*by_month) if day_first is None else found
        if other is found or not (differ := ~np.isclose(found, other, rtol=0, atol=0, equal_nan=True)).any():
            return found
        if len(orders := self._orders_elsewhere()) == 1:
            return found if True in orders else other
        raise InputError(
            f"{table.place(int(differ.argmax()), places[-1])}: it matters here whether the day or the month comes "
            "first, which no date in this table settles; give --day-first or --month-first"
        )

    def _readings(self, table: Table, place: int, as_written: bool, has_day: bool) -> tuple[Instants, Instants]:
        """A column if the day comes first, and if the month does. They are one object if they are the same."""
        with table.reading(place) as column:
            if in_bulk := _by_arrow(column, as_written):
                return in_bulk, in_bulk
            moments, codes = column.each(
                lambda cell: _NO_MOMENT if is_missing(cell) else moment_in(cell, self.day_first, has_day)
            )
        one, other, zones = zip(*moments, strict=True)
        numbers = {zone: number for number, zone in enumerate(dict.fromkeys(zones))}
        by_day = Instants(np.array(one)[codes], list(numbers), np.array([numbers[zone] for zone in zones])[codes])
        return by_day, by_day if one == other else by_day._replace(shown=np.array(other)[codes])

    def _orders_elsewhere(self) -> set[bool | None]:
        """Whether the day comes first, by each date that shows it in any row or column."""
        return {only_reading(cell) for column in self.whole.body.columns for cell in column.distinct()} - {None}


def first_cells(column: Column) -> list[Cell]:
    """Enough cells that hold something to tell what a column holds."""
    known = [cell for cell in column.head(1000).distinct() if not is_missing(cell)]
    return known or [cell for cell in column.distinct() if not is_missing(cell)]


def _possible_order(by_day: list[Instants], by_month: list[Instants]) -> bool | None:
    """Whether the day comes first, going by which reading makes fewer dates impossible; or None if neither does."""
    one, other = (sum(int(np.isinf(each.shown).sum()) for each in reading) for reading in (by_day, by_month))
    return None if one == other == 0 else one <= other


def _by_arrow(column: Column, as_written: bool) -> Instants | None:
    """A long column of ISO dates. Arrow turns those that have a time zone to UTC."""
    if not isinstance(column, InArrow):
        return None
    if (array := column.array).type == pa.string():
        array = pc.if_else(pc.is_in(array, pa.array(["", "-", "Unknown", "None"])), None, array)
        zones = [None, "UTC"] if not as_written or pc.all(pc.ends_with(array, "Z")).as_py() else [None]
    elif pa.types.is_timestamp(array.type) and (not as_written or array.type.tz in (None, "UTC")):
        zones = [array.type.tz]
    else:
        return None
    for zone in zones:
        with contextlib.suppress(pa.ArrowInvalid):
            array[:100].cast(kind := pa.timestamp("us", zone))  # Failing on all of it takes long.
            whole = array.cast(kind).cast(pa.int64()).cast(pa.float64(), safe=False)
            shown = as_numpy(whole.fill_null(math.nan) if whole.null_count else whole)
            return Instants.in_one_zone(shown, None if zone is None else timedelta())
    return None
