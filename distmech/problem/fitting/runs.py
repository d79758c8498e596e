"""The runs in one file of a log, and the rows that are left out of it."""

import shlex
from collections import Counter
from collections.abc import Iterable, Sequence
from typing import NamedTuple, TypeAlias

import numpy as np

from distmech.arrays import Bools, Floats, Ints
from distmech.errors import InputError, counted, listed, note, quoted, warn
from distmech.limits import check_size
from distmech.problem.fitting import slurm
from distmech.problem.fitting.columns import Columns, headings, table_in
from distmech.problem.fitting.rounds import periods
from distmech.problem.fitting.selection import Condition, Match, why_none
from distmech.problem.fitting.spans import elapsed, has_local_dates
from distmech.problem.fitting.statuses import statuses_in
from distmech.tables.amounts import Amounts
from distmech.tables.column import folded, is_missing, nan_if_missing
from distmech.tables.instants import Calendar
from distmech.tables.reader import Table
from distmech.tables.source import Source

Names: TypeAlias = tuple[list[str], Ints]  # some names, and each row's place among them
# Other words for nothing, such as NA or none, may well be the name of a region or of an accelerator.
_NO_AGENT = {"", "null", "NULL", "(null)", "None", "nan", "NaN", "<NA>", "N/A", "#N/A", "\\N", "[]"}
_LACKS = {
    "no_agent": "named no agent",
    "several_nodes": "ran on several nodes",
    "no_time": "had no time",
    "ends_before_start": "ended before the start",
    "no_size": "had no size above 0",
    "no_date": "had no date",
}


class Runs(NamedTuple):
    """The rows of one file that count."""

    names: dict[str, list[Names]]  # for each column of the agent, of the job, and of any round and id
    time: Floats
    size: Floats


