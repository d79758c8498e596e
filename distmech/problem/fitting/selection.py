"""Which rows of a log are runs that count."""

import operator
import re
import shlex
import unicodedata
from collections.abc import Callable, Mapping, Sequence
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
class Condition:
    """A test that a column's cell must pass."""

    column: str
    accepts: Callable[[str], bool]

    def holds(self, table: Table) -> Bools:
        names, codes = table.names(table.at(self.column))
        return np.array(list(map(self.accepts, names)), np.bool_)[codes]


def _match(column: str, excludes: bool, values: Sequence[str]) -> Condition:
    """The column must hold one of some values, or none of them. Case does not matter."""
    wanted = set(map(_caseless, values))
    return Condition(column, lambda cell: (_caseless(cell) in wanted) != excludes)


def _comparison(column: str, sign: str, limit: str) -> Condition:
    """The column must lie before or after a number, or a date that begins with its year."""

    def accepts(cell: str) -> bool:
        if _DATE.match(cell) and _DATE.match(limit):  # A limit without a time of day stands for the whole day.
            return _SIGNS[sign](cell.replace("T", " ")[: len(limit)], limit.replace("T", " "))
        try:
            return cell != "" and _SIGNS[sign](float(cell), float(limit))
        except ValueError:
            raise InputError(
                f"--where cannot compare {quoted(cell)} in the column {quoted(column)} with {quoted(limit)}; "
                "both must be numbers, or dates such as 2025-01-31"
            ) from None

    return Condition(column, accepts)


def _caseless(text: str) -> str:
    return unicodedata.normalize("NFKC", text).casefold()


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
            comparisons.append(_comparison(parts[1].strip(), parts[2], parts[3].strip()))
            continue
        column = next((known for known, _ in values if folded(known) == folded(parts[1])), parts[1].strip())
        values.setdefault((column, parts[2] == "!="), []).append(parts[3].strip())
    return [*(_match(column, excludes, each) for (column, excludes), each in values.items()), *comparisons]


def why_none(table: Table, where: Sequence[Condition]) -> str:
    for condition in where:
        if not condition.holds(table).any():
            found = table.names(table.at(condition.column))[0]
            return f"--where leaves no row: the column {quoted(condition.column)} has {listed(found)}"
    return "--where leaves no row: none meets all the conditions"


def steps(table: Table, agent: int) -> Bools:
    """Which rows are steps, which Slurm lists under their job: 7.batch, 7.extern and 7.0 under job 7."""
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
            bad = next(filter(_BAD.match, values), values[-1])
            entry = f"{heading}!={bad}" if good is None else f"{heading}={good}"
            remedy = f"--where {shlex.quote(entry)} keeps only the runs that ended well"
            warnings.append(f"the column {quoted(heading)} has {listed(values)}, and every such run counts; {remedy}")
            break
    if zeros:
        warnings.append(f"{counted(zeros, 'run')} took no time at all, as runs that never started do; {remedy}")
    return warnings
