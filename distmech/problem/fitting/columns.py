"""Which columns of a log say what, and finding them in one of its files."""

import csv
import os
from collections.abc import Sequence
from dataclasses import dataclass, replace

from distmech.errors import InputError, note, quoted
from distmech.problem.fitting.rounds import Period
from distmech.tables.column import Listed, places_of
from distmech.tables.reader import Table, first_start, no_header
from distmech.tables.sheet import Body, RowLimit, Start
from distmech.tables.source import Source

_PATTERN_HINT = ". If it is in the file's path, give a pattern such as 'logs/{machine}/*.csv'"


@dataclass(frozen=True)
class Columns:
    """The headings under which a log keeps each fact, and what the user said of how to read them.

    Several columns may together name an agent, a job, a round or an id: in a list, or with commas between them.
    """

    agent: str | Sequence[str]
    job: str | Sequence[str]
    time: str | None
    round: str | None = None
    size: str | None = None
    start: str | None = None
    end: str | None = None
    id: str | Sequence[str] | None = None
    per: Period | None = None
    day_first: bool | None = None
    fill_down: bool = False

    def __post_init__(self) -> None:
        if (self.start is None) != (self.end is None) or (self.time is None) == (self.start is None):
            raise InputError("give either --time, the column that says how long a run took, or both --start and --end")
        if not {"agent", "job"} <= self.named.keys():
            raise InputError("a log needs a column for the agent, and one for the job")
        if self.per and "round" not in self.named:
            raise InputError("--per needs --round, the column that has each run's date")
        if not isinstance(self.day_first, bool | None):
            raise InputError(f"day_first must be True, False or None, not {quoted(self.day_first)}")

    @property
    def timed(self) -> list[str]:
        return [name for name in (self.time, self.start, self.end) if name is not None]

    @property
    def named(self) -> dict[str, list[str]]:
        """The columns of each kind of name that was asked for. Periods go by the start, if nothing else is given."""
        dated = self.start if self.per else None
        given = {"agent": self.agent, "job": self.job, "round": self.round or dated, "id": self.id}
        return {role: [each] if isinstance(each, str) else list(each) for role, each in given.items() if each}

    def wanted_under(self, header: Sequence[str]) -> list[str]:
        """Every heading that a table with this header must have."""
        named = [heading for entries in self.named.values() for heading in headings(entries, header)]
        return [*named, *self.timed, *filter(None, [self.size])]


def headings(entries: Sequence[str], header: Sequence[str]) -> list[str]:
    """The headings that a user listed. An entry with commas is several, unless the header has it whole."""
    found = []
    for entry in entries:
        is_one = places_of(entry, header) or not entry.isprintable() or not entry
        found += [entry] if is_one else [name.strip() for name in next(csv.reader([entry]))]
    return found


def table_in(source: Source, columns: Columns, others: Sequence[str]) -> Table:
    """The first table that has all the columns, and the `others`. Those that only its path gives are added."""

    def wanted_in_file(header: list[str]) -> list[str]:
        wanted = [*columns.wanted_under(header), *others]
        return [name for name in wanted if not places_of(name, list(source.from_path))]

    tried: list[Start] = []
    start = first_start(source, lambda header: all(places_of(name, header) for name in wanted_in_file(header)), tried)
    if start is None:
        wanted = min((wanted_in_file(each.header) for each in tried), key=len, default=wanted_in_file([]))
        has_times = any(places_of(columns.timed[0], each.header) for each in tried)
        raise InputError(no_header(wanted, tried) + _PATTERN_HINT * (has_times and os.sep in source.name))
    table = Table.under(start, source, RowLimit("measurements"))
    table.check_headed()
    wanted = [*columns.wanted_under(table.header), *others]
    for heading, value in source.from_path.items():
        if not places_of(heading, wanted):
            continue
        if (place := table.find(heading)) is None:
            body = Body([*table.body.columns, Listed([value] * len(table))], table.body.numbers)
            table = replace(table, header=[*table.header, heading], body=body)
        elif value not in table.names(place)[0]:
            note(f"{source.name}: its own column {quoted(heading)} was used, and not the {quoted(value)} in its path")
    return table
