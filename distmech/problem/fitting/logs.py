"""Measurements from run logs."""

import functools
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from distmech.arrays import Floats, Ints
from distmech.errors import InputError, counted, listed, located, note, quoted, warn
from distmech.limits import check_size
from distmech.problem.fitting.selection import Condition, doubts, statuses_in, steps, why_none
from distmech.tables.amounts import Amounts
from distmech.tables.column import Cell, as_name, note_look_alikes
from distmech.tables.instants import elapsed
from distmech.tables.reader import Table, read_table
from distmech.tables.sheet import RowLimit
from distmech.tables.source import Source

_NO_TIME = {"", "-", "–", "na", "n/a", "#n/a", "nan", "null", "none", "nat", "unknown", "invalid"}


@dataclass(frozen=True)
class Columns:
    """The headings under which a log keeps each fact."""

    agent: str
    job: Sequence[str]
    time: str | None
    round: str | None = None
    size: str | None = None
    start: str | None = None
    end: str | None = None

    def __post_init__(self) -> None:
        if (self.start is None) != (self.end is None) or (self.time is None) == (self.start is None):
            raise InputError("give either --time, the column that says how long a run took, or both --start and --end")

    @property
    def timed(self) -> list[str]:
        return [name for name in (self.time, self.start, self.end) if name is not None]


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
    skipped: int  # rows without a time
    warnings: list[str]


class _Runs(NamedTuple):
    """One log's rows that have a time and a size."""

    names: list[tuple[list[str], Ints]]  # for the agent, each column of the job, and any round
    time: Floats
    size: Floats


def read_log(sources: Iterable[Source], columns: Columns, where: Sequence[Condition] = ()) -> Log:
    reader = _Reader(columns, where)
    parts = [runs for source in sources if (runs := reader.read(source))]
    if not parts:
        raise InputError(reader.why_empty)
    for count, lack in ((reader.timeless, "no time"), (reader.sizeless, "no size above 0")):
        if count:
            note(f"{counted(count, 'row')} had {lack}, and {'was' if count == 1 else 'were'} left out")
    if reader.steps:
        note(f"{counted(reader.steps, 'row')} for jobs' steps, such as 'batch', went unused, so each job counts once")
    (agents, agent), *named = (_numbered_together(each) for each in zip(*(part.names for part in parts), strict=True))
    time, size = (np.concatenate(each) for each in zip(*(part[1:] for part in parts), strict=True))
    rounds, round_of = named.pop() if columns.round else ([], np.arange(len(time)))
    jobs, job = functools.reduce(_joined_job_names, named)
    for what, count in (("agents", len(agents)), ("jobs", len(jobs)), ("cells", len(agents) * len(jobs))):
        check_size(what, count)
    for names in (agents, jobs, rounds[:10_000]):
        note_look_alikes(names)
    statuses = {heading: list(values) for heading, values in reader.statuses.items()}
    warnings = doubts(statuses, int(np.count_nonzero(time == 0)))
    return Log(agents, jobs, rounds, agent, job, round_of, time, size, reader.timeless, warnings)


class _Reader:
    """Reads one log after another, and counts what it leaves out."""

    def __init__(self, columns: Columns, where: Sequence[Condition]) -> None:
        self._columns, self._where = columns, where
        self._rows = self.timeless = self.sizeless = self.steps = 0
        self.statuses: dict[str, dict[str, None]] = {}
        self.why_empty = ""

    def read(self, source: Source) -> _Runs | None:
        columns = self._columns
        named = [columns.agent, *columns.job, *([columns.round] if columns.round else [])]
        wanted = [*named, *columns.timed, *filter(None, [columns.size]), *(each.column for each in self._where)]
        with located(source.name):
            table = read_table(source, wanted, RowLimit("measurements"))
            self._rows += len(table)
            check_size("measurements", self._rows)
            agents, agent = table.names(table.at(columns.agent), fill_down=True)
            rows = self._selected(table, source.name)
            if not len(rows):
                return None
            table, agent = table.take(rows), agent[rows]
            time, size = self._numbers(table, source.name)
            kept = np.flatnonzero(~np.isnan(time) & (size > 0))
            self.timeless += int(np.isnan(time).sum())
            self.sizeless += int((~np.isnan(time)).sum()) - len(kept)
            sized, timed = f"a size above 0 in the column {columns.size!r}", f"a time in {listed(columns.timed)}"
            self.why_empty = f"no row has {sized if self.sizeless else timed}"
            if not len(kept):
                return None
            table, places = table.take(kept), [table.at(name) for name in named]
            names = [(agents, agent[kept]), *map(table.names, places[1:])]
            for place, (each, codes) in zip(places, names, strict=True):
                if "" in each and (empty := codes == each.index("")).any():
                    raise InputError(f"{table.place(int(empty.argmax()), place)}: the cell is empty")
                if table.start.delimiter == " " and (cut := next((name for name in each if name.endswith("+")), None)):
                    warn(
                        f"{source.name}: names such as {quoted(cut)} were cut short, so some may have merged; "
                        "sacct --parsable2 keeps them whole"
                    )
            for heading, values in statuses_in(table, list(map(table.at, wanted))).items():
                self.statuses.setdefault(heading, {}).update(dict.fromkeys(values))
        return _Runs(names, time[kept], size[kept])

    def _selected(self, table: Table, source: str) -> Ints:
        are_steps = steps(table, table.at(self._columns.agent))
        kept = np.logical_and.reduce([~are_steps, *(condition.holds(table) for condition in self._where)])
        self.steps += int(are_steps.sum())
        if not kept.any():
            self.why_empty = self.why_empty or f"{source}: {why_none(table, self._where)}"
        return np.flatnonzero(kept)

    def _numbers(self, table: Table, source: str) -> tuple[Floats, Floats]:
        timed = [table.at(name) for name in self._columns.timed if name]
        sized = [table.at(self._columns.size)] if self._columns.size else []
        amounts = Amounts(table, sized + timed * (len(timed) == 1), source)
        if len(timed) == 1:
            (time,) = amounts.read(timed, "the time", _no_time)
        else:
            time = elapsed(table, (timed[0], timed[1]), source, _no_time)
        return time, amounts.read(sized, "the size", _no_time)[0] if sized else np.ones(len(table))


def _no_time(cell: Cell) -> float | None:
    return np.nan if as_name(cell).lower() in _NO_TIME else None


def _numbered_together(parts: Sequence[tuple[list[str], Ints]]) -> tuple[list[str], Ints]:
    """One numbering for all logs, of the names that are used, in the order in which they first come."""
    numbers: dict[str, int] = {}
    joined = []
    for names, codes in parts:
        first, renumbered = np.full(len(names), len(codes)), np.zeros(len(names), np.int64)
        np.minimum.at(first, codes, np.arange(len(codes)))
        used = np.argsort(first)[: np.count_nonzero(first < len(codes))]
        renumbered[used] = [numbers.setdefault(names[code], len(numbers)) for code in used.tolist()]
        joined.append(renumbered[codes])
    return list(numbers), np.concatenate(joined)


def _joined_job_names(one: tuple[list[str], Ints], other: tuple[list[str], Ints]) -> tuple[list[str], Ints]:
    """A job that is named by two columns."""
    pairs, codes = np.unique(one[1] * len(other[0]) + other[1], return_inverse=True)
    check_size("jobs", len(pairs))
    each = zip(*np.divmod(pairs, len(other[0])), strict=True)
    return _numbered_together([([f"{one[0][first]} / {other[0][second]}" for first, second in each], codes)])
