"""The configuration LP's Lagrangian, which bounds the peak plus the virtual costs far better than prices on loads do.

Put a price on each job, and let each agent choose its own bundle. Given a peak T, that is one knapsack for each agent,
and what they choose proves a bound for all assignments with that peak. Dynamic programming solves the knapsacks for
every T on a grid at once. The prices then move by subgradient steps, to raise the bound at the T where it is least.

Costs are rounded down to the grid, and an agent's poorest jobs are bounded by a line. Both only lower the bound. For
goods, whose costs are negative, the knapsack is to reach T and not to stay under it. The tables are in single
precision, which is faster. The terms of an entry all have one sign, so its error is a known share of it, and is added.
"""

from typing import NamedTuple

import numpy as np

from distmech.arrays import Floats, Ints
from distmech.compiled import kernel, kernel_in_place
from distmech.oracles.kernels.simd import Singles

_HUGE, _NEVER, _SINGLE_ERROR = 1e200, -1e30, 2.0**-23
_MOMENTUM = 0.6  # The share of the last step that is kept, which damps the zigzag.


class Schedule(NamedTuple):
    """How the prices move. Longer steps arrive sooner, and zigzag more."""

    steps: int
    first_aim: float  # The first step aims at so many times the gap to the best assignment,
    decay: float  # and the aim falls by e to this power over the run.


@kernel
def raise_bounds(
    cost: Floats, virtual: Floats, prices: Floats, best: float, proved: Floats, items: int, schedule: Schedule
) -> None:
    """Raise `proved`: for each level of the peak, the least virtual cost. It stops once no level can beat `best`.

    Everything counts in cells of the grid. The tables are [agent, job], and each job's least virtual cost is 0.
    `prices` has a row for each job: its price, which is updated, and the virtual cost of leaving the job out, which is
    infinite unless the jobs are goods.
    """
    (agents, jobs), cells = cost.shape, len(proved)
    goods = prices[0, 1] < np.inf
    sign = -1.0 if goods else 1.0
    weight, is_free = np.empty((agents, jobs), np.int64), True
    for agent in range(agents):
        for job in range(jobs):
            weight[agent, job] = int(sign * np.floor(min(max(cost[agent, job], -cells), cells) + 1e-9))
            is_free &= virtual[agent, job] == 0.0 or virtual[agent, job] == np.inf
    for job in range(jobs):
        is_free &= prices[job, 1] == 0.0 or not goods
    now, table = np.empty(cells), np.empty((items + 1, cells), np.float32)
    slope, drift, profit = np.empty(jobs), np.zeros(jobs), np.empty(jobs)
    chosen, keys = np.empty(items + 1, np.int64), np.empty(items + 1)
    focus, bound = _weakest(proved, sign)
    focus, aim = focus if proved[focus] > 0 else min(int(abs(best)), cells - 1), 0.0
    for step in range(schedule.steps):
        total, size = 0.0, 0.0
        for job in range(jobs):
            total, size, slope[job] = total + prices[job, 0], size + abs(prices[job, 0]), 1.0
        now.fill(0.0)
        for agent in range(agents):
            for job in range(jobs):
                profit[job] = prices[job, 0] - virtual[agent, job]
            if goods:
                total -= _cover(weight[agent], profit, focus, table, chosen, keys, now, slope)
            else:
                total -= _pack(weight[agent], profit, focus, table, chosen, keys, now, slope)
        error = 1.0 + sign * (items + 2) * _SINGLE_ERROR
        at_focus = sign * focus + total - now[focus]
        for level in range(cells):
            found = total - error * now[level] - 1e-13 * size
            # Without virtual costs the prices may be scaled at will, so any bound above 0 rules the level out.
            found = _HUGE if is_free and found > 1e-11 * size else found
            proved[level] = found if found > proved[level] else proved[level]
        focus, bound = _weakest(proved, sign)
        if bound >= best - 1e-12 * abs(best):
            break
        aim = schedule.first_aim * (best - bound) if step == 0 else aim * (1.0 - schedule.decay / schedule.steps)
        length = 0.0
        for job in range(jobs):
            held = prices[job, 0] >= prices[job, 1] and slope[job] > 0
            drift[job] = 0.0 if held else _MOMENTUM * drift[job] + slope[job]
            length += drift[job] * drift[job]
        if length > 0 and at_focus < bound + aim:
            for job in range(jobs):
                prices[job, 0] = min(prices[job, 0] + (bound + aim - at_focus) / length * drift[job], prices[job, 1])


