"""The LP over implicit forms, scaled so that its numbers are near 1, and the directions that its multipliers mean.

    minimise   cost(form) + utility_cost·u
    such that  rows(form) + incidence·u + margins ≤ 0,   u ≥ 0.

There is a row for each lie, and one more for a budget. u is each type's expected utility.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from distmech.arrays import Floats, Ints
from distmech.mechanism.evidence import Dual, Query
from distmech.options import Options
from distmech.problem.prior import Prior
from distmech.rules.direction import Direction
from distmech.rules.payments import differences_of
from distmech.rules.rule import Rule
from distmech.sampling.samples import masses_of

# Margins may be out of reach, so an agent's may be waived, in part or whole, at this share of the objective.
WAIVER_PRICE = 0.1
# A lie that loses more than this is counted as losing only this, which is safe and keeps the LP well scaled.
_LARGEST_LOSS = 1e6


@dataclass(frozen=True)
class Goal:
    """Minimise sign × objective + payment_weight × payments, with the payments within the budget."""

    sign: float  # 0 if only the payments count
    payment_weight: float
    budget: float | None = None
    seed: int = 0
    worth_weight: float = 0.0  # Only a search that breaks ties has one: what each unit of the agents' worth takes off.
    breaks_ties: bool = False
    has_budgets: bool = False  # of the agents' own

    @classmethod
    def of(cls, rule: Rule, options: Options) -> "Goal":
        sign = -1.0 if rule.maximise else 1.0
        return cls(
            sign, options.payment_weight + rule.price_weight, options.budget, options.seed, has_budgets=rule.has_budgets
        )

    def on_trust(self, prior: Prior) -> Direction:
        """The direction that would be best if nobody lied."""
        return self.direction(prior, masses_of(prior))

    def direction(
        self, prior: Prior, masses: Floats, lies: Floats | float = 0.0, money: float | None = None
    ) -> Direction:
        """The direction that weighs the lies' differences by `lies` and the payments by `money`."""
        weights = np.zeros(len(prior.pair_type))
        weights[prior.lies] = lies
        on_reports = np.bincount(prior.pair_report, weights, len(masses))
        money = self.payment_weight if money is None else money
        weights[prior.truths] = -on_reports - (money + self.worth_weight) * prior.probability
        direction = Direction(abs(self.sign), weights / masses[prior.pair_report] + 0.0, self.seed)
        if not self.has_budgets:
            return direction
        # Every pair is net of its true type's excess. Feasible multipliers make that one's weight 0 or more.
        return replace(direction, excess_weights=np.maximum(-np.bincount(prior.pair_type, weights), 0.0) / masses)


def is_feasible(prior: Prior, goal: Goal, dual: Dual) -> bool:
    """Whether raising no type's utility could lower the Lagrangian, but for the LP's tolerance."""
    inflow, outflow = (np.bincount(ends, dual.pairs) for ends in (prior.pair_report, prior.pair_type))
    slope = (goal.payment_weight + dual.budget) * prior.probability + inflow - outflow
    return bool((slope >= -1e-7 * dual.pairs.max()).all())


@dataclass(frozen=True)
class Units:
    """The amounts of objective and of worth that count as 1 in the LP."""

    objective: float
    worth: float

    @classmethod
    def of(cls, prior: Prior, goal: Goal, unconstrained: Query) -> "Units":
        """The units of the best rule if nobody lied, since the largest number of a problem may never be used."""
        total_worth = float((prior.probability * np.abs(unconstrained.worth[prior.truths])).sum())
        worth = total_worth / len(prior.agents) or float(np.abs(unconstrained.worth).max()) or 1.0
        return cls(abs(goal.sign * unconstrained.objective) + goal.payment_weight * total_worth or worth, worth)


