"""The paper's LP(t): the fractional assignment with the least max(t, makespan) + virtual cost.

It may use no job that costs its agent more than t.
"""

import numpy as np

from distmech.arrays import Floats, Ints
from distmech.compiled import kernel, kernel_in_place
from distmech.oracles.kernels import simplex
from distmech.oracles.kernels.sorting import descending


@kernel
def best_over_thresholds(cost: Floats, virtual: Floats) -> tuple[Floats, float]:
    """The best solution of LP(t) over every cost t, and a lower bound on its value.

    The duals of one LP bound all the others, so the threshold with the least bound is solved next, and the search
    ends when that is one already solved.
    """
    agents, jobs = cost.shape
    edges = descending(cost.ravel())  # Read from the end, so that the costs rise.
    bounds = np.full(len(edges), -np.inf)
    solved = np.zeros(len(edges), np.int64)
    prices = np.zeros(agents)
    best, best_value = np.zeros((agents, jobs)), np.inf
    while True:
        lowest = _raise_bounds(cost, virtual, edges, prices, bounds)
        if solved[lowest] or bounds[lowest] >= best_value:
            return best, bounds[lowest]
        solved[lowest] = 1
        shares, value = solve_at(cost, virtual, cost.ravel()[edges[lowest]], prices)
        if value < best_value:
            best, best_value = shares, value


