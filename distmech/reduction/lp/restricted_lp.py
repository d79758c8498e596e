"""The best truthful lottery over the implicit forms met so far."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from distmech.arrays import Floats, Ints
from distmech.reduction.lp.highs import INFINITY, LinearProgram
from distmech.reduction.lp.program import WAIVER_PRICE, Program

_VIOLATED = 2e-9  # just above the tolerance of HiGHS
_VIOLATION_PRICE = 100.0  # in objectives for a typical worth. Less could prefer a violation; more is worse scaled.


class Mixture(NamedTuple):
    """The restricted LP's solution."""

    value: float
    weights: Floats  # [form]
    multipliers: Floats  # [row of the program]
    waived: Floats  # [agent]: the part of its margins that was given up


class RestrictedLP:
    """An LP whose columns are the utilities, each agent's waiver, and the forms. One row makes those a lottery.

    Few of the rows for lies bind. If it is `lazy`, each is added only once a solution violates it.
    """

    def __init__(
        self, program: Program, lazy: bool = False, raise_if_overdue: Callable[[], None] = lambda: None
    ) -> None:
        prior = program.rule.prior
        self._program, self._types, self._agents = program, len(prior.agent_of), len(prior.agents)
        self._lies = len(program.liars)
        self._held = np.arange(self._lies if lazy else 0, program.size)  # the program's rows that the LP has
        self._places = np.arange(len(self._held))  # and where it has them
        self._lottery_row = len(self._held)
        self._entries: list[Floats] = []  # of each column after the waivers, in all the program's rows
        self._violation: int | None = None  # its place among those
        self._lp = LinearProgram(grows_by_columns=not lazy, raise_if_overdue=raise_if_overdue)
        self._raise_if_overdue = raise_if_overdue
        limits = np.append(-program.margins, np.zeros(program.size - self._lies))[self._held]
        self._lp.add_empty_rows(np.append(np.full(len(limits), -INFINITY), 1.0), np.append(limits, 1.0))
        for type_number, cost in enumerate(program.utility_cost):
            self._lp.add_column(cost, 0.0, INFINITY, *self._in_first_rows(*program.incidence(type_number)))
        for agent in range(self._agents):
            rows = np.flatnonzero((program.liars == agent) & (program.margins > 0))
            self._lp.add_column(WAIVER_PRICE, 0.0, 1.0, *self._in_first_rows(rows, -program.margins[rows]))

    def add(self, cost: float, rows: Floats) -> bool:
        places, entries = np.append(self._places, self._lottery_row), np.append(rows[self._held], 1.0)
        added = self._lp.add_column(cost, 0.0, INFINITY, places, entries)
        self._entries += [rows] * added
        return added

    def allow_violations(self) -> None:
        """Let every lie pay a little, at a high price, so that there is a solution to improve on."""
        rows = np.where(np.arange(self._program.size) < self._lies, -1.0, 0.0)
        self._lp.add_column(_VIOLATION_PRICE, 0.0, INFINITY, self._places, rows[self._held])
        self._violation = len(self._entries)
        self._entries.append(rows)

    def solve(self) -> Mixture | None:
        """The best lottery over these forms, or None if none is truthful and within the budget."""
        while optimum := self._lp.solve():
            utility, waived, weights = np.split(optimum.columns, [self._types, self._types + self._agents])
            if len(self._held) == self._program.size or not self._add_violated(utility, waived, weights):
                multipliers = np.zeros(self._program.size)
                multipliers[self._held] = optimum.prices[self._places]
                weights = weights if self._violation is None else np.delete(weights, self._violation)
                return Mixture(optimum.value, weights, multipliers, waived)
            self._raise_if_overdue()
        return None

    def _in_first_rows(self, rows: Ints, entries: Floats) -> tuple[Ints, Floats]:
        """The part of a column that lies in the rows which the LP starts with."""
        first = self._program.size - len(self._held)
        return rows[rows >= first] - first, entries[rows >= first]

    def _add_violated(self, utility: Floats, waived: Floats, weights: Floats) -> bool:
        """Add a row for each type's best lie, if it pays. Returns whether there was any."""
        program, prior = self._program, self._program.rule.prior
        types, reports = prior.pair_type[prior.lies], prior.pair_report[prior.lies]
        gains = utility[reports] - utility[types] + program.margins * (1 - waived[program.liars])
        for column in np.flatnonzero(weights):
            gains += weights[column] * self._entries[column][: self._lies]
        gains[self._held[self._held < self._lies]] = 0.0
        paying = np.flatnonzero(gains > _VIOLATED)
        paying = paying[np.argsort(-gains[paying], kind="stable")]
        rows = np.union1d(*(paying[np.unique(ends[paying], return_index=True)[1]] for ends in (types, reports)))
        for row, of_forms in zip(rows, np.transpose([each[rows] for each in self._entries]), strict=True):
            entries = np.append(np.zeros(self._types + self._agents), of_forms)
            entries[[reports[row], types[row], self._types + program.liars[row]]] = 1.0, -1.0, -program.margins[row]
            self._lp.add_row(entries, -program.margins[row])
        self._places = np.append(self._places, len(self._held) + 1 + np.arange(len(rows)))
        self._held = np.append(self._held, rows)
        return bool(len(rows))
