"""Measurements from run logs."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from distmech.arrays import Floats, Ints
from distmech.errors import InputError, counted, located, note, quoted
from distmech.limits import check_size
from distmech.problem.prior import checked_number
from distmech.tables.numerals import Numerals
from distmech.tables.reader import read_table
from distmech.tables.sheet import Cell, as_name, folded
from distmech.tables.text import read_bytes

_NO_TIME = {"", "-", "–", "na", "n/a", "#n/a", "nan", "null", "none"}


@dataclass(frozen=True)
class Columns:
    """The headings under which a log keeps each fact."""

    agent: str
    job: Sequence[str]
    time: str
    round: str | None = None


@dataclass(frozen=True, eq=False)
class Log:
    """Every run of some logs, with the names numbered."""

    agents: list[str]
    jobs: list[str]
    # Each array has an entry for each measurement.
    agent: Ints
    job: Ints
    round: Ints  # Without a column for it, a job's n-th run on each agent counts as one round.
    time: Floats
    skipped: int  # rows without a time


def read_log(paths: Sequence[str], columns: Columns, encoding: str | None = None, decimal: str | None = None) -> Log:
    agents, jobs, rounds = dict[str, int](), dict[tuple[str, ...], int](), dict[object, int]()
    numbers, times, runs, skipped = [], [], Counter[tuple[int, int]](), 0
    for path in paths:
        with located(path):
            for names, time in _measurements(path, columns, encoding, decimal):
                if time is None:
                    skipped += 1
                    continue
                agent = agents.setdefault(names[0], len(agents))
                job = jobs.setdefault(names[1 : 1 + len(columns.job)], len(jobs))
                runs[agent, job] += 1
                occasion = names[-1] if columns.round else (job, runs[agent, job])
                numbers.append((agent, job, rounds.setdefault(occasion, len(rounds))))
                times.append(time)
            for what, count in (("measurements", len(times)), ("agents", len(agents)), ("jobs", len(jobs))):
                check_size(what, count)
    if not times:
        raise InputError(f"no row has a time in the column {columns.time!r}")
    check_size("cells", len(agents) * len(jobs))
    if skipped:
        note(f"{counted(skipped, 'row')} had no time, and {'was' if skipped == 1 else 'were'} left out")
    job_names = [" / ".join(job) for job in jobs]
    for known in (list(agents), job_names):
        first: dict[str, str] = {}
        if name := next((name for name in known if first.setdefault(folded(name), name) != name), None):
            note(f"{quoted(first[folded(name)])} and {quoted(name)} look alike, but are taken as two names")
    agent_of, job_of, round_of = np.array(numbers).T
    return Log(list(agents), job_names, agent_of, job_of, round_of, np.array(times), skipped)


def _measurements(
    path: str, columns: Columns, encoding: str | None, decimal: str | None
) -> list[tuple[tuple[str, ...], float | None]]:
    named = [columns.agent, *columns.job, *([columns.round] if columns.round else [])]
    table = read_table(read_bytes(path), path, [*named, columns.time], encoding)
    places, time_at = [table.columns[name] for name in named], table.columns[columns.time]
    entries: list[tuple[int, tuple[str, ...], Cell]] = []
    known: dict[tuple[str, ...], tuple[str, ...]] = {}
    for row in table.rows:
        names = tuple(as_name(row.cells[place]) for place in places)
        if entries and not names[0]:
            names = (entries[-1][1][0], *names[1:])
        if "" in names and as_name(row.cells[time_at]).lower() not in _NO_TIME:
            raise InputError(f"{table.place(row.number, places[names.index('')])}: the cell is empty")
        entries.append((row.number, known.setdefault(names, names), row.cells[time_at]))
        check_size("measurements", len(entries))
    numerals = Numerals((cell for _, _, cell in entries), table.delimiter, decimal)
    found: list[tuple[tuple[str, ...], float | None]] = []
    try:
        for _, names, cell in entries:
            missing = as_name(cell).lower() in _NO_TIME
            found.append((names, None if missing else checked_number(numerals.number(cell), "the time")))
    except InputError as error:
        raise InputError(f"{table.place(entries[len(found)][0], time_at)}: {error}") from None
    return found
