"""The configuration LP of fairness at a target T, by column generation with knapsack pricing.

A configuration is one big good, or small goods whose values reach T. Each agent takes configurations of total
weight 1, no good is used more than once, and the virtual cost is the least possible.
"""

import numpy as np

from distmech.arrays import Floats, Ints
from distmech.compiled import kernel, kernel_in_place
from distmech.oracles.kernels import simplex

# An agent may take nothing, at this many times T. That gives a first basis, and prices an infeasible LP out.
_PENALTY = 1e6
# Values are rounded up to this many steps per good, so a configuration is worth at least ¾·T.
_STEPS_PER_GOOD = 4


@kernel
def solve_configurations(value: Floats, virtual: Floats, target: float, big: float) -> tuple[Ints, Ints, Floats, float]:
    """The configurations in use (agent or -1, a 0/1 row of goods, weight), and a lower bound on the virtual cost.

    The virtual costs are 0 or more. A good is big to an agent if it is worth `big` or more.
    """
    agents, jobs = value.shape
    height = agents + jobs
    inverse = simplex.identity(height)
    weights, duals, column = np.ones(height), np.zeros(height), np.empty(height)
    duals[:agents].fill(_PENALTY)
    simplex.perturb(weights)
    agent_of, goods = np.full(height, -1, np.int64), np.zeros((height, jobs), np.int64)
    rows, ones = np.empty(jobs + 1, np.int64), np.ones(jobs + 1)
    price, offer, chosen = np.empty(jobs), np.zeros(jobs, np.int64), np.zeros(jobs, np.int64)
    table = np.empty((jobs + 1, _STEPS_PER_GOOD * jobs + 1))
    bound = 0.0
    for _ in range(200 * height):
        entering, reduced_cost, lagrangian = -1, -simplex.TOLERANCE, 0.0
        for job in range(jobs):
            lagrangian += min(duals[agents + job], 0.0)
            if -duals[agents + job] < reduced_cost:
                entering, reduced_cost = agents + job, -duals[agents + job]
        # A slack that can enter goes first: the knapsack needs prices of 0 or more.
        for agent in range(agents if entering < 0 else 0):
            for job in range(jobs):
                price[job] = virtual[agent, job] / target - min(duals[agents + job], 0.0)
            least = _cheapest_configuration(value[agent], price, target, big, table, offer)
            if least >= _PENALTY:
                least = _PENALTY
                offer.fill(0)
            lagrangian += least
            if least - duals[agent] < reduced_cost - simplex.TOLERANCE * 1e-3 * abs(duals[agent]):
                entering, reduced_cost = agent, least - duals[agent]
                offer, chosen = chosen, offer
        if entering < agents:
            bound = max(bound, lagrangian)
        if entering < 0:
            break
        rows[0], count = entering, 1
        for job in range(jobs if entering < agents else 0):
            if chosen[job]:
                rows[count] = agents + job
                count += 1
        simplex.transform(inverse, rows, ones, count, column)
        leaving = simplex.leaving_row(weights, column)
        if leaving < 0:
            break
        simplex.pivot(inverse, weights, duals, column, leaving, reduced_cost)
        agent_of[leaving] = entering if entering < agents else -1
        for job in range(jobs):
            goods[leaving, job] = chosen[job]
    return agent_of, goods, weights, bound * target


@kernel_in_place
def _cheapest_configuration(
    value: Floats, price: Floats, target: float, big: float, table: Floats, chosen: Ints
) -> float:
    """Mark one agent's cheapest configuration in `chosen`, and return its price: infinite if there is none."""
    jobs, steps = len(value), table.shape[1] - 1
    # table[j, need] is the least price at which the small goods among the first j reach `need` steps.
    table[0].fill(np.inf)
    table[0, 0] = 0.0
    best_big = -1
    for job in range(jobs):
        worth = _steps(value[job], target, big, steps)
        for need in range(steps + 1):
            table[job + 1, need] = min(table[job, need], table[job, max(0, need - worth)] + price[job])
        if value[job] >= big and (best_big < 0 or price[job] < price[best_big]):
            best_big = job
    chosen.fill(0)
    if best_big >= 0 and price[best_big] < table[jobs, steps]:
        chosen[best_big] = 1
        return float(price[best_big])
    need = steps
    for job in range(jobs - 1, -1, -1):
        if table[job + 1, need] < table[job, need]:
            chosen[job] = 1
            need = max(0, need - _steps(value[job], target, big, steps))
    return float(table[jobs, steps])


@kernel_in_place
def _steps(value: float, target: float, big: float, steps: int) -> int:
    return 0 if value >= big else int(np.ceil(value / target * steps))
