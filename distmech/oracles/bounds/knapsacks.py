"""The configuration LP's Lagrangian, which bounds the peak plus the virtual costs far better than prices on loads do.

Put a price on each job, and let each agent choose its own bundle. Given a peak T, that is one knapsack for each agent,
and what they choose proves a bound for all assignments with that peak. Dynamic programming solves the knapsacks for
every T on a grid at once. The prices then move by subgradient steps, to raise the bound at the T where it is least.

Costs are rounded down to the grid, and an agent's poorest jobs are bounded by a line. Both only lower the bound. For
goods, whose costs are negative, the knapsack is to reach T and not to stay under it.
"""

import numpy as np

from distmech.arrays import Floats, Ints
from distmech.compiled import kernel, kernel_in_place

_HUGE = 1e200
# A step aims at so many times the gap to the best assignment, which falls by e to this power over the run. Longer steps
# arrive sooner, and zigzag more.
_FIRST_AIM, _DECAY = 1.5, 3.5
_MOMENTUM = 0.6  # The share of the last step that is kept, which damps the zigzag.


@kernel
def raise_bound(
    cost: Floats, virtual: Floats, prices: Floats, best: float, cell: float, cells: int, steps: int, items: int
) -> float:
    """A bound on the assignments whose peak is under `cells` × `cell` in size. It stops once it reaches `best`.

    The tables are [agent, job], and each job's least virtual cost is 0. `prices` has a row for each job: the price to
    start from, and the virtual cost of leaving the job out, which is infinite unless the jobs are goods.
    """
    agents, jobs = cost.shape
    goods = prices[0, 1] < np.inf
    sign = -1.0 if goods else 1.0
    weight, is_free = np.empty((agents, jobs), np.int64), True
    for agent in range(agents):
        for job in range(jobs):
            weight[agent, job] = int(sign * np.floor(min(max(cost[agent, job] / cell, -cells), cells) + 1e-9))
            is_free &= virtual[agent, job] == 0.0 or virtual[agent, job] == np.inf
    for job in range(jobs):
        is_free &= prices[job, 1] == 0.0 or not goods
    proved, now, table = np.empty(cells), np.empty(cells), np.empty((items + 1, cells))
    for level in range(cells):
        proved[level] = sign * cell * level
    price, slope, drift, profit = np.empty(jobs), np.empty(jobs), np.zeros(jobs), np.empty(jobs)
    chosen, keys = np.empty(items + 1, np.int64), np.empty(items + 1)
    for job in range(jobs):
        price[job] = prices[job, 0]
    focus, bound, aim = min(int(abs(best) / cell), cells - 1), -np.inf, 0.0
    for step in range(steps):
        total, size = 0.0, 0.0
        for job in range(jobs):
            total, size, slope[job] = total + price[job], size + abs(price[job]), 1.0
        for level in range(cells):
            now[level] = total
        for agent in range(agents):
            for job in range(jobs):
                profit[job] = price[job] - virtual[agent, job]
            if goods:
                _cover(weight[agent], profit, focus, table, chosen, keys, now, slope)
            else:
                _pack(weight[agent], profit, focus, table, chosen, keys, now, slope)
        at_focus, least, lowest = sign * cell * focus + now[focus], np.inf, 0
        for level in range(cells):
            # Without virtual costs the prices may be scaled at will, so any bound above 0 rules the level out.
            refuted = is_free and now[level] > 1e-11 * size
            proved[level] = max(proved[level], _HUGE if refuted else sign * cell * level + now[level] - 1e-13 * size)
            if proved[level] < least:
                least, lowest = proved[level], level
        aim = _FIRST_AIM * (best - least) if step == 0 else aim * (1.0 - _DECAY / steps)
        bound, focus = least, lowest
        if bound >= best - 1e-12 * abs(best):
            break
        length = 0.0
        for job in range(jobs):
            held = price[job] >= prices[job, 1] and slope[job] > 0
            drift[job] = 0.0 if held else _MOMENTUM * drift[job] + slope[job]
            length += drift[job] * drift[job]
        if length > 0 and at_focus < bound + aim:
            for job in range(jobs):
                price[job] = min(price[job] + (bound + aim - at_focus) / length * drift[job], prices[job, 1])
    return bound


