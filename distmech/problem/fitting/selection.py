"""Which rows of a log are runs that count."""

import operator
import re
import shlex
import unicodedata
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pyarrow.compute as pc

from distmech.arrays import Bools
from distmech.errors import InputError, counted, listed, quoted
from distmech.tables.column import as_name, as_numpy, folded, from_value
from distmech.tables.reader import Table

_STATUSES = (
    "state",
    "status",
    "jobstate",
    "exit",
    "exitcode",
    "exitstatus",
    "returncode",
    "result",
    "outcome",
    "success",
)
_GOOD = (
    "completed",
    "complete",
    "succeeded",
    "success",
    "successful",
    "ok",
    "done",
    "finished",
    "passed",
    "true",
    "0",
    "0:0",
)
_BAD = re.compile(r"fail|cancel|timeout|abort|error|kill|out.of.mem|preempt", re.I)
_STEPS = ("batch", "extern")
_SIGNS = {"<": operator.lt, "<=": operator.le, ">": operator.gt, ">=": operator.ge}
_DATE = re.compile(r"\d{4}-\d\d(-\d\d|$)")


@dataclass(frozen=True)
class Match:
    """A column must hold one of some values, or none of them. Case does not matter."""

    column: str
    values: tuple[str, ...]
    excludes: bool = False

    def holds(self, table: Table) -> Bools:
        (names, codes), wanted = table.names(table.at(self.column)), set(map(_caseless, self.values))
        return np.array([(_caseless(name) in wanted) != self.excludes for name in names])[codes]


@dataclass(frozen=True)
class Comparison:
    """A column must lie before or after a number, or a date that begins with its year."""

    column: str
    sign: str
    limit: str

    def holds(self, table: Table) -> Bools:
        names, codes = table.names(table.at(self.column))
        return np.array([name != "" and _SIGNS[self.sign](*self._comparable(name)) for name in names], np.bool_)[codes]

    def _comparable(self, cell: str) -> tuple[Any, Any]:
        if _DATE.match(cell) and _DATE.match(self.limit):  # A limit without a time of day stands for the whole day.
            return cell.replace("T", " ")[: len(self.limit)], self.limit.replace("T", " ")
        try:
            return float(cell), float(self.limit)
        except ValueError:
            raise InputError(
                f"--where cannot compare {quoted(cell)} in the column {quoted(self.column)} with {quoted(self.limit)}; "
                "both must be numbers, or dates such as 2025-01-31"
            ) from None


Condition = Match | Comparison


def _caseless(text: str) -> str:
    return unicodedata.normalize("NFKC", text).casefold()


def conditions(where: Mapping[str, Any] | str | Sequence[str] | None) -> list[Condition]:
    """From entries such as "State=COMPLETED", "State!=FAILED" and "day<60", or from values by column."""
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
    return [*(Match(column, tuple(each), excludes) for (column, excludes), each in values.items()), *comparisons]


def why_none(table: Table, where: Sequence[Condition]) -> str:
    for condition in where:
        if not condition.holds(table).any():
            found = table.names(table.at(condition.column))[0]
            return f"--where leaves no row: the column {quoted(condition.column)} has {listed(found)}"
    return "--where leaves no row: none meets all the conditions"


def steps(table: Table, agent: int) -> Bools:
    """Slurm lists each job's steps under it, such as 7.batch, 7.extern and 7.0 under job 7."""
    headings = list(map(folded, table.header))
    for place in (place for place, heading in enumerate(headings) if heading in ("jobid", "jobidraw")):
        ids = table.body.columns[place].as_text()
        dotted = as_numpy(pc.match_substring(ids, "."))
        if not dotted.any():
            return dotted
        return dotted & as_numpy(pc.is_in(pc.list_element(pc.split_pattern(ids, ".", max_splits=1), 0), ids))
    if "jobname" not in headings:
        return np.zeros(len(table), np.bool_)
    # Without ids, they are known by their names, and by following a job on the same node.
    (names, codes), nodes = table.names(headings.index("jobname")), table.names(agent, fill_down=True)[1]
    named = np.isin(names, _STEPS)[codes]
    follows = np.append(False, (nodes[1:] == nodes[:-1]) & (codes[1:] != codes[:-1]))
    return named if set(_STEPS) <= set(names) or follows[named].all() else np.zeros(len(table), np.bool_)


def statuses_in(table: Table, used: Sequence[int]) -> dict[str, list[str]]:
    """For each column that says how a run ended, its values, the most common first."""
    found = {}
    for place, heading in enumerate(table.header):
        if folded(heading) in _STATUSES and place not in used:
            cells, codes = table.body.columns[place].coded()
            found[heading] = [as_name(cells[code]) for code in np.argsort(-np.bincount(codes), kind="stable")]
    return found


def doubts(statuses: Mapping[str, Sequence[str]], zeros: int) -> list[str]:
    """Warnings that some runs may not have ended well. A crash after two seconds would pass for a fast machine."""
    warnings, remedy = [], "--where COLUMN=VALUE keeps only the runs that ended well"
    for heading, values in statuses.items():
        if len(values) > 1 or _BAD.match(values[0]):
            good = next((value for value in values if value.casefold() in _GOOD), None)
            entry = (
                f"{heading}={good}"
                if good is not None
                else f"{heading}!={next(filter(_BAD.match, values), values[-1])}"
            )
            remedy = f"--where {shlex.quote(entry)} keeps only the runs that ended well"
            warnings.append(f"the column {quoted(heading)} has {listed(values)}, and every such run counts; {remedy}")
            break
    if zeros:
        warnings.append(f"{counted(zeros, 'run')} took no time at all, as runs that never started do; {remedy}")
    return warnings
