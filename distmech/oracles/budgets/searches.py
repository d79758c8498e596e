"""Three ways to a whole assignment of goods to agents who have budgets."""

from typing import NamedTuple

import numpy as np

from distmech.arrays import Floats, Ints
from distmech.compiled import kernel, kernel_in_place
from distmech.oracles.kernels.sorting import descending

_PASSES = 8  # More seldom find anything.
_PARTNERS = 64  # The goods that each is tried in a swap with. More find better swaps, and take longer.
_GAIN = 1e-12  # of the terms compared. A change that gains less may be floating-point error.


class Sale(NamedTuple):
    """One instance, with a last row for nobody. No single value is above its agent's budget."""

    value: Floats  # [agent, good]
    virtual: Floats  # [agent, good]
    budget: Floats
    weight: Floats  # the cost of a unit of value beyond the budget


@kernel
def _loads(sale: Sale, owner: Ints) -> Floats:
    load = np.zeros(len(sale.budget))
    for good in range(len(owner)):
        load[owner[good]] += sale.value[owner[good], good]
    return load


@kernel_in_place
def _rise(sale: Sale, load: Floats, agent: int, added: float) -> float:
    """What so much more value adds to the agent's cost."""
    over = load[agent] - sale.budget[agent]
    return sale.weight[agent] * (max(over + added, 0.0) - max(over, 0.0))


@kernel
def total_cost(sale: Sale, owner: Ints) -> float:
    load, total = _loads(sale, owner), 0.0
    for good in range(len(owner)):
        total += sale.virtual[owner[good], good]
    for agent in range(len(load)):
        total += sale.weight[agent] * max(load[agent] - sale.budget[agent], 0.0)
    return total


@kernel
def improve(sale: Sale, owner: Ints) -> None:
    """Move one good, or swap two, while that gains."""
    value, virtual, goods = sale.value, sale.virtual, len(owner)
    for _ in range(_PASSES):
        load, changed = _loads(sale, owner), False
        for good in range(goods):
            giver = owner[good]
            least = -_GAIN * (abs(virtual[giver, good]) + sale.weight[giver] * load[giver])
            taker, partner = giver, -1
            for choice in range(len(load) + min(goods - 1, _PARTNERS)):
                other = -1 if choice < len(load) else (good + 1 + choice - len(load)) % goods
                agent = choice if other < 0 else owner[other]
                change = virtual[agent, good] - virtual[giver, good]
                to_giver, to_agent = -value[giver, good], value[agent, good]
                if other >= 0:
                    change += virtual[giver, other] - virtual[agent, other]
                    to_giver, to_agent = to_giver + value[giver, other], to_agent - value[agent, other]
                change += _rise(sale, load, giver, to_giver) + _rise(sale, load, agent, to_agent)
                if agent != giver and change < least:
                    least, taker, partner = change, agent, other
            for moved, source, target in ((good, giver, taker), (partner, taker, giver)):
                if moved >= 0 and taker != giver:
                    load[source] -= value[source, moved]
                    load[target] += value[target, moved]
                    owner[moved], changed = target, True
        if not changed:
            return


@kernel
def take_turns(sale: Sale) -> Ints:
    """An assignment that gains at least a third of what the LP does, by the local-ratio method.

    Each good starts where it gains most even as pure excess. Then each agent in turn fills its budget with the goods
    that gain most beyond what they do so far, or takes the first one that does not fit, if that alone gains more. So
    it gains half of its fractional knapsack. The final gains, and those knapsacks, are a solution of the LP's dual.
    """
    agents, goods = sale.value.shape
    owner, gain, density = np.full(goods, agents - 1), np.zeros(goods), np.empty(goods)
    for agent in range(agents - 1):
        for good in range(goods):
            as_excess = -sale.virtual[agent, good] - sale.weight[agent] * sale.value[agent, good]
            if as_excess > gain[good]:
                owner[good], gain[good] = agent, as_excess
    for agent in range(agents - 1):
        for good in range(goods):
            extra = -sale.virtual[agent, good] - gain[good]
            density[good] = extra / sale.value[agent, good] if extra > 0 else 0.0
        order, first, last, room, taken = descending(density), 0, 0, sale.budget[agent], 0.0
        while last < goods and density[order[last]] > 0:
            extra = -sale.virtual[agent, order[last]] - gain[order[last]]
            room -= sale.value[agent, order[last]]
            if room < 0:
                first, last = (last, last + 1) if extra > taken else (first, last)
                break
            taken, last = taken + extra, last + 1
        for good in order[first:last]:
            owner[good], gain[good] = agent, -sale.virtual[agent, good]
    return owner


@kernel
def exhaust(sale: Sale, prices: Floats, bound: float, owner: Ints) -> float:
    """Branch and bound, until `owner` is the best. Returns its cost.

    The cost is the LP's `bound`, plus what each good costs beyond its cheapest taker at the LP's `prices`, plus terms
    for each agent's excess and unused budget. None of those is negative, and all but the last only grow.
    """
    agents, goods = sale.value.shape
    regret, largest = np.empty((agents, goods)), np.zeros(goods)
    for good in range(goods):
        least = np.inf
        for agent in range(agents):
            regret[agent, good] = sale.virtual[agent, good] + prices[agent] * sale.value[agent, good]
            least, largest[good] = min(least, regret[agent, good]), max(largest[good], sale.value[agent, good])
        for agent in range(agents):
            regret[agent, good] -= least
    order, best, trial = descending(largest), total_cost(sale, owner), np.full(goods, -1)
    loads, bounds, depth = np.zeros((goods + 1, agents)), np.full(goods + 1, bound), 0
    while depth >= 0:
        if depth == goods:
            cost = total_cost(sale, trial)
            if cost < best:
                best = cost
                for good in range(goods):
                    owner[good] = trial[good]
            depth -= 1
            continue
        good = order[depth]
        agent = trial[good] = trial[good] + 1
        if agent == agents:
            trial[good], depth = -1, depth - 1
            continue
        unpriced = 1 - prices[agent] / sale.weight[agent] if sale.weight[agent] > 0 else 0.0
        excess = unpriced * _rise(sale, loads[depth], agent, sale.value[agent, good])
        bounds[depth + 1] = bounds[depth] + regret[agent, good] + excess
        if bounds[depth + 1] < best - _GAIN * abs(best):
            for other in range(agents):
                loads[depth + 1, other] = loads[depth, other] + (other == agent) * sale.value[agent, good]
            depth += 1
    return best
