"""`--where`: which rows of a log the user wants."""

import operator
import re
import unicodedata
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from distmech.arrays import Bools
from distmech.errors import InputError, listed, quoted
from distmech.problem.fitting import slurm
from distmech.tables import durations
from distmech.tables.amounts import Amounts
from distmech.tables.column import Cell, as_name, folded, from_value, is_missing, nan_if_missing
from distmech.tables.dates import are_dates, moment_if_any
from distmech.tables.instants import Calendar, Instants, first_cells

_SIGNS = {"<": operator.lt, "<=": operator.le, ">": operator.gt, ">=": operator.ge}
_ISO = re.compile(r"\d{4}-\d\d(-\d\d|$)")
_ISO_DAY = re.compile(r"\d{4}-\d\d-\d\d")


@dataclass(frozen=True)
class Match:
    """A column must hold one of some values, or none of them. Case does not matter."""

    column: str
    values: Sequence[str]
    excludes: bool

    def holds(self, calendar: Calendar) -> Bools:
        table, wanted = calendar.whole, set(map(_caseless, self.values))
        names, codes = table.names(place := table.at(self.column))
        if all(map(_ISO_DAY.fullmatch, self.values)) and all(moment_if_any(each) or is_missing(each) for each in names):
            return _by_date(calendar, place, lambda dates: np.isin(dates.astype("U10"), self.values)) != self.excludes

        def matches(name: str) -> bool:
            text = _caseless(name)
            whole = text.removesuffix(".0")  # pandas writes 7.0 for 7 in a column that has a gap.
            if text in wanted or (whole in wanted and whole.isdigit()) or slurm.bare_state(text) in wanted:
                return True
            is_cut = name.endswith("+") and slurm.has_fixed_widths(table)
            return is_cut and any(value.startswith(text[:-1]) for value in wanted)

        return np.array(list(map(matches, names)), np.bool_)[codes] != self.excludes


@dataclass(frozen=True)
class Comparison:
    """A column must lie before or after a number, a duration, or a date that begins with its year."""

    column: str
    sign: str
    limit: str

    def holds(self, calendar: Calendar) -> Bools:
        table, compare = calendar.whole, _SIGNS[self.sign]
        place = table.at(self.column)
        if _ISO.match(self.limit):
            # The dates are cut to the limit's length, so one without a time of day stands for the whole day.
            limit, as_long = self.limit.replace(" ", "T"), f"U{len(self.limit)}"
            return _by_date(calendar, place, lambda dates: (dates != "") & compare(dates.astype(as_long), limit))
        if not (cells := first_cells(table.body.columns[place])):
            return np.zeros(len(table), np.bool_)
        if (amount := _amount(self.limit)) is None or (are_dates(cells) and _amount(as_name(cells[0])) is None):
            raise InputError(
                f"--where cannot compare {quoted(cells[0])} in the column {quoted(self.column)} with "
                f"{quoted(self.limit)}; both must be numbers or durations such as 0:03:20, or the limit a date such "
                "as 2025-01-31"
            )
        amounts = Amounts(table, [place], calendar.source, signed=True)
        return compare(amounts.read([place], "the number", _infinite_or_missing)[0], amount)


Condition: TypeAlias = Match | Comparison


def conditions(where: Mapping[str, Any] | str | Sequence[str] | None) -> list[Condition]:
    """Read entries such as "State=COMPLETED", "State!=FAILED" and "day<60", or a mapping of values by column."""
    comparisons: list[Condition] = []
    values: dict[tuple[str, bool], list[str]] = {}
    if isinstance(where, Mapping):
        for column, given in where.items():
            each = given if isinstance(given, list | tuple | set) else [given]
            values[str(column), False] = [as_name(from_value(value)) for value in each]
    for entry in () if isinstance(where, Mapping) else [where] if isinstance(where, str) else where or ():
        if not (parts := re.fullmatch(r"(.+?)(!=|==?|[<>]=?)(.*)", str(entry), re.DOTALL)):
            raise InputError(f"--where is written COLUMN=VALUE, as in State=COMPLETED, not {quoted(entry)}")
        if parts[2] in _SIGNS:
            comparisons.append(Comparison(parts[1].strip(), parts[2], parts[3].strip()))
            continue
        column = next((known for known, _ in values if folded(known) == folded(parts[1])), parts[1].strip())
        values.setdefault((column, parts[2] == "!="), []).append(parts[3].strip())
    return [*(Match(column, each, excludes) for (column, excludes), each in values.items()), *comparisons]


def why_none(calendar: Calendar, where: Sequence[Condition]) -> str:
    for condition in where:
        if not condition.holds(calendar).any():
            found = calendar.whole.names(calendar.whole.at(condition.column))[0]
            return f"--where leaves no row: the column {quoted(condition.column)} has {listed(found)}"
    return "--where leaves no row: none meets all the conditions"


def _by_date(calendar: Calendar, place: int, test: Callable[[NDArray[np.str_]], Bools]) -> Bools:
    """Which rows' dates pass a test, which is given them as 2025-01-31T10:00, or "" where there is none."""
    names, codes = calendar.whole.names(place)
    if all(_ISO.match(name) or is_missing(name) for name in names):
        return test(np.array([name[:40].replace(" ", "T") if name[:1].isdigit() else "" for name in names]))[codes]

    def test_as_text(instants: Instants) -> Bools:
        distinct, places = np.unique(instants.shown, return_inverse=True)
        texts = np.datetime_as_string(np.nan_to_num(distinct).astype("datetime64[us]"))
        return test(np.where(np.isnan(distinct), "", texts))[places]

    return calendar.when(calendar.whole, place, test_as_text)


def _amount(text: str) -> float | None:
    """A number, or the seconds of a duration that can be read in only one way."""
    try:
        seconds = durations.seconds_in(text, float)
        return float(text) if seconds is None or durations.is_doubtful(text) else seconds
    except ValueError:
        return None


def _infinite_or_missing(cell: Cell) -> float | None:
    return float(cell) if str(cell).lower().lstrip("+-") in ("inf", "infinity") else nan_if_missing(cell)


def _caseless(text: str) -> str:
    return unicodedata.normalize("NFKC", text).casefold()
