"""A good assignment, by greedy and then tabu search over moves and swaps.

The peak load is flat in all but one agent, so the search follows a smooth stand-in: the cost, plus each load's
overflow above a common level, squared. The level is set so that the slopes sum to 1, as the peak's do.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from distmech.arrays import Floats, Ints
from distmech.compiled import kernel, kernel_in_place
from distmech.oracles.protocol import descending

_WIDTH = 0.3  # of a typical job: the overflow at which a load's slope equals its price
_LEAST_PRICE = 0.1  # of the mean price
_GREEDY_STIFFNESS = 0.03
_REACH = 0.35  # of the gap to the bound: the largest regret of a job that is tried on the agent in focus
_ROAM_EVERY = 5
_TENURE = 3


@kernel
def search(
    size: Floats, cost: Floats, agents: int, prices: Floats, bound: float, level: float, steps: int, best: Ints
) -> None:
    """Fill `best` with the best assignment met in `steps` steps from the prices, their bound and their level."""
    rows, jobs = size.shape
    regret = _regrets(size, cost, prices)
    width = max(_WIDTH * abs(level) * min(1.0, agents / jobs), 1e-200) if level != 0.0 else _smallest_size(size)
    stiffness = np.zeros(rows)
    for agent in range(agents):
        stiffness[agent] = max(prices[agent], _LEAST_PRICE / agents) / (2.0 * width)
    owner = np.empty(jobs, np.int64)
    load = np.zeros(rows)
    total_cost = _fill_greedily(size, cost, prices, regret, stiffness, level, owner, load)

    frozen_until = np.zeros(jobs, np.int64)
    excess = np.empty(rows)
    lists = np.empty((3, jobs), np.uint64)
    terms = np.empty((4, jobs))
    best_value = np.inf
    noise = 1
    for step in range(steps + 1):
        top = 0
        for agent in range(1, agents):
            if load[agent] > load[top]:
                top = agent
        if step == 0 or load[top] + total_cost < best_value:
            best_value = load[top] + total_cost
            for job in range(jobs):
                best[job] = owner[job]
        if step == steps or best_value <= bound:
            break
        _measure_excess(load, stiffness, agents, load[top], excess)
        noise = (noise * 1103515245 + 12345) & 0x7FFFFFFF
        # Most steps relieve the peak, even uphill. The others look for a gain anywhere else.
        roaming = step % _ROAM_EVERY == _ROAM_EVERY - 1
        focus = (noise >> 8) % agents if roaming else top
        reach = _REACH * (best_value - bound)
        change, leaving, arriving, partner = _best_exchange(
            size, cost, regret[focus], reach, stiffness, excess, owner, frozen_until, step, focus, lists, terms
        )
        if change < (0.0 if roaming else np.inf):
            for job, source, target in ((leaving, focus, partner), (arriving, partner, focus)):
                if job >= 0:
                    owner[job] = target
                    load[source] -= size[source, job]
                    load[target] += size[target, job]
                    total_cost += cost[target, job] - cost[source, job]
                    frozen_until[job] = step + (2 if change < 0 else _TENURE + (noise >> 16) % 4)


@kernel
def _regrets(size: Floats, cost: Floats, prices: Floats) -> Floats:
    """How far each choice lifts the bound of the prices."""
    rows, jobs = size.shape
    regret = np.empty((rows, jobs))
    cheapest = np.full(jobs, np.inf)
    for row in range(rows):
        price = prices[row]
        for job in range(jobs):
            regret[row, job] = price * size[row, job] + cost[row, job]
            cheapest[job] = min(cheapest[job], regret[row, job])
    for row in range(rows):
        for job in range(jobs):
            regret[row, job] -= cheapest[job]
    return regret


@kernel_in_place
def _smallest_size(size: Floats) -> float:
    smallest = np.inf
    for row in range(len(size)):
        for entry in size[row]:
            if entry != 0.0:
                smallest = min(smallest, abs(entry))
    return max(smallest, 1e-200) if smallest < np.inf else 1.0


@kernel_in_place
def _overflow(excess: float) -> float:
    positive = 0.5 * (excess + abs(excess))
    return positive * positive


@kernel
def _fill_greedily(
    size: Floats,
    cost: Floats,
    prices: Floats,
    regret: Floats,
    stiffness: Floats,
    level: float,
    owner: Ints,
    load: Floats,
) -> float:
    """Assign the jobs, largest first, by regret and a slight push from agents past the level. Returns the cost."""
    rows, jobs = size.shape
    weight = np.zeros(jobs)
    for row in range(rows):
        price = prices[row]
        for job in range(jobs):
            weight[job] = max(weight[job], abs(price * size[row, job]) * (regret[row, job] == 0.0))
    filling = 1.0 if level >= 0 else -1.0
    total_cost = 0.0
    for job in descending(weight):
        choice, least = 0, np.inf
        for row in range(rows):
            before = filling * (load[row] - level)
            push = stiffness[row] * (_overflow(before + abs(size[row, job])) - _overflow(before))
            score = regret[row, job] + min(
                _GREEDY_STIFFNESS * push, abs(size[row, job]) * (prices[row] if level < 0 else 1.0)
            )
            choice = row if score < least else choice
            least = min(score, least)
        owner[job] = choice
        load[choice] += size[choice, job]
        total_cost += cost[choice, job]
    return total_cost


@kernel_in_place
def _measure_excess(load: Floats, stiffness: Floats, agents: int, peak: float, excess: Floats) -> None:
    """Each load less the level at which the overflows' slopes sum to about 1."""
    level = -np.inf
    for _ in range(2):
        moment, total = -0.5, 0.0
        for agent in range(agents):
            active = stiffness[agent] * (load[agent] - peak >= level)
            moment += active * (load[agent] - peak)
            total += active
        level = moment / total
    for row in range(len(load)):
        excess[row] = load[row] - peak - level