class RunReader:
    """Reads one file after another, and counts what it leaves out."""

    def __init__(self, columns: Columns, where: Sequence[Condition]) -> None:
        self._columns, self._where = columns, where
        self._rows = self._forwards = 0
        self._first_backwards = self._none_selected = ""  # for the messages if too little is left
        self._exact = ""  # the heading of a column that is better than a start and an end
        self._remedies: dict[str, str] = {}
        self.left_out = Counter[str]()  # by "step", or by a key of `_LACKS`
        self.statuses: dict[str, dict[str, None]] = {}

    def read(self, source: Source) -> Runs | None:
        columns = self._columns
        table = table_in(source, columns, [each.column for each in self._where])
        self._rows += len(table)
        check_size("measurements", self._rows)
        places = {role: list(map(table.at, headings(each, table.header))) for role, each in columns.named.items()}
        if columns.fill_down:
            table = table.filled_down(place for each in places.values() for place in each)
        calendar = Calendar(table, source.name, columns.day_first)
        kept = self._selected(calendar, places["agent"][0])
        names = {"agent": [self._agents(table, place, kept) for place in places["agent"]]}
        if not kept.any():
            return None
        table, names = _only(kept, table, names)
        time, size = self._numbers(calendar, table)
        kept = np.ones(len(table), np.bool_)
        for reason, lacking in (("no_time", np.isnan(time)), ("ends_before_start", time < 0), ("no_size", ~(size > 0))):
            self._leave_out(reason, lacking, kept)
        if columns.per:
            names["round"] = [self._periods(calendar, table, places["round"], kept)]
        if not kept.any():
            return None
        table, names = _only(kept, table, names)
        names |= {role: list(map(table.names, each)) for role, each in places.items() if role not in names}
        for role, parts in names.items():
            for place, part in zip(places[role], parts, strict=True):
                _check_names(table, place, part, role, source.name)
        self._collect_statuses(table)
        return Runs(names, time[kept], size[kept])

    def finish(self, any_runs: bool) -> None:
        """Say what was left out of all the files, or raise if too little is left."""
        if self._exact:
            note(
                "the dates have no time zone, so a run across a change of the clocks is an hour out; "
                f"--time {shlex.quote(self._exact)} is exact"
            )
        if self.left_out["ends_before_start"] > self._forwards:
            raise InputError(f"{self._first_backwards}: the run ends before it starts, as most do; are they swapped?")
        if not any_runs:
            raise InputError(self._why_empty())
        for reason, lack in _LACKS.items():
            if count := self.left_out[reason]:
                verb, remedy = "was" if count == 1 else "were", self._remedies.get(reason, "")
                note(f"{counted(count, 'row')} {lack}, and {verb} left out{remedy}")
        if count := self.left_out["step"]:
            note(f"{counted(count, 'row')} for jobs' steps, such as 'batch', went unused, so each job counts once")

    def _why_empty(self) -> str:
        if self.left_out["no_size"]:
            return f"no row has a size above 0 in the column {self._columns.size!r}"
        if self.left_out["no_date"]:
            return f"no row has a date in {listed(self._columns.named['round'])}"
        if self.left_out["no_time"]:
            return f"no row has a time in {listed(self._columns.timed)}"
        if self.left_out["several_nodes"]:
            return f"each row names several nodes or none in {listed(self._columns.named['agent'])}, and not one agent"
        if self.left_out["no_agent"]:
            return f"no row names an agent in {listed(self._columns.named['agent'])}"
        return self._none_selected

    def _leave_out(self, reason: str, lacking: Bools, kept: Bools) -> None:
        """Clear those rows in `kept`. Each row is counted under the first reason that it meets."""
        self.left_out[reason] += int(np.count_nonzero(lacking & kept))
        kept &= ~lacking

    def _selected(self, calendar: Calendar, agent: int) -> Bools:
        kept = np.ones(len(calendar.whole), np.bool_)
        self._leave_out("step", slurm.steps(calendar.whole, agent, calendar.source), kept)
        for condition in self._where:
            kept &= condition.holds(calendar)
        if not kept.any() and not self._none_selected:
            self._none_selected = f"{calendar.source}: {why_none(calendar, self._where)}"
        return kept

    def _agents(self, table: Table, place: int, kept: Bools) -> Names:
        """One column of the agents' names. Rows that do not name just one are cleared in `kept`."""
        cells, codes = table.names(place)
        nodes = [slurm.only_node(cell, table.header[place]) for cell in cells]
        if "" in cells and table.start.number and (kept & (codes == cells.index(""))).any():
            self._remedies["no_agent"] = "; if an empty cell repeats the one above it, give --fill-down"
        lacks = {
            "no_agent": [cell in _NO_AGENT or slurm.is_unassigned(cell) for cell in cells],
            "several_nodes": [node is None for node in nodes],
        }
        for reason, lacking in lacks.items():
            if any(lacking):
                self._leave_out(reason, np.array(lacking)[codes], kept)
        return [node or "" for node in nodes], codes

    def _numbers(self, calendar: Calendar, table: Table) -> tuple[Floats, Floats]:
        timed = list(map(table.at, self._columns.timed))
        sized = [table.at(self._columns.size)] if self._columns.size else []
        amounts = Amounts(table, sized + timed * (len(timed) == 1), calendar.source)
        if len(timed) == 1:
            (time,) = amounts.read(timed, "the time", nan_if_missing)
        else:
            time = self._spans(calendar, table, timed)
        return time, amounts.read(sized, "the size", nan_if_missing)[0] if sized else np.ones(len(table))

    def _spans(self, calendar: Calendar, table: Table, places: list[int]) -> Floats:
        time = elapsed(calendar, table, places)
        self._forwards += int(np.count_nonzero(time >= 0))
        if (time < 0).any() and not self._first_backwards:
            self._first_backwards = f"{calendar.source}: {table.place(int((time < 0).argmax()), places[1])}"
        if has_local_dates(table.body.columns[places[0]]):
            self._remedies["ends_before_start"] = "; that happens when summer time ends"
            self._exact = next((name for name in table.header if folded(name) in ("elapsed", "elapsedraw")), "")
        return time

    def _periods(self, calendar: Calendar, table: Table, places: list[int], kept: Bools) -> Names:
        assert self._columns.per is not None
        if len(places) > 1:
            raise InputError("--per needs one column of dates in --round, and not several")
        names, codes = periods(calendar, table, places[0], self._columns.per)
        if "" in names:
            self._leave_out("no_date", codes == names.index(""), kept)
        return names, codes

    def _collect_statuses(self, table: Table) -> None:
        thinned = [each for each in self._where if isinstance(each, Match) and each.excludes]
        chosen = [each.column for each in self._where if each not in thinned]
        used = list(map(table.at, [*self._columns.wanted_under(table.header), *chosen]))
        for heading, values in statuses_in(table, used, [table.at(each.column) for each in thinned]).items():
            self.statuses.setdefault(heading, {}).update(dict.fromkeys(values))


def _only(kept: Bools, table: Table, names: dict[str, list[Names]]) -> tuple[Table, dict[str, list[Names]]]:
    """Some rows of a table, and of the names that were read from it."""
    if kept.all():
        return table, names
    fewer = {role: [(each, codes[kept]) for each, codes in parts] for role, parts in names.items()}
    return table.take(np.flatnonzero(kept)), fewer


def _check_names(table: Table, place: int, named: Names, role: str, source: str) -> None:
    names, codes = named

    def first_in_use(suspects: Iterable[str]) -> str | None:
        return next((name for name in suspects if names.index(name) in codes), None)

    if role in ("job", "round") and "" in names and (empty := codes == names.index("")).any():
        remedy = "; if it repeats the one above it, give --fill-down" * bool(table.start.number)
        raise InputError(f"{table.place(int(empty.argmax()), place)}: the cell is empty{remedy}")
    if slurm.has_fixed_widths(table) and (cut := first_in_use(name for name in names if name.endswith("+"))):
        warn(f"{source}: names such as {quoted(cut)} were cut short, so some may have merged; {slurm.KEEP_WHOLE}")
    if role == "agent" and (doubtful := first_in_use(filter(is_missing, filter(None, names)))):
        entry = shlex.quote(f"{table.header[place]}!={doubtful}")
        warn(f"{source}: {quoted(doubtful)} is taken as an agent's name; if it means none, give --where {entry}")
