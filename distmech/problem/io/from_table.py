"""A problem's agents and jobs from a table."""

import math
from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from distmech.arrays import Floats, Ints
from distmech.errors import InputError, listed, quoted, suggestion, warn
from distmech.limits import check_size
from distmech.problem.io.draft import AgentDraft
from distmech.problem.io.layouts import IN_PERCENT, Layout, find_layout, holds_text, is_a_heading, stated_cells
from distmech.problem.objectives import Cells
from distmech.problem.prior import checked_number
from distmech.problem.profiles import distinct_rows, groups_of
from distmech.tables.amounts import Amounts
from distmech.tables.column import Cell, folded, is_blank, look_alikes
from distmech.tables.numerals import Numerals
from distmech.tables.source import Source

_BARS = {"-", "–", "—", "−", "inf", "+inf", "infinity", "∞"}
_SUMS = ("total", "totals", "sum", "subtotal", "grandtotal", "rowtotal", "average", "avg", "mean", "overall")
_NO_JOBS = (*_SUMS, "capacity", "budget", "cores", "cpus", "slots", "id", "weight", "frequency", "p")


class Drafts(NamedTuple):
    """A table's agents and jobs, before the probabilities are checked against each other."""

    agents: list[AgentDraft]
    jobs: list[str]
    cells: Cells | None  # if the table says


def table_drafts(source: Source, cells: Cells) -> Drafts:
    layout = find_layout(source)
    table = layout.table
    jobs = [table.header[place] for place in layout.numbers] if layout.job is None else _names_in(layout, layout.job)[0]
    agents = table.names(layout.agent)[0]
    known = [*filter(None, table.header), *jobs, *agents]
    if unknown := [name for name in layout.ignored if name not in known]:
        raise InputError(f"there is no column {quoted(unknown[0])} to ignore; {suggestion(unknown[0], known)}")
    if layout.ignored:
        layout = _without_ignored_rows(layout)
        jobs = jobs if layout.job is None else _names_in(layout, layout.job)[0]
    check_size("jobs", len(jobs))
    check_size("cells", len(layout.table) * len(layout.numbers))
    chance_at = [] if layout.probability is None else [layout.probability]
    amounts = Amounts(layout.table, [*chance_at, *layout.numbers], source.name)
    numbers, chances = _numbers(layout, amounts, cells), _probabilities(layout, amounts.numerals)
    drafts = _by_type(layout, numbers, chances, jobs)
    _warn_of_what_is_no_job(source.name, drafts, jobs)
    return Drafts(drafts, jobs, stated_cells(layout))


def _without_ignored_rows(layout: Layout) -> Layout:
    kept = np.ones(len(layout.table), np.bool_)
    for place in (layout.agent, layout.job):
        if place is not None:
            names, codes = layout.table.names(place)
            kept &= ~np.isin(names, layout.ignored)[codes]
    if not kept.any():
        raise InputError("--ignore leaves no rows")
    return replace(layout, table=layout.table.take(np.flatnonzero(kept)))


def _names_in(layout: Layout, place: int) -> tuple[list[str], Ints]:
    names, codes = layout.table.names(place)
    if "" in names and (empty := codes == names.index("")).any():
        raise InputError(f"{layout.table.place(int(empty.argmax()), place)}: the cell is empty")
    return names, codes


def _numbers(layout: Layout, amounts: Amounts, cells: Cells) -> Floats:
    """[row, column]: the costs or values, with infinity for a bar."""

    def special(cell: Cell) -> float | None:
        if cell == "":
            raise InputError(f"the cell is empty; write its {cells[:-1]}, or - to bar the agent from the job")
        return math.inf if cell == math.inf or (isinstance(cell, str) and cell.lower() in _BARS) else None

    try:
        return np.column_stack(amounts.read(layout.numbers, f"the {cells[:-1]}", special))
    except InputError as error:
        columns = {layout.table.header[place]: layout.table.body.columns[place] for place in layout.numbers}
        worded = [name for name, column in columns.items() if holds_text(column) or column.where(is_blank).all()]
        if not worded:
            raise
        name = quoted(worded[0])
        hints = [
            f"{name} holds no {cells}, so it may be a column of remarks, and no job; --ignore {name} leaves it out"
        ]
        if layout.type is None:
            hints.append("If it names the types, head it 'type'")
            hints.append("If the table is a log with a row for each run, `distmech fit` reads it")
        raise InputError(". ".join([str(error), *hints])) from None


def _probabilities(layout: Layout, numerals: Numerals) -> Floats:
    """Each row's probability, or NaN where there is none."""
    if layout.probability is None:
        return np.full(len(layout.table), np.nan)
    in_percent = folded(layout.table.header[layout.probability]) in IN_PERCENT

    def probability(cell: Cell) -> float:
        if cell == "":
            return math.nan
        bare_percentage = in_percent and isinstance(cell, str) and not cell.endswith("%")
        chance = checked_number(numerals.share(f"{cell}%" if bare_percentage else cell), "the probability")
        if chance > 1 + 1e-6:
            raise InputError(f"the probability {quoted(cell)} is above 1; a percentage needs its % sign")
        return chance

    with layout.table.reading(layout.probability) as column:
        return column.mapped(probability)