@kernel_in_place
def _best_exchange(
    size: Floats,
    cost: Floats,
    regret: Floats,
    reach: float,
    stiffness: Floats,
    excess: Floats,
    owner: Ints,
    frozen_until: Ints,
    step: int,
    focus: int,
    lists: NDArray[Any],  # Unsigned, which spares numba the test for a negative index.
    terms: Floats,
) -> tuple[float, int, int, int]:
    """The best move or swap of `focus`: its change, the job that leaves, the one that arrives, and the partner."""
    incoming, holders, outgoing = lists[0], lists[1], lists[2]
    fixed, grown, relieved, holder_stiffness = terms[0], terms[1], terms[2], terms[3]
    own_size, own_cost = size[focus], cost[focus]
    here, own_stiffness = excess[focus], stiffness[focus]
    penalty = own_stiffness * _overflow(here)

    arrivals = departures = 0
    for job in range(len(owner)):
        free, mine = frozen_until[job] <= step, owner[job] == focus
        incoming[np.uint64(arrivals)] = outgoing[np.uint64(departures)] = job
        arrivals += free & (not mine) & (regret[job] <= reach)
        departures += free & mine

    leaving: Any = -1
    arriving: Any = -1
    partner: Any = -1
    least = np.inf
    for slot in range(arrivals):
        offer = incoming[slot]
        holder = holders[slot] = np.uint64(owner[offer])
        holder_stiffness[slot] = stiffness[holder]
        fixed[slot] = own_cost[offer] - cost[holder, offer] - penalty - stiffness[holder] * _overflow(excess[holder])
        grown[slot], relieved[slot] = here + own_size[offer], excess[holder] - size[holder, offer]
        change = fixed[slot] + own_stiffness * _overflow(grown[slot]) + stiffness[holder] * _overflow(relieved[slot])
        if change < least:
            least, leaving, arriving, partner = change, -1, np.int64(offer), np.int64(holder)
    for departure in range(departures):
        given = outgoing[departure]
        freed, refund = own_size[given], own_cost[given]
        saving = own_stiffness * _overflow(here - freed) - penalty - refund
        for other in range(len(size)):
            growth = _overflow(excess[other] + size[other, given]) - _overflow(excess[other])
            change = saving + cost[other, given] + stiffness[other] * growth
            if change < least and other != focus:
                least, leaving, arriving, partner = change, np.int64(given), -1, other
        for slot in range(arrivals):
            holder = holders[slot]
            change = (
                fixed[slot]
                + (cost[holder, given] - refund)
                + own_stiffness * _overflow(grown[slot] - freed)
                + holder_stiffness[slot] * _overflow(relieved[slot] + size[holder, given])
            )
            if change < least:
                least, leaving, arriving, partner = change, np.int64(given), np.int64(incoming[slot]), np.int64(holder)
    return least, leaving, arriving, partner
