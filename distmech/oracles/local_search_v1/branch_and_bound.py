"""Depth-first search for the best assignment, from a good one."""

import numpy as np

from distmech.arrays import Floats, Ints
from distmech.compiled import kernel, kernel_in_place
from distmech.oracles.kernels.instance import peak_and_virtual
from distmech.oracles.kernels.sorting import descending

_FLOAT_ERROR = 1e-13  # An assignment must be better by this share to count, or ties would all be explored.


@kernel
def branch_and_bound(cost: Floats, virtual: Floats, agents: int, prices: Floats, nodes: int, best: Ints) -> bool:
    """Improve `best` within `nodes` nodes, and say whether it is then proved optimal.

    Each job's least virtual cost must be 0. With a row for nobody the costs are negative: the jobs are goods.
    """
    rows, jobs = cost.shape
    goods = rows > agents
    order = _job_order(cost, virtual, prices, goods)
    # From here on everything is indexed by depth first.
    added, spent, regret = np.empty((jobs, rows)), np.empty((jobs, rows)), np.empty((jobs, rows))
    gain = np.zeros((jobs, rows))
    gain_left = np.zeros((jobs + 1, rows))
    priced = np.zeros(jobs + 1)
    for depth in range(jobs - 1, -1, -1):
        cheapest = np.inf
        for row in range(rows):
            added[depth, row], spent[depth, row] = cost[row, order[depth]], virtual[row, order[depth]]
            regret[depth, row] = prices[row] * added[depth, row] + spent[depth, row]
            cheapest = min(cheapest, regret[depth, row])
            gain[depth, row] = max(0.0, -added[depth, row] - spent[depth, row])
            gain_left[depth, row] = gain_left[depth + 1, row] + gain[depth, row]
        for row in range(rows):
            regret[depth, row] -= cheapest
        priced[0] += cheapest
    choices, choice_count = _choices(added, spent, regret, goods)
    twin = _twins(cost, virtual, agents)

    peak, total = peak_and_virtual(cost, virtual, agents, best)
    to_beat = peak + total - _FLOAT_ERROR * (abs(peak) + total)
    load, scratch = np.zeros(rows), np.zeros(rows)
    load_before, virtual_before = np.zeros(jobs), np.zeros(jobs + 1)
    tried = np.zeros(jobs, np.int64)
    depth = 0
    while depth >= 0:
        if tried[depth] > 0:
            load[choices[depth, tried[depth] - 1]] = load_before[depth]
        if (
            tried[depth] == choice_count[depth]
            or priced[depth] + regret[depth, choices[depth, tried[depth]]] >= to_beat
        ):
            tried[depth] = 0
            depth -= 1
            continue
        nodes -= 1
        if nodes < 0:
            return False
        row = choices[depth, tried[depth]]
        tried[depth] += 1
        load_before[depth] = load[row]
        if twin[row] >= 0 and load[twin[row]] == load[row]:
            continue
        load[row] += added[depth, row]
        virtual_before[depth + 1] = virtual_before[depth] + spent[depth, row]
        priced[depth + 1] = priced[depth] + regret[depth, row]
        ceiling = to_beat - virtual_before[depth + 1]
        hopeful = True
        for agent in range(agents):
            hopeful &= load[agent] - gain_left[depth + 1, agent] < ceiling
        if not hopeful:
            continue
        if depth + 1 == jobs:
            peak = load[0]
            for agent in range(agents):
                peak = max(peak, load[agent])
            to_beat = peak + virtual_before[jobs] - _FLOAT_ERROR * (abs(peak) + virtual_before[jobs])
            for level in range(jobs):
                best[order[level]] = choices[level, tried[level] - 1]
        elif goods:
            depth += _needs_can_be_met(gain, depth + 1, load, agents, ceiling, scratch)
        else:
            depth += _jobs_can_fit(added, spent, regret, depth + 1, load, ceiling, to_beat - priced[depth + 1])
    return True


@kernel_in_place
def _needs_can_be_met(gain: Floats, first: int, load: Floats, agents: int, ceiling: float, inverse: Floats) -> bool:
    """Whether the goods left could cover every agent's shortfall, when none counts for more than a whole one."""
    needy = 0
    for agent in range(agents):
        short = load[agent] >= ceiling
        needy += short
        inverse[agent] = 1.0 / max(load[agent] - ceiling, 1e-200) if short else 0.0
    covered = 1e-9
    for depth in range(first, len(gain)):
        most = 0.0
        for agent in range(agents):
            most = max(most, gain[depth, agent] * inverse[agent])
        covered += min(most, 1.0)
        if covered >= needy:
            return True
    return False


@kernel_in_place
def _jobs_can_fit(
    added: Floats, spent: Floats, regret: Floats, first: int, load: Floats, ceiling: float, spare: float
) -> bool:
    """Whether each job left fits under the ceiling somewhere, at a total regret below `spare`."""
    for depth in range(first, len(added)):
        least = np.inf
        for agent in range(len(load)):
            fits = load[agent] + added[depth, agent] + spent[depth, agent] < ceiling
            least = min(least, regret[depth, agent] if fits else np.inf)
        spare -= least
        if spare <= 0:
            return False
    return True


@kernel
def _job_order(cost: Floats, virtual: Floats, prices: Floats, goods: bool) -> Ints:
    weight = np.full(cost.shape[1], np.inf)
    for row in range(len(cost)):
        for job in range(cost.shape[1]):
            if virtual[row, job] < np.inf:
                weight[job] = min(weight[job], prices[row] * cost[row, job] if goods else cost[row, job])
    for job in range(len(weight)):
        weight[job] = abs(weight[job])
    return descending(weight)


@kernel
def _choices(added: Floats, spent: Floats, regret: Floats, goods: bool) -> tuple[Ints, Ints]:
    """For each job the rows worth trying, by rising regret, and their number."""
    jobs, rows = added.shape
    choices, count = np.empty((jobs, rows), np.int64), np.zeros(jobs, np.int64)
    for depth in range(jobs):
        free = 0
        for row in range(rows):
            if spent[depth, row] == 0.0 and (spent[depth, free] > 0.0 or added[depth, row] < added[depth, free]):
                free = row
        for row in range(rows):
            # A free choice that hurts no load beats any that helps none.
            beaten = added[depth, row] == 0.0 if goods else added[depth, free] == 0.0
            if spent[depth, row] < np.inf and (row == free or not beaten):
                slot = count[depth]
                while slot > 0 and regret[depth, choices[depth, slot - 1]] > regret[depth, row]:
                    choices[depth, slot] = choices[depth, slot - 1]
                    slot -= 1
                choices[depth, slot] = row
                count[depth] += 1
    return choices, count


@kernel
def _twins(cost: Floats, virtual: Floats, agents: int) -> Ints:
    """For each agent an earlier one with the same row in both tables, or -1. At equal loads only one need be tried."""
    twin = np.full(len(cost), -1, np.int64)
    for agent in range(agents):
        for other in range(agent):
            job = 0
            while (
                job < cost.shape[1]
                and cost[agent, job] == cost[other, job]
                and virtual[agent, job] == virtual[other, job]
            ):
                job += 1
            if job == cost.shape[1]:
                twin[agent] = other
    return twin
