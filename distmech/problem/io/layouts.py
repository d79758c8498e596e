"""Finds a problem's table, however it is laid out, and says which column holds what."""

import difflib
import re
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from distmech.errors import InputError, listed, note, quoted
from distmech.limits import check_size
from distmech.problem.objectives import Cells
from distmech.tables.column import Cell, Column, Listed, as_name, folded, is_blank, places_of
from distmech.tables.reader import Table, first_start, no_header, note_other_sheets
from distmech.tables.sheet import Body, RowLimit, Start
from distmech.tables.source import Source

HEADINGS = ("agent", "type", "probability")
IN_PERCENT = ("probability%", "probability(%)", "probability[%]")
_WORDS = {
    "agent": "agent machine person people host hostname node server worker owner bidder buyer seller supplier provider "
    "vendor player participant student heir member user who name",
    "type": "type scenario state case mode situation condition round day",
    "probability": "probability probabilities prob probs chance likelihood",
    "job": "job task kind good item object lot course",
}
_NUMERIC = re.compile(r"\W*(\d.*|inf(inity)?)?", re.I)


@dataclass(frozen=True, eq=False)
class Layout:
    """A table with a row for each type, or for each type and job, and the places of its columns."""

    table: Table
    agent: int
    type: int | None
    probability: int | None
    job: int | None  # If there is one, each row is one cell of the problem, and `numbers` has one column.
    numbers: list[int]
    ignored: list[str]  # the names to ignore that head no column


def find_layout(source: Source) -> Layout:
    ignore = source.ignore
    tried: list[Start] = []
    start = first_start(source, lambda header: set(HEADINGS).issubset(map(_as_heading, header)), tried)
    is_usual = start is not None
    start = start or _likeliest(source, [each for each in tried if not each.is_last_resort])
    # All but the few columns that name things hold cells, unless there is a row for each cell.
    table = Table.under(start, source, RowLimit("cells", max(sum(map(bool, start.header)) - 4 - len(ignore), 1)))
    table = replace(table, header=["" if re.fullmatch(r"Unnamed: \d+", name) else name for name in table.header])
    if start.is_numbered and not _is_a_needed_index(table.header):
        table = replace(table, header=table.header[1:], body=Body(table.body.columns[1:], table.body.numbers))
    if not is_usual and _is_turned(table):
        table = _turned(table)
    dropped = {place for name in ignore for place in places_of(name, table.header)}
    roles = _roles(table, is_usual, dropped)
    table.check_headed(but=roles["agent"])
    others = [at for at, name in enumerate(table.header) if name and at not in dropped and at not in roles.values()]
    agent = roles["agent"]
    assert agent is not None
    if others and others[0] < agent and _is_an_index(table, others[0]):
        note(f"{source.name}: the column {quoted(table.header[others.pop(0)])} only numbers the rows, and was left out")
    table = _with_agents_filled_down(table, agent, source.name)
    job = next((place for place in others if _role(table.header[place]) == "job"), None)
    if job is None or not _has_a_row_for_each_cell(table, job, roles):
        job = None
    elif roles["type"] is not None:
        table = table.filled_down([roles["type"]])
    if not (numbers := [place for place in others if place != job]):
        raise InputError("the header names no jobs; each needs a column beside agent, type and probability")
    if job is not None and len(counted := [at for at in numbers if not holds_text(table.body.columns[at])]) == 1:
        if remarks := [table.header[place] for place in numbers if place not in counted]:
            note(f"{source.name}: {listed(remarks)} went unused")
        numbers = counted
    if job is not None and len(numbers) > 1:
        raise InputError(
            f"with a row for each job, there must be one column of numbers, not {quoted(table.header[numbers[0]])} and "
            f"{quoted(table.header[numbers[1]])}; --ignore drops one, and `distmech fit` reads a log of runs"
        )
    left = [name for name in ignore if not places_of(name, table.header)]
    return Layout(table, agent, roles["type"], roles["probability"], job, numbers, left)


def _is_a_needed_index(header: list[str]) -> bool:
    """Whether the first column, which counts the rows, is the one that names the agents, the types or the jobs."""
    return _role(header[0]) not in (None, *map(_role, header[1:]))


