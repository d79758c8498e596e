"""Prices on the agents' loads, and the lower bound that they prove.

For prices y ≥ 0 that sum to 1, the peak load is at least Σ y_i·load_i. So no assignment does better than giving each
job to the agent with the least y_i·cost + virtual cost. The best prices give the bound of the assignment LP.

An agent's virtual costs are often nearly a multiple of its costs, its *slope*. Jobs then follow price + slope, which
may be far smaller than either, so it is that sum which is updated multiplicatively.
"""

import numpy as np

from distmech.arrays import Floats, Ints
from distmech.compiled import kernel, kernel_in_place

_FIRST_STEP = 0.25  # Longer steps reach distant prices sooner, and overshoot near ones.
_MEMORY = 0.5  # The share of the last step that is kept. More damps the zigzag, and turns more slowly.


@kernel
def find_prices(cost: Floats, virtual: Floats, slopes: Floats, steps: int, best_prices: Floats) -> tuple[float, float]:
    """Fill `best_prices`. Returns their bound, and an estimate of the fractional peak."""
    agents, jobs = len(slopes), cost.shape[1]
    prices, scale = np.zeros(len(cost)), _speeds(cost, virtual, agents)
    for agent in range(agents):
        prices[agent] = -slopes[agent, 0]
    project(prices, scale, agents)
    cheapest = np.empty(jobs)
    owner = np.zeros(jobs, np.int64)
    load = np.empty(len(cost))
    drift = np.zeros(agents)
    best_bound, best_level = -np.inf, 0.0
    step = _FIRST_STEP
    decay = 1.0 - min(0.3, 3.5 / steps)
    for _ in range(steps):
        bound = priced_assignment(cost, virtual, prices, cheapest, owner)
        load.fill(0.0)
        for job in range(jobs):
            load[owner[job]] += cost[owner[job], job]
        level = 0.0
        for agent in range(agents):
            level += prices[agent] * load[agent]
        if bound > best_bound:
            best_bound, best_level = bound, level
            for row in range(len(cost)):
                best_prices[row] = prices[row]
        for agent in range(agents):
            spread = abs(load[agent]) + abs(level)
            excess = 2.0 * (load[agent] - level) / spread if spread > 0 else 0.0
            drift[agent] = _MEMORY * drift[agent] + (1.0 - _MEMORY) * excess
            change = step * drift[agent]
            scale[agent] = min(abs(prices[agent] + slopes[agent, 0]) + slopes[agent, 1], 1.0) + 1e-12
            prices[agent] += scale[agent] * (change if change > 0 else change / (1.0 - change))
        project(prices, scale, agents)
        step *= decay
    return best_bound, best_level


@kernel
def fit_slopes(cost: Floats, virtual: Floats) -> Floats:
    """For each row its least-squares virtual cost per unit of cost, and the scatter about that."""
    slopes = np.zeros((len(cost), 2))
    for row in range(len(cost)):
        costs = products = virtuals = 0.0
        for job in range(cost.shape[1]):
            if abs(virtual[row, job]) < 1e150:
                costs += cost[row, job] * cost[row, job]
                products += cost[row, job] * virtual[row, job]
                virtuals += virtual[row, job] * virtual[row, job]
        if costs > 0:
            slope = slopes[row, 0] = min(max(products / costs, -1e3), 1e3)
            slopes[row, 1] = np.sqrt(max(virtuals / costs - slope * slope, 0.0))
    return slopes


@kernel_in_place
def project(prices: Floats, scale: Floats, agents: int) -> None:
    """Move the prices along `scale`, and stop each at 0, until they sum to 1."""
    shift = np.inf
    for _ in range(agents):
        total = weight = 0.0
        for agent in range(agents):
            if prices[agent] + shift * scale[agent] > 0:
                total, weight = total + prices[agent], weight + scale[agent]
        if weight == 0 or (1.0 - total) / weight >= shift:
            break
        shift = (1.0 - total) / weight
    total = 0.0
    for agent in range(agents):
        prices[agent] = max(prices[agent] + shift * scale[agent], 1e-100)
        total += prices[agent]
    for agent in range(agents):  # The bound rests on this sum, so rounding may not be left in it.
        prices[agent] /= total


@kernel_in_place
def priced_assignment(cost: Floats, virtual: Floats, prices: Floats, cheapest: Floats, owner: Ints) -> float:
    """Give each job to the row with the least priced virtual cost, which goes into `cheapest`. Returns their sum."""
    cheapest.fill(np.inf)
    for row in range(len(cost)):
        price, costs, virtuals = prices[row], cost[row], virtual[row]
        for job in range(len(costs)):
            priced = price * costs[job] + virtuals[job]
            owner[job] += (row - owner[job]) * (priced < cheapest[job])
            cheapest[job] = min(priced, cheapest[job])
    total = 0.0
    for job in range(len(cheapest)):
        total += cheapest[job]
    return total


@kernel
def _speeds(cost: Floats, virtual: Floats, agents: int) -> Floats:
    """Shares that sum to 1, measured so that a few enormous costs do not decide them."""
    jobs = cost.shape[1]
    shortest = np.full(jobs, np.inf)
    for agent in range(agents):
        for job in range(jobs):
            if virtual[agent, job] < np.inf:
                shortest[job] = min(shortest[job], cost[agent, job])
    prices = np.zeros(len(cost))
    total = 0.0
    for agent in range(agents):
        speed = worth = 0.0
        for job in range(jobs):
            if cost[agent, job] > 0:
                speed += shortest[job] / cost[agent, job]
            worth -= cost[agent, job]
        prices[agent] = 1.0 / (worth + 1e-200) if worth > 0 else speed
        total += prices[agent]
    floor = 1e-3 * total / agents if total > 0 else 1.0
    for agent in range(agents):
        prices[agent] = (prices[agent] + floor) / (total + agents * floor)
    return prices