@kernel
def _raise_bounds(cost: Floats, virtual: Floats, edges: Ints, prices: Floats, bounds: Floats) -> int:
    """Apply the prices, which sum to at most 1, to every threshold. Returns the place of the least bound."""
    jobs = cost.shape[1]
    costs, virtuals = cost.ravel(), virtual.ravel()
    unpriced = 1.0
    for price in prices:
        unpriced -= price
    cheapest = np.full(jobs, np.inf)
    total, changed, lowest = np.inf, False, 0
    for place in range(len(edges) - 1, -1, -1):
        edge = edges[place]
        priced = prices[edge // jobs] * costs[edge] + virtuals[edge]
        if priced < cheapest[edge % jobs]:
            cheapest[edge % jobs], changed = priced, True
        if place > 0 and costs[edges[place - 1]] == costs[edge]:
            bounds[place] = np.inf  # The last edge of this cost stands for the threshold.
            continue
        if changed:
            total, changed = 0.0, False
            for entry in cheapest:
                total += entry
        bounds[place] = max(bounds[place], max(unpriced, 0.0) * costs[edge] + total)
    for place in range(len(edges)):
        if bounds[place] <= bounds[lowest]:
            lowest = place
    return lowest


@kernel
def solve_at(cost: Floats, virtual: Floats, threshold: float, prices: Floats) -> tuple[Floats, float]:
    """The solution and value of LP(threshold), which must be feasible. Its machine prices go into `prices`.

    A row per job, then a row per agent: load − overrun + slack = threshold. The columns are the edges, then the
    slacks, then the overrun.
    """
    agents, jobs = cost.shape
    unit = threshold if threshold > 0 else 1.0
    overrun = agents * jobs + agents
    scaled_cost, scaled_virtual = np.zeros((agents, jobs)), np.full((agents, jobs), np.inf)
    first = np.zeros(jobs, np.int64)
    for job in range(jobs):
        least = np.inf
        for agent in range(agents):
            if cost[agent, job] <= threshold and virtual[agent, job] + cost[agent, job] / agents < least:
                least, first[job] = virtual[agent, job] + cost[agent, job] / agents, agent
        for agent in range(agents):
            if cost[agent, job] <= threshold:
                scaled_cost[agent, job] = cost[agent, job] / unit
                scaled_virtual[agent, job] = (virtual[agent, job] - virtual[first[job], job]) / unit

    # The first basis gives each job whole to one agent, and lets the overrun absorb the worst load.
    inverse = simplex.identity(jobs + agents)
    values, duals, column = np.ones(jobs + agents), np.zeros(jobs + agents), np.empty(jobs + agents)
    basis = np.empty(jobs + agents, np.int64)
    rows, entries = np.empty(agents + 1, np.int64), np.empty(agents + 1)
    for job in range(jobs):
        basis[job] = first[job] * jobs + job
        inverse[jobs + first[job], job] = -scaled_cost[first[job], job]
        values[jobs + first[job]] -= scaled_cost[first[job], job]
    worst = jobs
    for agent in range(agents):
        basis[jobs + agent] = agents * jobs + agent
        if values[jobs + agent] < values[worst]:
            worst = jobs + agent
    if values[worst] < 0:
        simplex.transform(inverse, rows, entries, _column(scaled_cost, overrun, rows, entries), column)
        simplex.pivot(inverse, values, duals, column, worst, 1.0)
        basis[worst] = overrun
    simplex.perturb(values)

    for _ in range(200 * (jobs + agents)):
        entering, reduced_cost = _most_negative(scaled_cost, scaled_virtual, duals)
        if reduced_cost >= -simplex.TOLERANCE:
            break
        simplex.transform(inverse, rows, entries, _column(scaled_cost, entering, rows, entries), column)
        leaving = simplex.leaving_row(values, column)
        if leaving < 0:
            break
        simplex.pivot(inverse, values, duals, column, leaving, reduced_cost)
        basis[leaving] = entering

    total = 0.0
    for agent in range(agents):
        prices[agent] = -duals[jobs + agent] if duals[jobs + agent] < -simplex.TOLERANCE else 0.0
        total += prices[agent]
    for agent in range(agents):
        prices[agent] /= max(total, 1.0)
    return _solution(cost, virtual, threshold, basis, inverse)


@kernel_in_place
def _column(cost: Floats, number: int, rows: Ints, entries: Floats) -> int:
    agents, jobs = cost.shape
    if number < agents * jobs:
        rows[0], rows[1] = number % jobs, jobs + number // jobs
        entries[0], entries[1] = 1.0, cost[number // jobs, number % jobs]
        return 2
    if number < agents * jobs + agents:
        rows[0], entries[0] = jobs + number - agents * jobs, 1.0
        return 1
    for agent in range(agents):
        rows[agent], entries[agent] = jobs + agent, -1.0
    return agents


@kernel_in_place
def _most_negative(cost: Floats, virtual: Floats, duals: Floats) -> tuple[int, float]:
    agents, jobs = cost.shape
    entering, least = agents * jobs + agents, 1.0
    for agent in range(agents):
        least += duals[jobs + agent]
    for agent in range(agents):
        price = -duals[jobs + agent]
        if price < least:
            entering, least = agents * jobs + agent, price
        for job in range(jobs):
            reduced = virtual[agent, job] + price * cost[agent, job] - duals[job]
            if reduced < least:
                entering, least = agent * jobs + job, reduced
    return entering, least


@kernel
def _solution(cost: Floats, virtual: Floats, threshold: float, basis: Ints, inverse: Floats) -> tuple[Floats, float]:
    agents, jobs = cost.shape
    shares, assigned, load = np.zeros((agents, jobs)), np.zeros(jobs), np.zeros(agents)
    for row in range(len(basis)):
        share = 0.0
        for entry in inverse[row]:  # The right-hand side, unperturbed, is all ones.
            share += entry
        if basis[row] < agents * jobs and share > simplex.TOLERANCE:
            shares[basis[row] // jobs, basis[row] % jobs] = share
            assigned[basis[row] % jobs] += share
    peak, total = threshold, 0.0
    for agent in range(agents):
        for job in range(jobs):
            if shares[agent, job] > 0:
                shares[agent, job] /= assigned[job]
                load[agent] += shares[agent, job] * cost[agent, job]
                total += shares[agent, job] * virtual[agent, job]
        peak = max(peak, load[agent])
    return shares, peak + total
