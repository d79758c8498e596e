"""A problem as a file gives it, before it is checked."""

import math
from dataclasses import dataclass, field
from typing import Any

from distmech.errors import InputError, note, quoted
from distmech.problem.additive import Problem
from distmech.problem.objectives import Cells, Objective
from distmech.tables.column import look_alikes

_MOST_ROUNDING = 0.05  # A sum further from 1 is more likely a missing type than rounding.


@dataclass
class AgentDraft:
    """One agent's types, as far as they have been read."""

    name: str
    types: list[str] = field(default_factory=list)
    probabilities: list[float] = field(default_factory=list)
    rows: list[Any] = field(default_factory=list)
    budget: Any = None


def build(
    agents: list[AgentDraft], jobs: list[str], *, objective: Objective, cells: Cells, source: str, work: Any = None
) -> Problem:
    tables = [agent.rows for agent in agents]
    if pair := look_alikes(agent.name for agent in agents if isinstance(agent.name, str)):
        both = f"{quoted(pair[0])} and {quoted(pair[1])} look alike, but are taken as two agents"
        if any(math.fsum(agent.probabilities) < 1 - _MOST_ROUNDING for agent in agents if agent.name in pair):
            raise InputError(f"{both}, and so their probabilities do not sum to 1; spell the name in one way")
        note(f"{source}: {both}")
    return Problem(
        costs=tables if cells is Cells.COSTS else None,
        values=tables if cells is Cells.VALUES else None,
        probabilities=[_unrounded(agent, source) for agent in agents],
        objective=objective,
        agents=[agent.name for agent in agents],
        types=[agent.types for agent in agents],
        jobs=jobs,
        work=work,
        agent_budget={
            agent.name: agent.budget for agent in agents if agent.budget is not None and isinstance(agent.name, str)
        },
    )


def _unrounded(agent: AgentDraft, source: str) -> list[float]:
    """The probabilities, scaled to sum to 1 if rounding them to two decimals or more explains why they do not."""
    given = agent.probabilities
    if not all(0 <= chance <= 1 for chance in given):
        return given
    total = math.fsum(given)
    decimals = next((count for count in range(2, 7) if all(round(each, count) == each for each in given)), 7)
    if not 1e-6 < abs(total - 1) < min(0.499 * len(given) * 10.0**-decimals, _MOST_ROUNDING):
        return given
    note(f"{source}: the probabilities of agent {quoted(agent.name)} sum to {total:.6g}, and were normalised")
    return [chance / total for chance in given]