def _with_agents_filled_down(table: Table, agent: int, source: str) -> Table:
    """People name an agent once for all its rows. In records that a program wrote, a gap is more likely a fault."""
    if not table.start.number and table.body.columns[agent].where(is_blank).any():
        note(f"{source}: some rows name no agent, and were taken to be those of the agent above")
    return table.filled_down([agent])


def stated_cells(layout: Layout) -> Cells | None:
    """What the heading of a table with a row for each cell says that they are."""
    heading = folded(layout.table.header[layout.numbers[0]]).removesuffix("s") + "s"
    return Cells(heading) if layout.job is not None and heading in list(Cells) else None


def holds_text(column: Column) -> bool:
    """Whether it has words, and no number."""
    cells = [cell for cell in column.head(1000).distinct() if not is_blank(cell)]
    return bool(cells) and not any(map(_is_numeric, cells))


def _is_numeric(cell: Cell) -> bool:
    return not isinstance(cell, str) or bool(_NUMERIC.fullmatch(cell) or re.fullmatch(r"PT?\d.*[DHMSW]", cell))


def _as_heading(cell: Cell) -> str:
    return "probability" if folded(cell) in IN_PERCENT else folded(cell)


def is_a_heading(cell: Cell) -> bool:
    """Whether it is one of the usual three, however it is spelt."""
    return _as_heading(cell) in HEADINGS


def _role(cell: Cell) -> str | None:
    """What a heading such as "Machines" or "Job name" stands for."""
    word = _as_heading(cell).removesuffix(":")
    forms = {word, word.removesuffix("s"), word.removesuffix("name"), word.removesuffix("id")}
    return next((role for role, words in _WORDS.items() if forms.intersection(words.split())), None)


def _likeliest(source: Source, tried: list[Start]) -> Start:
    """The widest row that names the agents' column, or else the first of the widest rows."""
    sheets: dict[str, list[Start]] = {}
    for start in tried:
        sheets.setdefault(start.sheet, []).append(start)
    ranked = [
        max(((_rank(start, each), start) for start in each), key=lambda pair: pair[0]) for each in sheets.values()
    ]
    named = [start for rank, start in ranked if rank[0]]
    best = named or [start for rank, start in ranked if rank[1] > 1]
    if not best:
        raise InputError("no table was found: it needs a column for the agents, and one for each job")
    note_other_sheets(source, best[0], best[1:])
    if not named:
        corner, *names = best[0].header[_corner(best[0].header) :]
        if corner and all(map(_is_numeric, names)):
            # That is a row of numbers. If there is a header, the row has too many cells for it, as will be said.
            for start in tried:
                if _width(start) > 1 and "agent" in map(_role, start.header):
                    return start
            raise InputError("a table needs a first row that names the jobs, and none was found")
        note(f"{source.name}: no column is headed 'agent', so the rows were taken as agents, and the columns as jobs")
    return best[0]


def _rank(start: Start, sheet: list[Start]) -> tuple[int, int]:
    """2 if the row names the agents' column, 1 if its corner is another heading, or else 0; and its width."""
    filled = [name for name in start.header if name]
    roles = list(map(_role, filled[:50]))
    below = [
        each for each in sheet if each.number > start.number and each.delimiter == start.delimiter and _width(each) > 1
    ]
    # A line of the title, such as "Owner, Ann", is narrower than the table. So is a row of merged cells.
    spans = not below or _width(start) >= np.median(list(map(_width, below)))
    spans = spans or _as_heading(next(filter(None, below[0].header))) in HEADINGS[1:]
    if len(filled) > 1 and spans and ("agent" in roles or roles[0] in ("job", "type")):
        return 1 + ("agent" in roles), len(filled)
    return 0, _width(start)


def _width(start: Start) -> int:
    return next((place for place in range(len(start.header), 0, -1) if start.header[place - 1]), 0)


def _corner(header: list[str]) -> int:
    """The corner of a matrix: the first heading, or the empty cell before it."""
    return max(next(place for place, name in enumerate(header) if name) - 1, 0)


def _used_columns(table: Table) -> Iterator[int]:
    """The places of the columns that have a heading or a cell."""
    return (at for at, name in enumerate(table.header) if name or not table.body.columns[at].where(is_blank).all())


