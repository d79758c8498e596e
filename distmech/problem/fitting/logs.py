"""Measurements from run logs."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from distmech.arrays import Floats, Ints
from distmech.errors import InputError, counted, located, note
from distmech.limits import check_size
from distmech.problem.prior import checked_number
from distmech.tables.numerals import Numerals
from distmech.tables.reader import read_table
from distmech.tables.sheet import Cell, as_name, note_look_alikes
from distmech.tables.text import read_bytes

_NO_TIME = {"", "-", "–", "na", "n/a", "#n/a", "nan", "null", "none"}


@dataclass(frozen=True)
class Columns:
    """The headings under which a log keeps each fact."""

    agent: str
    job: Sequence[str]
    time: str
    round: str | None = None
    size: str | None = None


@dataclass(frozen=True, eq=False)
class Log:
    """Every run of some logs, with the names numbered."""

    agents: list[str]
    jobs: list[str]
    rounds: list[str]
    # Each array has an entry for each measurement.
    agent: Ints
    job: Ints
    round: Ints  # Without a column for it, a job's n-th run on each agent counts as one round.
    time: Floats
    size: Floats  # 1 without a column for it
    skipped: int  # rows without a time


def read_log(paths: Sequence[str], columns: Columns, encoding: str | None = None, decimal: str | None = None) -> Log:
    agents, jobs, rounds = dict[str, int](), dict[tuple[str, ...], int](), dict[object, int]()
    numbers, times, sizes, runs = [], [], [], Counter[tuple[int, int]]()
    skipped = sizeless = 0
    for path in paths:
        with located(path):
            for names, time, size in _measurements(path, columns, encoding, decimal):
                if time is None or not size:
                    skipped, sizeless = skipped + (time is None), sizeless + (time is not None)
                    continue
                agent = agents.setdefault(names[0], len(agents))
                job = jobs.setdefault(names[1 : 1 + len(columns.job)], len(jobs))
                runs[agent, job] += 1
                occasion = names[-1] if columns.round else (job, runs[agent, job])
                numbers.append((agent, job, rounds.setdefault(occasion, len(rounds))))
                times.append(time)
                sizes.append(size)
            for what, count in (("measurements", len(times)), ("agents", len(agents)), ("jobs", len(jobs))):
                check_size(what, count)
    if not times:
        wanted = (
            f"a size above 0 in the column {columns.size!r}" if sizeless else f"a time in the column {columns.time!r}"
        )
        raise InputError(f"no row has {wanted}")
    check_size("cells", len(agents) * len(jobs))
    for count, lack in ((skipped, "no time"), (sizeless, "no size above 0")):
        if count:
            note(f"{counted(count, 'row')} had {lack}, and {'was' if count == 1 else 'were'} left out")
    job_names = [" / ".join(job) for job in jobs]
    for known in (list(agents), job_names):
        note_look_alikes(known)
    agent_of, job_of, round_of = np.array(numbers).T
    return Log(
        agents=list(agents),
        jobs=job_names,
        rounds=list(map(str, rounds)),
        agent=agent_of,
        job=job_of,
        round=round_of,
        time=np.array(times),
        size=np.array(sizes),
        skipped=skipped,
    )


def _measurements(
    path: str, columns: Columns, encoding: str | None, decimal: str | None
) -> list[tuple[tuple[str, ...], float | None, float | None]]:
    """Each row's names, time and size."""
    named = [columns.agent, *columns.job, *([columns.round] if columns.round else [])]
    measured = {"the time": columns.time} | ({"the size": columns.size} if columns.size else {})
    table = read_table(read_bytes(path), path, [*named, *measured.values()], encoding)
    places, numbers_at = ([table.columns[name] for name in each] for each in (named, measured.values()))
    entries: list[tuple[int, tuple[str, ...], list[Cell]]] = []
    known: dict[tuple[str, ...], tuple[str, ...]] = {}
    for row in table.rows:
        names = tuple(as_name(row.cells[place]) for place in places)
        if entries and not names[0]:
            names = (entries[-1][1][0], *names[1:])
        if "" in names and as_name(row.cells[numbers_at[0]]).lower() not in _NO_TIME:
            raise InputError(f"{table.place(row.number, places[names.index('')])}: the cell is empty")
        entries.append((row.number, known.setdefault(names, names), [row.cells[place] for place in numbers_at]))
        check_size("measurements", len(entries))
    numerals = Numerals((cell for _, _, cells in entries for cell in cells), table.delimiter, decimal)
    read: list[list[float | None]] = []
    for place, what in enumerate(measured):
        read.append([])
        try:
            for _, _, cells in entries:
                missing = as_name(cells[place]).lower() in _NO_TIME
                read[-1].append(None if missing else checked_number(numerals.number(cells[place]), what))
        except InputError as error:
            raise InputError(f"{table.place(entries[len(read[-1])][0], numbers_at[place])}: {error}") from None
    sizes = read[1] if columns.size else [1.0] * len(entries)
    return list(zip((names for _, names, _ in entries), read[0], sizes, strict=True))