@kernel_in_place
def _pack(
    weight: Ints, profit: Floats, focus: int, table: Floats, chosen: Ints, keys: Floats, now: Floats, slope: Floats
) -> None:
    """Take the best profit under each level off `now`, and the bundle under the level `focus` off `slope`."""
    free, cells = 0.0, len(now)
    for job in range(len(weight)):
        if profit[job] > 0 and weight[job] == 0:
            free, slope[job] = free + profit[job], slope[job] - 1
        if profit[job] <= 0 or not 0 < weight[job] < cells:
            profit[job] = -np.inf
    count, rate, shortfall = _select(weight, profit, focus, chosen, keys)
    for level in range(cells):
        table[0, level] = free + max(rate * level + shortfall, 0.0)
    for item in range(count):
        before, after, shift, gain = table[item], table[item + 1], weight[chosen[item]], profit[chosen[item]]
        for level in range(shift):
            after[level] = before[level]
        _larger(before[shift:], before[: cells - shift], gain, after[shift:])
    focus = _trace(weight, focus, table, chosen, count, now, slope)
    if table[0, focus] > free:
        slope[chosen[count]] -= min(focus / weight[chosen[count]], 1.0)


@kernel_in_place
def _cover(
    weight: Ints, profit: Floats, focus: int, table: Floats, chosen: Ints, keys: Floats, now: Floats, slope: Floats
) -> None:
    """The same for bundles that reach each level."""
    free, had, cells = 0.0, 0, len(now)
    for job in range(len(weight)):
        if profit[job] >= 0:
            free, had, slope[job] = free + profit[job], had + weight[job], slope[job] - 1
        if profit[job] >= 0 or weight[job] == 0:
            profit[job] = -np.inf
    count, rate, shortfall = _select(weight, profit, focus - had, chosen, keys)
    for level in range(cells):
        table[0, level] = free + (0.0 if level <= had else rate * (level - had) + shortfall)
    for item in range(count):
        before, after, shift, gain = table[item], table[item + 1], weight[chosen[item]], profit[chosen[item]]
        for level in range(shift):
            after[level] = max(before[level], before[0] + gain)
        _larger(before[shift:], before[: cells - shift], gain, after[shift:])
    focus = _trace(weight, focus, table, chosen, count, now, slope)
    if focus > had and shortfall > -_HUGE:
        slope[chosen[count]] -= min((focus - had) / weight[chosen[count]], 1.0)


@kernel_in_place
def _select(weight: Ints, profit: Floats, room: int, chosen: Ints, keys: Floats) -> tuple[int, float, float]:
    """Choose the jobs that the table is made of. Returns their number, a rate and a shortfall.

    Any set of the other jobs has a profit of at most the rate times its weight, plus the shortfall, which is below 0.
    """
    count, rate = 0, 0.0
    for job in range(len(weight)):
        if profit[job] > -np.inf:
            count = _insert(job, profit[job] / weight[job], chosen, keys, count)
    if count < len(chosen):
        return count, 0.0, -_HUGE
    for item in range(count):  # The rate is that of the job which a greedy bundle would split.
        rate, room = keys[item], room - weight[chosen[item]]
        if room < 0:
            break
    count = 0
    for job in range(len(weight)):
        if profit[job] > -np.inf:
            count = _insert(job, profit[job] - rate * weight[job], chosen, keys, count)
    return count - 1, rate, keys[count - 1]


@kernel_in_place
def _trace(weight: Ints, focus: int, table: Floats, chosen: Ints, count: int, now: Floats, slope: Floats) -> int:
    """Reads the finished table. Returns the part of `focus` that the chosen jobs leave."""
    for level in range(len(now)):
        now[level] -= table[count, level]
    for item in range(count - 1, -1, -1):
        if table[item + 1, focus] > table[item, focus]:
            slope[chosen[item]] -= 1
            focus = max(focus - weight[chosen[item]], 0)
    return focus


@kernel_in_place
def _larger(without: Floats, before: Floats, gain: float, after: Floats) -> None:
    """The innermost loop, by itself so that it is vectorised."""
    for level in range(len(after)):
        taken = before[level] + gain
        after[level] = taken if taken > without[level] else without[level]


@kernel_in_place
def _insert(job: int, key: float, chosen: Ints, keys: Floats, count: int) -> int:
    """Keep the jobs with the best keys, in order. Returns how many are kept."""
    if count == len(chosen) and key <= keys[count - 1]:
        return count
    place = min(count, len(chosen) - 1)
    while place > 0 and keys[place - 1] < key:
        chosen[place], keys[place] = chosen[place - 1], keys[place - 1]
        place -= 1
    chosen[place], keys[place] = job, key
    return min(count + 1, len(chosen))