@kernel_in_place
def _weakest(proved: Floats, sign: float) -> tuple[int, float]:
    """The level whose peak and virtual cost are least together, and their sum."""
    weakest, least = 0, np.inf
    for level in range(len(proved)):
        if sign * level + proved[level] < least:
            weakest, least = level, sign * level + proved[level]
    return weakest, least


@kernel_in_place
def _pack(
    weight: Ints, profit: Floats, focus: int, table: Singles, chosen: Ints, keys: Floats, now: Floats, slope: Floats
) -> float:
    """Add the best profit under each level to `now`, and take the bundle under the level `focus` off `slope`.

    The profit of the jobs that every level takes is returned instead.
    """
    free, cells = 0.0, len(now)
    for job in range(len(weight)):
        if profit[job] > 0 and weight[job] == 0:
            free, slope[job] = free + profit[job], slope[job] - 1
        if profit[job] <= 0 or not 0 < weight[job] < cells:
            profit[job] = -np.inf
    count, rate, shortfall = _select(weight, profit, focus, chosen, keys)
    for level in range(cells):
        table[0, level] = max(rate * level + shortfall, 0.0)
    _fill(weight, profit, chosen[:count], False, table)
    focus = _trace(weight, focus, table, chosen, count, now, slope)
    if table[0, focus] > 0:
        slope[chosen[count]] -= min(focus / weight[chosen[count]], 1.0)
    return free


@kernel_in_place
def _cover(
    weight: Ints, profit: Floats, focus: int, table: Singles, chosen: Ints, keys: Floats, now: Floats, slope: Floats
) -> float:
    """Add the best profit that reaches each level to `now`, and take the bundle for `focus` off `slope`."""
    free, had, cells = 0.0, 0, len(now)
    for job in range(len(weight)):
        if profit[job] >= 0:
            free, had, slope[job] = free + profit[job], had + weight[job], slope[job] - 1
        if profit[job] >= 0 or weight[job] == 0:
            profit[job] = -np.inf
    count, rate, shortfall = _select(weight, profit, focus - had, chosen, keys)
    for level in range(cells):
        table[0, level] = 0.0 if level <= had else max(rate * (level - had) + shortfall, _NEVER)
    _fill(weight, profit, chosen[:count], True, table)
    focus = _trace(weight, focus, table, chosen, count, now, slope)
    if focus > had and shortfall > -_HUGE:
        slope[chosen[count]] -= min((focus - had) / weight[chosen[count]], 1.0)
    return free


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
def _fill(weight: Ints, profit: Floats, jobs: Ints, may_overshoot: bool, table: Singles) -> None:
    """Add a row for each job to the table's first: the best profit at each level, with the jobs so far."""
    for item in range(len(jobs)):
        before, after, shift, gain = table[item], table[item + 1], weight[jobs[item]], np.float32(profit[jobs[item]])
        for level in range(shift):
            after[level] = max(before[level], before[0] + gain) if may_overshoot else before[level]
        _larger(before[shift:], before[: len(before) - shift], gain, after[shift:])


@kernel_in_place
def _trace(weight: Ints, focus: int, table: Singles, chosen: Ints, count: int, now: Floats, slope: Floats) -> int:
    """Reads the finished table. Returns the part of `focus` that the chosen jobs leave."""
    for level in range(len(now)):
        now[level] += table[count, level]
    for item in range(count - 1, -1, -1):
        if table[item + 1, focus] > table[item, focus]:
            slope[chosen[item]] -= 1
            focus = max(focus - weight[chosen[item]], 0)
    return focus


@kernel_in_place
def _larger(without: Singles, before: Singles, gain: np.float32, after: Singles) -> None:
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