@dataclass(frozen=True, eq=False)
class Program:
    """The LP's coefficients, and the way between its multipliers and directions."""

    rule: Rule
    goal: Goal
    units: Units
    pair_margins: Floats | None = None  # in the user's units

    @cached_property
    def size(self) -> int:
        return len(self.rule.prior.lies) + (self.goal.budget is not None)

    @property
    def payments_are_free(self) -> bool:
        return self.goal.budget is None and self.goal.payment_weight == 0

    @property
    def money_cost(self) -> float:
        return self.goal.payment_weight * self.units.worth / self.units.objective

    @property
    def utility_cost(self) -> Floats:
        return self.money_cost * self.rule.prior.probability

    @cached_property
    def margins(self) -> Floats:
        """[lie]: what it must lose, in the program's units."""
        lies = self.rule.prior.lies
        return np.zeros(len(lies)) if self.pair_margins is None else self.pair_margins[lies] / self.units.worth

    @cached_property
    def liars(self) -> Ints:
        """[lie]: the agent who tells it."""
        prior = self.rule.prior
        return prior.agent_of[prior.pair_type[prior.lies]]

    def incidence(self, type_number: int) -> tuple[Ints, Floats]:
        """The rows in which one type's utility stands, and its coefficients."""
        prior = self.rule.prior
        reports, types = prior.pair_report[prior.lies], prior.pair_type[prior.lies]
        signs = (reports == type_number).astype(float) - (types == type_number)
        column = signs if self.goal.budget is None else np.append(signs, prior.probability[type_number])
        return np.flatnonzero(column), column[column != 0]

    def dense_incidence(self) -> Floats:
        matrix = np.zeros((self.size, len(self.rule.prior.agent_of)))
        for type_number in range(matrix.shape[1]):
            rows, entries = self.incidence(type_number)
            matrix[rows, type_number] = entries
        return matrix

    def coordinates(self, query: Query) -> tuple[float, Floats, float]:
        """The form's objective, each lie's difference, and the payment that would leave every type a utility of 0."""
        prior = self.rule.prior
        differences = np.maximum(differences_of(prior, query.worth)[prior.lies] / self.units.worth, -_LARGEST_LOSS)
        refund = -float((prior.probability * query.worth[prior.truths]).sum()) / self.units.worth
        return self.goal.sign * query.objective / self.units.objective, differences, refund

    def column(self, query: Query) -> tuple[float, Floats]:
        """A form's cost, and its entry in each row."""
        objective, rows, refund = self.coordinates(query)
        if self.goal.budget is not None:
            rows = np.append(rows, refund - self.goal.budget / self.units.worth)
        price = self.money_cost + self.goal.worth_weight * self.units.worth / self.units.objective
        return objective + price * refund, rows

    def margin_term(self, multipliers: Floats) -> float:
        """What the margins add to the Lagrangian."""
        priced = np.bincount(self.liars, multipliers[: len(self.liars)] * self.margins)
        return float(np.minimum(priced, WAIVER_PRICE).sum())

    def dual(self, multipliers: Floats) -> Dual:
        weights, pairs = multipliers * self.units.objective / self.units.worth, np.zeros(len(self.rule.prior.pair_type))
        pairs[self.rule.prior.lies] = weights[: len(self.liars)]
        return Dual(pairs, self._on_budget(weights))

    def multipliers(self, dual: Dual) -> Floats:
        """The program's multipliers, from a dual in the user's units."""
        weights = np.append(dual.pairs[self.rule.prior.lies], dual.budget)[: self.size]
        return weights * self.units.worth / self.units.objective

    def direction(self, multipliers: Floats, masses: Floats, scale: float = 1.0) -> Direction:
        """The direction whose best form minimises the Lagrangian, with every cost times `scale`."""
        prior, dual = self.rule.prior, self.dual(scale * multipliers)
        money = scale * self.goal.payment_weight + dual.budget
        return self.goal.direction(prior, masses, dual.pairs[prior.lies], money)

    def dual_bound(self, multipliers: Floats, mean_bound: float) -> float:
        """What no truthful mechanism beats, from the mean of the oracle's bounds in the multipliers' direction."""
        rebate = self._on_budget(multipliers) * (self.goal.budget or 0.0) / self.units.worth
        rebate += float((multipliers[: len(self.liars)] * self._barred_lie_slack).sum())
        return mean_bound / self.units.objective - rebate

    @cached_property
    def _barred_lie_slack(self) -> Floats:
        return self.rule.barred_lie_slack()[self.rule.prior.lies] / self.units.worth

    def _on_budget(self, multipliers: Floats) -> float:
        return 0.0 if self.goal.budget is None else float(multipliers[-1])
