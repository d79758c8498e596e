"""Warnings that a log's runs may not all have ended well."""

import re
import shlex
from collections.abc import Mapping, Sequence

import numpy as np

from distmech.errors import counted, listed, quoted
from distmech.problem.fitting.slurm import bare_state
from distmech.tables.column import as_name, folded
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
_BAD = re.compile(r"(\w+_)?fail|cancel|timeout|abort|error|kill|out.of.me|preempt|deadline|running|requeue", re.I)


def statuses_in(table: Table, used: Sequence[int], thinned: Sequence[int]) -> dict[str, list[str]]:
    """For each column that says how a run ended, its values, the most common first.

    The `used` columns are passed over. So are those that `!=` has `thinned`, unless it left a failure in them.
    """
    found = {}
    for place, heading in enumerate(table.header):
        if folded(heading.removesuffix(".current")) in _STATUSES and place not in used:
            cells, codes = table.body.columns[place].coded()
            values = [bare_state(as_name(cells[code])) for code in np.argsort(-np.bincount(codes), kind="stable")]
            if place not in thinned or any(map(_BAD.match, values)):
                found[heading] = values
    return found


def doubts_about_statuses(statuses: Mapping[str, Sequence[str]], zeros: int) -> list[str]:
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
