"""The best truthful lottery over the implicit forms met so far."""

from typing import NamedTuple

import numpy as np

from distmech.arrays import Floats
from distmech.reduction.lp.highs import INFINITY, LinearProgram
from distmech.reduction.lp.program import WAIVER_PRICE, Program

_VIOLATION_PRICE = 100.0  # in objectives for a typical worth. Less could prefer a violation; more is worse scaled.


class Mixture(NamedTuple):
    """The restricted LP's solution."""

    value: float
    weights: Floats  # [form]
    multipliers: Floats  # [row of the program]
    waived: Floats  # [agent]: the part of its margins that was given up


class RestrictedLP:
    """Its columns are the utilities, then each agent's waiver, then the forms. Its last row makes them a lottery."""

    def __init__(self, program: Program) -> None:
        prior = program.rule.prior
        self._size, self._types, self._agents = program.size, len(prior.agent_of), len(prior.agents)
        self._lies, self._columns = len(program.liars), self._types + self._agents
        self._violation: int | None = None  # its column
        self._lp = LinearProgram(grows_by_columns=True)
        limits = np.zeros(program.size)
        limits[: len(program.margins)] = -program.margins
        self._lp.add_empty_rows(np.append(np.full(program.size, -INFINITY), 1.0), np.append(limits, 1.0))
        for type_number, cost in enumerate(program.utility_cost):
            self._lp.add_column(cost, 0.0, INFINITY, *program.incidence(type_number))
        for agent in range(self._agents):
            rows = np.flatnonzero((program.liars == agent) & (program.margins > 0))
            self._lp.add_column(WAIVER_PRICE, 0.0, 1.0, rows, -program.margins[rows])

    def add(self, cost: float, rows: Floats) -> bool:
        added = self._lp.add_column(cost, 0.0, INFINITY, np.arange(self._size + 1), np.append(rows, 1.0))
        self._columns += added
        return added

    def allow_violations(self) -> None:
        """Let every lie pay a little, at a high price, so that there is a solution to improve on."""
        self._violation = self._columns
        self._lp.add_column(_VIOLATION_PRICE, 0.0, INFINITY, np.arange(self._lies), np.full(self._lies, -1.0))
        self._columns += 1

    def solve(self) -> Mixture | None:
        """None if no lottery over these forms is truthful and within the budget."""
        optimum = self._lp.solve()
        if optimum is None:
            return None
        columns = optimum.columns if self._violation is None else np.delete(optimum.columns, self._violation)
        waived, weights = np.split(columns[self._types :], [self._agents])
        return Mixture(optimum.value, weights, optimum.prices[: self._size], waived)