def _is_turned(table: Table) -> bool:
    """Whether its first column is what a header would be."""
    first, roles = next(_used_columns(table), 0), list(map(_role, table.header))
    below = {_as_heading(cell) for cell in table.body.columns[first].head(3).cells()}
    return bool(below.intersection(HEADINGS)) or (roles[first] == "job" and "agent" not in roles)


def _turned(table: Table) -> Table:
    check_size("jobs", len(table) - 2)
    first, *used = list(_used_columns(table)) or [0]
    if not used:
        raise InputError("its first column names the jobs, but no column beside it names an agent")
    labels = list(map(as_name, table.body.columns[first].cells()))
    corner = table.header[first] if "agent" in map(_as_heading, labels) else "agent"
    rows = zip(*([table.header[place], *table.body.columns[place].cells()] for place in used), strict=True)
    body = Body([Listed(list(row)) for row in rows], np.array(used) + 1)
    numbers = [table.start.number, *table.body.numbers.tolist()]
    return replace(table, header=[corner, *labels], body=body, turned=numbers, start=replace(table.start, indexed=0))


def _roles(table: Table, is_usual: bool, dropped: set[int]) -> dict[str, int | None]:
    """The column of each role. Beside all three usual headings, any other word is a job's name."""
    kept = replace(table, header=["" if at in dropped else name for at, name in enumerate(table.header)])
    kept = _without_namesakes(kept)
    roles = {name: kept.find(name, _as_heading) for name in HEADINGS}
    if is_usual and roles["agent"] is not None:
        return roles
    first = next(_used_columns(table), 0)
    for role in (role for role, place in roles.items() if place is None):
        places = [at for at, name in enumerate(kept.header) if _role(name) == role and at not in roles.values()]
        # A job may be called "server" or "case" too, but such a column holds numbers, and stands after the names.
        early = [at for at in places if role == "probability" or at <= first + 1 + table.start.indexed]
        roles[role] = next(iter([at for at in places if holds_text(table.body.columns[at])] or early), None)
    if roles["agent"] is None:
        holds_numbers = table.header[first] and not holds_text(table.body.columns[first])
        if first in dropped or first in roles.values() or holds_numbers:
            raise InputError(no_header(HEADINGS[:1], [replace(table.start, header=kept.header)]))
        roles["agent"] = first
    for role in ("type", "probability"):
        spare = {folded(name): name for at, name in enumerate(kept.header) if name and at not in roles.values()}
        if roles[role] is None and (close := difflib.get_close_matches(role, spare, 1, 0.8)):
            raise InputError(f"is {quoted(spare[close[0]])} meant as {quoted(role)}? Rename it, or else --ignore it")
    return roles


def _without_namesakes(table: Table) -> Table:
    """The table without the headings of jobs that stand after the usual three, and are called as one of them is."""
    headed = [at for at, name in enumerate(table.header) if name]
    if {_as_heading(table.header[at]) for at in headed[:3]} != set(HEADINGS):
        return table
    jobs = [at for at in headed[3:] if is_a_heading(table.header[at]) and not holds_text(table.body.columns[at])]
    return replace(table, header=["" if at in jobs else name for at, name in enumerate(table.header)])


def _is_an_index(table: Table, place: int) -> bool:
    """Whether a column only numbers the rows, as the one that `reset_index` or R leaves does."""
    if folded(table.header[place]) not in ("index", "level0", "#", "no", "no.", "nr", "row", "id", "x", "...1"):
        return False
    names = list(map(as_name, table.body.columns[place].cells()))
    counts = [list(map(str, range(first, first + len(names)))) for first in (0, 1)]
    is_filtered = folded(table.header[place]) in ("index", "level0") and len(set(names)) == len(names) > 2
    return names in counts or (is_filtered and all(map(str.isdigit, names)) and names == sorted(names, key=int))


def _has_a_row_for_each_cell(table: Table, job: int, roles: dict[str, int | None]) -> bool:
    """Whether the column names jobs. One of numbers is a job's own, unless it has the same ones for each agent."""
    if holds_text(table.body.columns[job]):
        return True
    places = [place for place in (roles["agent"], roles["type"]) if place is not None]
    keys = [table.filled_down([place]).names(place)[1] for place in places]
    return len(np.unique(np.column_stack(keys), axis=0)) < len(table) and len(table.names(job)[0]) < len(table)
