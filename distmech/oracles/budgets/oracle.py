"""Minimise the virtual cost, plus for each agent a cost on the value that it receives beyond its budget."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from distmech.arrays import Floats, Ints
from distmech.compiled import kernel, kernel_in_place
from distmech.oracles.budgets.searches import Sale, exhaust, improve, take_turns, total_cost
from distmech.oracles.kernels.load_lp import blank_division, divide
from distmech.oracles.protocol import NOBODY, Answers, Approximation, Batch, Identity
from distmech.problem.additive import Problem
from distmech.problem.work import JobList

FACTOR = 3.0
# Up to so many assignments `auto` searches them all, and `exact` agrees to. The search seldom visits many.
CHEAP_ASSIGNMENTS, MOST_ASSIGNMENTS = 1e7, 1e12


@dataclass(frozen=True)
class WithinBudgets:
    """Rounds the LP and improves on that. Then it searches to the end if it is `exact`, or else checks its factor."""

    exact: bool

    @property
    def identity(self) -> Identity:
        return Identity("exact" if self.exact else "lp-rounding")

    @property
    def approximation(self) -> Approximation:
        return Approximation(1.0 if self.exact else 1 / FACTOR)

    def solve(self, batch: Batch) -> Answers:
        assert batch.budgets is not None
        answers = Answers.blank(batch)
        _sell_shard(batch.costs, batch.virtuals, *batch.budgets, batch.profiles, self.exact, *answers)
        return answers


def has_at_most(assignments: float, problem: Problem, lists: Sequence[JobList] | None = None) -> bool:
    longest = max(map(len, lists or problem.work.lists))
    return longest * math.log(len(problem.agents) + 1) <= math.log(assignments)


@kernel
def _sell_shard(
    costs: Floats,
    virtuals: Floats,
    amounts: Floats,
    weights: Floats,
    profiles: Ints,
    exact: bool,
    owners: Ints,
    bounds: Floats,
) -> None:
    agents, jobs = profiles.shape[1], costs.shape[1]
    sale = Sale(np.zeros((agents + 1, jobs)), np.zeros((agents + 1, jobs)), np.zeros(agents + 1), np.zeros(agents + 1))
    found = blank_division(agents, jobs)
    for number in range(len(profiles)):
        _gather_sale(costs, virtuals, amounts, weights, profiles[number], sale)
        bound = divide(sale.value, sale.virtual, sale.budget[:agents], sale.weight[:agents], found)
        owner = found.key
        for row in range(agents):
            if found.share[row] > 0.5:
                owner[found.job[row]] = found.agent[row]
        improve(sale, owner)
        if exact:
            bound = exhaust(sale, found.prices, bound, owner)
        elif FACTOR * total_cost(sale, owner) > bound:
            other = take_turns(sale)
            improve(sale, other)
            owner = other if total_cost(sale, other) < total_cost(sale, owner) else owner
        bounds[number] = bound
        for job in range(jobs):
            owners[number, job] = owner[job] if owner[job] < agents else NOBODY


@kernel_in_place
def _gather_sale(costs: Floats, virtuals: Floats, amounts: Floats, weights: Floats, profile: Ints, sale: Sale) -> None:
    """What one good is worth beyond the budget is excess in any bundle, so it moves into that good's virtual cost."""
    for agent in range(len(profile)):
        report = profile[agent]
        counts = weights[report] > 0 and amounts[report] < np.inf
        sale.budget[agent], sale.weight[agent] = (amounts[report], weights[report]) if counts else (0.0, 0.0)
        for job in range(costs.shape[1]):
            sale.value[agent, job] = min(-costs[report, job], sale.budget[agent])
            beyond = -costs[report, job] - sale.value[agent, job]
            sale.virtual[agent, job] = virtuals[report, job] + sale.weight[agent] * beyond
