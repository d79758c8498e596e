"""A problem from a table with a row for each type and a column for each job."""

import math

from distmech.errors import InputError, located, quoted
from distmech.limits import LARGEST_NUMBER, check_size
from distmech.problem.additive import Problem
from distmech.problem.io.draft import AgentDraft, build
from distmech.problem.objectives import Cells, Objective
from distmech.problem.prior import checked_number
from distmech.tables.numerals import Numerals
from distmech.tables.reader import Table, read_table
from distmech.tables.sheet import Cell, Row, as_name, folded

HEADINGS = ("agent", "type", "probability")
_IN_PERCENT = ("probability%", "probability(%)", "probability[%]")
_BARS = {"-", "–", "—", "−", "inf", "+inf", "infinity", "∞"}


def problem_from_table(
    data: bytes, source: str, objective: Objective, cells: Cells, encoding: str | None, decimal: str | None
) -> Problem:
    agents, jobs = table_drafts(data, source, cells, encoding, decimal)
    return build(agents, jobs, objective=objective, cells=cells, source=source)


def table_drafts(
    data: bytes, source: str, cells: Cells, encoding: str | None, decimal: str | None
) -> tuple[list[AgentDraft], list[str]]:
    """The agents and the jobs, before the probabilities are checked against each other."""
    table = read_table(data, source, HEADINGS, encoding, _heading)
    agent_at, type_at, chance_at = (table.columns[name] for name in HEADINGS)
    jobs_at = [place for place, name in enumerate(table.header) if name and place not in table.columns.values()]
    if not jobs_at:
        raise InputError("the header names no jobs; each needs a column beside agent, type and probability")
    check_size("jobs", len(jobs_at))
    rows = _rows_within_limits(table, len(jobs_at))
    numerals = Numerals((row.cells[at] for row in rows for at in [chance_at, *jobs_at]), table.delimiter, decimal)
    in_percent = folded(table.header[chance_at]) in _IN_PERCENT

    agents: dict[str, AgentDraft] = {}
    agent, seen = None, set[tuple[str, str]]()
    for row in rows:
        name, type_name = as_name(row.cells[agent_at]), as_name(row.cells[type_at])
        agent = agents.setdefault(name, AgentDraft(name)) if name else agent
        if agent is None or not type_name:
            raise InputError(f"{table.place(row.number, type_at if agent else agent_at)}: the cell is empty")
        if (agent.name, type_name) in seen:
            place = table.place(row.number, type_at)
            raise InputError(f"{place}: duplicate type name {quoted(type_name)} for agent {quoted(agent.name)}")
        seen.add((agent.name, type_name))
        agent.types.append(type_name)
        check_size("agents", len(agents))
        check_size("types of one agent", len(agent.types))
        with located(table.place(row.number, chance_at)):
            agent.probabilities.append(_probability(row.cells[chance_at], numerals, in_percent))
        agent.rows.append(_vector(table, row, jobs_at, numerals, cells))
    return list(agents.values()), [table.header[place] for place in jobs_at]


def _heading(cell: Cell) -> str:
    return "probability" if folded(cell) in _IN_PERCENT else folded(cell)


def _rows_within_limits(table: Table, jobs: int) -> list[Row]:
    rows: list[Row] = []
    for row in table.rows:
        rows.append(row)
        check_size("cells", len(rows) * jobs)
    return rows


def _probability(cell: Cell, numerals: Numerals, in_percent: bool) -> float:
    bare_percentage = in_percent and isinstance(cell, str) and cell and not cell.endswith("%")
    chance = checked_number(numerals.share(f"{cell}%" if bare_percentage else cell), "the probability")
    if chance > 1 + 1e-6:
        raise InputError(f"the probability {quoted(cell)} is above 1; a percentage needs its % sign")
    return chance


def _vector(table: Table, row: Row, jobs_at: list[int], numerals: Numerals, cells: Cells) -> list[float]:
    vector: list[float] = []
    try:
        for place in jobs_at:
            cell = row.cells[place]
            if cell == math.inf or (isinstance(cell, str) and cell.lower() in _BARS):
                vector.append(math.inf)
            elif cell == "":
                raise InputError(f"the cell is empty; write its {cells[:-1]}, or - to bar the agent from the job")
            else:
                number = numerals.number(cell)
                vector.append(number if 0 <= number <= LARGEST_NUMBER else checked_number(number, f"the {cells[:-1]}"))
    except InputError as error:
        raise InputError(f"{table.place(row.number, jobs_at[len(vector)])}: {error}") from None
    return vector
