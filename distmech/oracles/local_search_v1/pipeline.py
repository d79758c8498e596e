"""The steps on each profile: price the loads, fill greedily, improve by tabu search, and then branch and bound."""

from typing import NamedTuple

import numpy as np

from distmech.arrays import Floats, Ints
from distmech.compiled import kernel, kernel_in_place
from distmech.oracles.kernels.instance import gather, peak_and_virtual
from distmech.oracles.local_search_v1 import tabu
from distmech.oracles.local_search_v1.branch_and_bound import branch_and_bound
from distmech.oracles.local_search_v1.prices import find_prices, fit_slopes, priced_assignment
from distmech.oracles.protocol import NOBODY, Answers, Batch


class Work(NamedTuple):
    """How long each step may go on. numba does not compile a step that is None, which spares a first run seconds."""

    price_steps: int
    tabu_steps: int | None
    nodes: int | None


def assign(batch: Batch, work: Work) -> tuple[Answers, Floats, Floats]:
    """The answers, and each one's peak and virtual cost."""
    answers = Answers.blank(batch)
    peaks, virtuals = np.empty((2, len(batch.profiles)))
    _assign_each(batch.costs, batch.virtuals, batch.profiles, batch.optional, *work, *answers, peaks, virtuals)
    answers.owners[answers.owners == batch.profiles.shape[1]] = NOBODY
    return answers, peaks, virtuals


@kernel
def _assign_each(
    costs: Floats,
    virtuals: Floats,
    profiles: Ints,
    optional: bool,
    price_steps: int,
    tabu_steps: int | None,
    nodes: int | None,
    owners: Ints,
    bounds: Floats,
    peaks: Floats,
    total_virtuals: Floats,
) -> None:
    agents, jobs = profiles.shape[1], costs.shape[1]
    cost, virtual = np.zeros((agents + optional, jobs)), np.zeros((agents + optional, jobs))
    prices, least, slopes = np.zeros(agents + optional), np.empty(jobs), np.empty((agents, 2))
    cheapest, no_prices = np.zeros(jobs, np.int64), np.zeros(agents + optional)
    every_slope = fit_slopes(costs, virtuals)
    for number in range(len(profiles)):
        virtual[-1].fill(0.0)
        gather(costs, profiles[number], cost)
        gather(virtuals, profiles[number], virtual)
        gather(every_slope, profiles[number], slopes)
        offset = _subtract_least(virtual, least)
        owner = owners[number]
        bound, level = find_prices(cost, virtual, slopes, price_steps, prices)
        bound = max(bound, _lone_bound(cost, virtual, agents, least))
        if tabu_steps is None:
            priced_assignment(cost, virtual, prices, least, owner)
        else:
            tabu.improve(cost, virtual, agents, prices, bound, level, tabu_steps, owner)
        # Where the virtual costs outweigh the peak, the search can end far from the assignment that ignores it.
        priced_assignment(cost, virtual, no_prices, least, cheapest)
        peak, total = peak_and_virtual(cost, virtual, agents, owner)
        lone_peak = peak_and_virtual(cost, virtual, agents, cheapest)[0]
        # One that leaves an agent nothing gains nothing from β, so only a bound that it meets would certify it.
        if lone_peak < peak + total and (lone_peak != 0.0 or bound >= 0.0):
            for job in range(jobs):
                owner[job] = cheapest[job]
        proved = False
        if nodes is not None:
            proved = branch_and_bound(cost, virtual, agents, prices, nodes, owner)
        peak, total = peak_and_virtual(cost, virtual, agents, owner)
        peaks[number], total_virtuals[number] = peak, total + offset
        bounds[number] = (peak + total if proved else min(bound, peak + total)) + offset


@kernel_in_place
def _subtract_least(virtual: Floats, least: Floats) -> float:
    """Make each job's least virtual cost 0, so that a huge virtual cost on a rare report does not drown the costs."""
    least.fill(np.inf)
    for row in range(len(virtual)):
        for job in range(len(least)):
            least[job] = min(least[job], virtual[row, job])
    for row in range(len(virtual)):
        for job in range(len(least)):
            virtual[row, job] -= least[job]
    total = 0.0
    for entry in least:
        total += entry
    return total


@kernel_in_place
def _lone_bound(cost: Floats, virtual: Floats, agents: int, least: Floats) -> float:
    """What prices miss: one job that is long everywhere, or one agent whom all the goods leave poor."""
    bound = -np.inf
    if len(cost) > agents:
        for agent in range(agents):
            load = 0.0
            for job in range(len(least)):
                load += min(0.0, cost[agent, job] + virtual[agent, job])
            bound = max(bound, load)
        return bound
    least.fill(np.inf)
    for agent in range(agents):
        for job in range(len(least)):
            least[job] = min(least[job], cost[agent, job] + virtual[agent, job])
    for entry in least:
        bound = max(bound, entry)
    return bound
