"""Measurements from run logs, which may be spread over many files."""

import functools
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from distmech.arrays import Floats, Ints
from distmech.errors import counted, located, note
from distmech.limits import check_size
from distmech.problem.fitting.columns import Columns
from distmech.problem.fitting.rounds import doubts_about_rounds
from distmech.problem.fitting.runs import Names, RunReader, Runs
from distmech.problem.fitting.selection import Condition
from distmech.problem.fitting.statuses import doubts_about_statuses
from distmech.tables.column import is_missing, note_look_alikes
from distmech.tables.sheet import NoRowsError
from distmech.tables.source import Source


@dataclass(frozen=True, eq=False)
class Log:
    """Every run of some logs, with the names numbered."""

    agents: list[str]
    jobs: list[str]
    rounds: list[str]
    # Each array has an entry for each measurement.
    agent: Ints
    job: Ints
    round: Ints  # Without a column for it, each run is a round of its own, and has no name.
    time: Floats
    size: Floats  # 1 without a column for it
    id: Ints | None  # the same number for rows that are about one job, if a column says which those are
    left_out: Mapping[str, int]  # how many rows, for each reason
    warnings: list[str]


def read_log(sources: Iterable[Source], columns: Columns, where: Sequence[Condition] = ()) -> Log:
    reader = RunReader(columns, where)
    parts = _read_each(reader, sources)
    named = {role: _names_of(role, parts) for role in columns.named}
    (agents, agent), (jobs, job) = named["agent"], named["job"]
    time, size = np.concatenate([part.time for part in parts]), np.concatenate([part.size for part in parts])
    rounds, round_of = named.get("round") or ([], np.arange(len(time)))
    if columns.per:  # Their names sort as their dates do.
        rounds, round_of = sorted(rounds), np.argsort(np.argsort(rounds))[round_of]
    for what, count in (("agents", len(agents)), ("jobs", len(jobs)), ("cells", len(agents) * len(jobs))):
        check_size(what, count)
    for names in (agents, jobs, rounds[:10_000]):
        note_look_alikes(names)
    statuses = {heading: list(values) for heading, values in reader.statuses.items()}
    warnings = doubts_about_statuses(statuses, int(np.count_nonzero(time == 0)))
    warnings += [] if columns.per else doubts_about_rounds(rounds, round_of, agent)
    ids = _job_ids(*named["id"]) if "id" in named else None
    return Log(agents, jobs, rounds, agent, job, round_of, time, size, ids, +reader.left_out, warnings)


def _read_each(reader: RunReader, sources: Iterable[Source]) -> list[Runs]:
    """The runs of each file that has any. An empty file is a fault only if all are."""
    found, empty = [], []
    for source in sources:
        try:
            with located(source.name):
                found.append(reader.read(source))
        except NoRowsError as error:
            empty.append(error)
    if not found:
        raise empty[0]
    if empty:
        note(f"{counted(len(empty), 'empty file')} went unused ({empty[0]})")
    reader.finish(any(found))
    return list(filter(None, found))


def _names_of(role: str, parts: Sequence[Runs]) -> Names:
    """The agents, jobs, rounds or ids of all files."""
    return _numbered_together([functools.reduce(_joined, part.names[role]) for part in parts])


def _numbered_together(parts: Sequence[Names]) -> Names:
    """One numbering for all logs, of the names that are used, in the order in which they first come."""
    numbers: dict[str, int] = {}
    joined = []
    for names, codes in parts:
        first, renumbered = np.full(len(names), len(codes)), np.zeros(len(names), np.int64)
        np.minimum.at(first, codes, np.arange(len(codes)))
        used = np.argsort(first)[: np.count_nonzero(first < len(codes))]
        renumbered[used] = [numbers.setdefault(names[code], len(numbers)) for code in used.tolist()]
        joined.append(renumbered[codes])
    return list(numbers), np.concatenate(joined) if len(joined) > 1 else joined[0]


def _joined(one: Names, other: Names) -> Names:
    """The names that two columns give together."""
    pairs, codes = np.unique(one[1].astype(np.int64) * len(other[0]) + other[1], return_inverse=True)
    each = zip(*np.divmod(pairs, len(other[0])), strict=True)
    return [f"{one[0][first]} / {other[0][second]}" for first, second in each], codes


def _job_ids(names: list[str], codes: Ints) -> Ints:
    """A row without an id is a job of its own."""
    is_empty = np.array([is_missing(name.strip(" /")) for name in names])[codes]
    return np.where(is_empty, len(names) + np.arange(len(codes)), codes)