def _by_type(layout: Layout, numbers: Floats, chances: Floats, jobs: list[str]) -> list[AgentDraft]:
    table, (agents, agent_of) = layout.table, _names_in(layout, layout.agent)
    check_size("agents", len(agents) - ("" in agents))
    if layout.type is not None:
        types, type_of = _names_in(layout, layout.type)
    else:  # Each row is a type, or all of an agent's cells are one.
        type_of = np.zeros(len(table), np.int64)
        for rows in groups_of(agent_of) if layout.job is None else ():
            type_of[rows] = np.arange(len(rows))
        types = [f"type-{number + 1}" for number in range(type_of.max() + 1)]
    first, row_of = distinct_rows(np.column_stack([agent_of, type_of]).astype(np.int64))

    def named(row: int) -> str:
        return f"type name {quoted(types[type_of[row]])} for agent {quoted(agents[agent_of[row]])}"

    if layout.job is not None:
        check_size("cells", len(first) * len(jobs))
        numbers, chances = _rows_by_type(layout, row_of, numbers[:, 0], chances, named)
    elif len(first) < len(table):
        row = int((first[row_of] != np.arange(len(table))).argmax())
        raise InputError(f"{table.place(row, layout.type or 0)}: duplicate {named(row)}")
    else:
        numbers, chances = numbers[first], chances[first]
    order, drafts = np.argsort(first), []
    for own in (order[rows] for rows in groups_of(agent_of[first[order]])):
        check_size("types of one agent", len(own))
        if (unstated := np.isnan(chances[own])).any() and not unstated.all():
            place = table.place(int(first[own[unstated.argmax()]]), layout.probability or 0)
            raise InputError(f"{place}: the cell is empty; give all of an agent's probabilities, or none")
        stated = [1 / len(own)] * len(own) if unstated.all() else chances[own].tolist()
        names = [types[number] for number in type_of[first[own]].tolist()]
        drafts.append(AgentDraft(agents[agent_of[first[own[0]]]], names, stated, numbers[own].tolist()))
    return drafts


def _rows_by_type(
    layout: Layout, row_of: Ints, cells: Floats, chances: Floats, named: Callable[[int], str]
) -> tuple[Floats, Floats]:
    """The numbers and the probability of each type, from a table with a row for each cell."""
    assert layout.job is not None
    table, (jobs, job_of) = layout.table, _names_in(layout, layout.job)
    numbers, stated = np.full((row_of.max() + 1, len(jobs)), np.nan), np.full(row_of.max() + 1, np.nan)
    numbers[row_of, job_of] = cells
    stated[row_of[chances >= 0]] = chances[chances >= 0]
    if np.count_nonzero(numbers >= 0) < len(table):
        row = int(np.setdiff1d(np.arange(len(table)), np.unique(row_of * len(jobs) + job_of, return_index=True)[1])[0])
        fault = f"job {quoted(jobs[job_of[row]])} stands twice with the {named(row)}"
        raise InputError(f"{table.place(row, layout.job)}: {fault}; if this is a log of runs, `distmech fit` reads it")
    if len(gaps := np.argwhere(np.isnan(numbers))):
        fault = f"job {quoted(jobs[gaps[0, 1]])} has no row with the {named(int((row_of == gaps[0, 0]).argmax()))}"
        places = [place for place in (layout.agent, layout.type, layout.job) if place is not None]
        pair = next(filter(None, (look_alikes(table.names(place)[0]) for place in places)), None)
        hint = (
            f"{listed(pair)} look alike, but are two names" if pair else "add one, with - if the agent cannot take it"
        )
        raise InputError(f"{fault}; {hint}")
    if (differs := (chances >= 0) & (chances != stated[row_of])).any():
        row = int(differs.argmax())
        raise InputError(f"{table.place(row, layout.probability or 0)}: the {named(row)} has two probabilities")
    return numbers, stated


def _warn_of_what_is_no_job(source: str, agents: list[AgentDraft], jobs: list[str]) -> None:
    rows = np.array([row for agent in agents for row in agent.rows[:1000]])
    rows = np.where(np.isfinite(rows), rows, 0.0)
    # A sum may have been rounded. With one row or two jobs, a match would say little.
    is_sum = np.isclose(2 * rows, rows.sum(axis=1, keepdims=True), rtol=2e-3, atol=0).all(axis=0)
    is_sum &= len(np.unique(rows, axis=0)) > 1 and np.count_nonzero(rows.any(axis=0)) > 2
    for job, adds_up in zip(jobs, is_sum, strict=True):
        if adds_up or folded(job) in _NO_JOBS:
            reason = "is the sum of the others" if adds_up else "does not sound like a job"
            warn(f"{source}: {quoted(job)} {reason}, but is assigned as one job; --ignore {quoted(job)} leaves it out")
        elif is_a_heading(job):
            warn(f"{source}: {quoted(job)} is assigned as a job; if it only repeats a heading, remove its column")
    for name in (agent.name for agent in agents if folded(agent.name) in _SUMS):
        warn(
            f"{source}: {quoted(name)} does not sound like an agent, but is taken as one; "
            f"--ignore {quoted(name)} leaves it out"
        )
