"""A good assignment, by greedy and then tabu search over moves and swaps.

The peak load is flat in all but one agent, so the search follows a smooth stand-in: the virtual cost, plus a share of
each load at its price, plus each load's overflow above a common level, squared. The level is set so that the slopes
sum to 1, as the peak's do.
"""

import numpy as np

from distmech.arrays import Floats, Ints
from distmech.compiled import kernel, kernel_in_place
from distmech.oracles.kernels.simd import LANES, Singles
from distmech.oracles.kernels.sorting import descending
from distmech.oracles.local_search_v1.prices import priced_assignment
from distmech.oracles.local_search_v1.slots import LARGEST, VACANT, best_swap, lay_out, swap

_PRICED_SHARE = 0.6  # More keeps the search near the LP's solution; less lets it balance the loads freely.
_WIDTH = 0.22  # of a typical job: the overflow at which a load's slope equals its price
_LEAST_PRICE = 0.3  # of the mean price
_GREEDY_STIFFNESS = 0.02  # More gives a more even start, on agents that suit their jobs less.
_ROAM_EVERY = 8  # One step in so many looks away from the peak. Fewer would leave cheap gains elsewhere.
_LONGEST_TENURE = 5  # The steps for which a job stays put. More escapes a cycle more surely, and blocks good moves.


@kernel
def improve(
    cost: Floats, virtual: Floats, agents: int, prices: Floats, bound: float, level: float, steps: int, best: Ints
) -> None:
    """Fill `best` with the best assignment met in `steps` steps from the prices, their bound and their level."""
    rows, jobs = cost.shape
    width = max(_WIDTH * abs(level) * min(1.0, agents / jobs), 1e-200) if level != 0.0 else _smallest_cost(cost)
    stiffness, scale, rent, load = np.zeros(rows), np.zeros(rows), np.zeros(rows), np.zeros(rows)
    for agent in range(agents):
        stiffness[agent] = max(prices[agent], _LEAST_PRICE / agents) / (2.0 * width)
        scale[agent] = np.sqrt(stiffness[agent] * width) / width
        rent[agent] = _PRICED_SHARE * prices[agent]
    owner, excess = np.empty(jobs, np.int64), np.empty(rows, np.float32)
    total_virtual = _fill_greedily(cost, virtual, prices, stiffness, level, owner, load)
    slots, blocks = lay_out(cost, virtual, scale, rent, width, owner)

    best_value, noise = np.inf, 1
    for step in range(1, steps + 2):
        top, peak = 0, load[0]
        for agent in range(1, agents):
            top = agent if load[agent] > peak else top
            peak = max(peak, load[agent])
        if step == 1 or peak + total_virtual < best_value:
            best_value = peak + total_virtual
            for job in range(jobs):
                best[job] = owner[job]
        if step > steps or best_value <= bound:
            break
        _measure_excess(load, stiffness, scale, agents, peak, excess)
        noise = (noise * 1103515245 + 12345) & 0x7FFFFFFF
        # Most steps relieve the peak, even uphill. The others look for a gain anywhere else.
        roaming = step % _ROAM_EVERY == 0
        focus = step // _ROAM_EVERY % agents if roaming else top
        change, one, other = best_swap(slots, blocks, excess, focus, step, noise >> 8)
        if change < (0.0 if roaming else np.inf):
            partner = slots.holder[other // LANES]
            for job, source, target in ((slots.job[one], focus, partner), (slots.job[other], partner, focus)):
                if job != VACANT:
                    owner[job] = target
                    load[source] -= cost[source, job]
                    load[target] += cost[target, job]
                    total_virtual += virtual[target, job] - virtual[source, job]
            blocks = swap(slots, blocks, one, other, step + 1 + (0 if change < 0 else (noise >> 12) % _LONGEST_TENURE))


@kernel_in_place
def _smallest_cost(cost: Floats) -> float:
    smallest = np.inf
    for row in range(len(cost)):
        for entry in cost[row]:
            if entry != 0.0:
                smallest = min(smallest, abs(entry))
    return max(smallest, 1e-200) if smallest < np.inf else 1.0


@kernel
def _fill_greedily(
    cost: Floats, virtual: Floats, prices: Floats, stiffness: Floats, level: float, owner: Ints, load: Floats
) -> float:
    """Assign the jobs, largest first, by price and a slight push from overfull agents. Returns the virtual cost."""
    rows, jobs = cost.shape
    weight = np.empty(jobs)
    priced_assignment(cost, virtual, prices, weight, owner)
    for job in range(jobs):
        weight[job] = abs(prices[owner[job]] * cost[owner[job], job])
    filling = 1.0 if level >= 0 else -1.0
    total_virtual = 0.0
    for job in descending(weight):
        choice, least = owner[job], np.inf
        if filling * (load[choice] - level) + abs(cost[choice, job]) > 0:
            for row in range(rows):
                added, before = abs(cost[row, job]), filling * (load[row] - level)
                push = stiffness[row] * (max(before + added, 0.0) ** 2 - max(before, 0.0) ** 2)
                push = min(_GREEDY_STIFFNESS * push, added * (prices[row] if level < 0 else 1.0))
                score = prices[row] * cost[row, job] + virtual[row, job] + push
                choice = row if score < least else choice
                least = min(score, least)
        owner[job] = choice
        load[choice] += cost[choice, job]
        total_virtual += virtual[choice, job]
    return total_virtual


@kernel_in_place
def _measure_excess(load: Floats, stiffness: Floats, scale: Floats, agents: int, peak: float, excess: Singles) -> None:
    """Each load less the level at which the overflows' slopes sum to about 1, times its scale."""
    level = -np.inf
    for _ in range(2):
        moment, total = -0.5 * (1.0 - _PRICED_SHARE), 0.0
        for agent in range(agents):
            active = stiffness[agent] * (load[agent] - peak >= level)
            moment += active * (load[agent] - peak)
            total += active
        level = moment / total
    for row in range(len(load)):
        excess[row] = max((load[row] - peak - level) * scale[row], -LARGEST)
