"""The two oracles that search: `exact`, and `local-search`, which stops early and certifies what it has."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from distmech.arrays import Bools, Floats, Ints
from distmech.compiled import kernel, kernel_in_place
from distmech.oracles import tabu
from distmech.oracles.branch_and_bound import branch_and_bound
from distmech.oracles.prices import find_prices, fit_slopes, priced_assignment
from distmech.oracles.protocol import (
    NOBODY,
    Answers,
    Approximation,
    Batch,
    Identity,
    Oracle,
    gather,
    peak_and_cost,
)

_UNLIMITED = 2**62
_ROUNDING = 1e-12
_FEW_JOBS = 16  # Up to here, the search tree gains nothing from a better start.


class Work(NamedTuple):
    """numba does not compile a part that is None, which spares a first run several seconds."""

    price_rounds: int
    tabu_steps: int | None
    nodes: int | None


@dataclass(frozen=True)
class Exact:
    identity = Identity("exact")
    approximation = Approximation()

    def solve(self, batch: Batch) -> Answers:
        return _search(batch, self._work(batch, _UNLIMITED))[0]

    def finishes(self, batch: Batch, nodes: int) -> bool:
        """Whether every instance is solved within that many nodes."""
        answers, peaks, costs = _search(batch, self._work(batch, nodes))
        return bool((peaks + costs <= answers.bounds + _ROUNDING * (np.abs(peaks) + np.abs(costs))).all())

    def _work(self, batch: Batch, nodes: int) -> Work:
        jobs = batch.sizes.shape[1]
        return Work(max(6, min(jobs, 100)), min(jobs * jobs // 10, 1000) if jobs > _FEW_JOBS else None, nodes)


@dataclass(frozen=True)
class LocalSearch:
    """Searches for `effort` steps. An answer that its own bound does not certify is checked against `rounding`."""

    effort: int
    rounding: Oracle

    @property
    def identity(self) -> Identity:
        return Identity("local-search", effort=self.effort)

    @property
    def approximation(self) -> Approximation:
        return self.rounding.approximation

    def solve(self, batch: Batch) -> Answers:
        agents, jobs = batch.profiles.shape[1], batch.sizes.shape[1]
        # A search tree ends in time only on small instances; on the others the steps are better spent.
        nodes = 3 * self.effort if agents * jobs <= 200 and self.effort >= 300 else None
        answers, peaks, costs = _search(batch, Work(min(6 + self.effort // 12, 500), self.effort, nodes))
        doubtful = np.flatnonzero(~self._certified(peaks, costs, answers.bounds))
        if len(doubtful):
            rounded = self.rounding.solve(replace(batch, profiles=batch.profiles[doubtful]))
            answers.bounds[doubtful] = np.maximum(answers.bounds[doubtful], rounded.bounds)
            beaten = ~self._certified(peaks[doubtful], costs[doubtful], answers.bounds[doubtful])
            answers.owners[doubtful[beaten]] = rounded.owners[beaten]
        return answers

    def _certified(self, peaks: Floats, costs: Floats, bounds: Floats) -> Bools:
        alpha, beta = self.approximation.alpha, self.approximation.beta
        return beta * peaks + costs <= alpha * bounds + _ROUNDING * (np.abs(peaks) + np.abs(costs))


def _search(batch: Batch, work: Work) -> tuple[Answers, Floats, Floats]:
    answers = Answers.blank(batch)
    peaks, costs = np.empty((2, len(batch.profiles)))
    _search_shard(batch.sizes, batch.costs, batch.profiles, batch.optional, *work, *answers, peaks, costs)
    answers.owners[answers.owners == batch.profiles.shape[1]] = NOBODY
    return answers, peaks, costs


@kernel
def _search_shard(
    sizes: Floats,
    costs: Floats,
    profiles: Ints,
    optional: bool,
    price_rounds: int,
    tabu_steps: int | None,
    nodes: int | None,
    owners: Ints,
    bounds: Floats,
    peaks: Floats,
    total_costs: Floats,
) -> None:
    agents, jobs = profiles.shape[1], sizes.shape[1]
    size, cost = np.zeros((agents + optional, jobs)), np.zeros((agents + optional, jobs))
    prices, least, slopes = np.zeros(agents + optional), np.empty(jobs), np.empty((agents, 2))
    cheapest, no_prices = np.zeros(jobs, np.int64), np.zeros(agents + optional)
    every_slope = fit_slopes(sizes, costs)
    for number in range(len(profiles)):
        cost[-1].fill(0.0)
        gather(sizes, profiles[number], size)
        gather(costs, profiles[number], cost)
        gather(every_slope, profiles[number], slopes)
        offset = _subtract_least(cost, least)
        owner = owners[number]
        bound, level = find_prices(size, cost, slopes, price_rounds, prices)
        bound = max(bound, _lone_bound(size, cost, agents, least))
        if tabu_steps is None:
            priced_assignment(size, cost, prices, least, owner)
        else:
            tabu.search(size, cost, agents, prices, bound, level, tabu_steps, owner)
        # Where the costs outweigh the peak, the search can end far from the assignment that ignores it.
        priced_assignment(size, cost, no_prices, least, cheapest)
        peak, total = peak_and_cost(size, cost, agents, owner)
        lone_peak = peak_and_cost(size, cost, agents, cheapest)[0]
        # One that leaves an agent nothing gains nothing from β, so only a bound that it meets would certify it.
        if lone_peak < peak + total and (lone_peak != 0.0 or bound >= 0.0):
            for job in range(jobs):
                owner[job] = cheapest[job]
        proved = False
        if nodes is not None:
            proved = branch_and_bound(size, cost, agents, prices, nodes, owner)
        peak, total = peak_and_cost(size, cost, agents, owner)
        peaks[number], total_costs[number] = peak, total + offset
        bounds[number] = (peak + total if proved else min(bound, peak + total)) + offset


@kernel_in_place
def _subtract_least(cost: Floats, least: Floats) -> float:
    """Make each job's least cost 0, so that a huge cost on a rare report does not drown the sizes."""
    least.fill(np.inf)
    for row in range(len(cost)):
        for job in range(len(least)):
            least[job] = min(least[job], cost[row, job])
    for row in range(len(cost)):
        for job in range(len(least)):
            cost[row, job] -= least[job]
    total = 0.0
    for entry in least:
        total += entry
    return total


@kernel_in_place
def _lone_bound(size: Floats, cost: Floats, agents: int, least: Floats) -> float:
    """What prices miss: one job that is long everywhere, or one agent whom all the goods leave poor."""
    bound = -np.inf
    if len(size) > agents:
        for agent in range(agents):
            load = 0.0
            for job in range(len(least)):
                load += min(0.0, size[agent, job] + cost[agent, job])
            bound = max(bound, load)
        return bound
    least.fill(np.inf)
    for agent in range(agents):
        for job in range(len(least)):
            least[job] = min(least[job], size[agent, job] + cost[agent, job])
    for entry in least:
        bound = max(bound, entry)
    return bound
