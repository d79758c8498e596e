"""One profile's kept pairs, job by job, and the prices on loads that suit them."""

from typing import NamedTuple

import numpy as np

from distmech.arrays import Floats, Ints
from distmech.compiled import inlined, kernel, kernel_in_place, signed
from distmech.oracles.local_search_v1.prices import project
from distmech.oracles.local_search_v2.shortlists import Places, Shortlists
from distmech.oracles.local_search_v2.tuning import Tuning


class Instance(NamedTuple):
    """One profile, in the tables of its batch. With goods, the agent after the last is nobody."""

    costs: Floats  # [row, job]
    virtuals: Floats  # [row, job]
    rows: Ints  # [agent]
    goods: bool


class Pairs(NamedTuple):
    """The agents that each job may go to, one job after another."""

    first: Places  # [job + 2]: where its pairs begin. The last entry is scratch.
    agent: Places
    cost: Floats
    virtual: Floats


@kernel
def blank_pairs(agents: int, jobs: int) -> Pairs:
    most = (agents + 1) * jobs
    return Pairs(np.zeros(jobs + 2, np.uint32), np.empty(most, np.uint32), np.empty(most), np.empty(most))


@inlined
def choice_of(instance: Instance, pairs: Pairs, job: int, number: int, of_all: bool) -> tuple[int, float, float]:
    """One of the job's kept pairs, or else one of all agents: the agent, the cost and the virtual cost."""
    if of_all:
        row = instance.rows[number]
        return number, instance.costs[row, job], instance.virtuals[row, job]
    pair = np.uint64(pairs.first[np.uint64(job)] + number)
    return signed(pairs.agent[pair]), pairs.cost[pair], pairs.virtual[pair]


@kernel_in_place
def collect(instance: Instance, lists: Shortlists, prices: Floats, most_regret: float, pairs: Pairs) -> None:
    """Fill `pairs` from the agents' shortlists. A job that is on none gets the agents who are cheap at the prices."""
    first, agent_of, cost_of, virtual_of = pairs
    rows, jobs = instance.rows, instance.costs.shape[1]
    first.fill(0)
    for row in rows:
        for job in lists.job[lists.first[row] : lists.first[row + 1]]:
            first[job + 2] += 1
    # From here, entry job + 1 is the job's next free place. So it ends as the next job's first.
    end = 0
    for job in range(jobs):
        count, place = first[job + 2], end
        if count == 0:
            least = np.inf
            for agent, row in enumerate(rows):
                least = min(least, prices[agent] * instance.costs[row, job] + instance.virtuals[row, job])
            for agent, row in enumerate(rows):
                cost, virtual = instance.costs[row, job], instance.virtuals[row, job]
                agent_of[place], cost_of[place], virtual_of[place] = agent, cost, virtual
                place += prices[agent] * cost + virtual <= least + most_regret * lists.size[job]
        if instance.goods:
            agent_of[place + count], cost_of[place + count], virtual_of[place + count] = len(rows), 0.0, 0.0
        first[job + 1], end = place, place + count + instance.goods
    for agent, row in enumerate(rows):
        for kept in range(lists.first[row], lists.first[row + 1]):
            job = lists.job[kept]
            place = first[job + 1]
            agent_of[place], cost_of[place], virtual_of[place] = agent, lists.cost[kept], lists.virtual[kept]
            first[job + 1] = place + 1
    for job in range(jobs if instance.goods else 0):
        first[job + 1] += 1


@kernel_in_place
def keep_cheap(pairs: Pairs, prices: Floats, size: Floats, most_regret: float) -> None:
    """Drop the pairs that are dearer than their job's cheapest by more than that share of its size."""
    first, agent_of, cost_of, virtual_of = pairs
    count, start = 0, first[0]
    for job in range(len(size)):
        end, least = first[job + 1], np.inf
        for pair in range(start, end):
            least = min(least, prices[agent_of[pair]] * cost_of[pair] + virtual_of[pair])
        for pair in range(start, end):
            agent, cost, virtual = agent_of[pair], cost_of[pair], virtual_of[pair]
            agent_of[count], cost_of[count], virtual_of[count] = agent, cost, virtual
            count += prices[agent] * cost + virtual <= least + most_regret * size[job]
        first[job + 1], start = count, end


@kernel
def refine(pairs: Pairs, size: Floats, slopes: Floats, steps: int, tuning: Tuning, best: Floats) -> float:
    """Improve the prices in `best`, as `find_prices` does but on the kept pairs. Returns their level."""
    agents, first, (_, agent_of, cost_of, virtual_of) = len(slopes), pairs.first, pairs
    prices, load, drift, scale = best.copy(), np.empty(len(best)), np.zeros(agents), np.empty(agents)
    best_worth, best_level, step, decay = -np.inf, 0.0, tuning.first_step, 1.0 - min(0.3, tuning.decay / steps)
    for _ in range(steps):
        load.fill(0.0)
        worth = level = weights = 0.0
        for job in range(len(size)):
            choice, least = first[job], np.inf
            for pair in range(first[job], first[job + 1]):
                priced = prices[agent_of[pair]] * cost_of[pair] + virtual_of[pair]
                choice, least = np.uint32(pair) if priced < least else choice, min(priced, least)
            load[agent_of[choice]] += cost_of[choice]
            worth += least
        # With these weights, it does not matter which of two agents got a job that they tie for.
        for agent in range(agents):
            scale[agent] = reach(prices[agent], slopes[agent])
            weight = min(scale[agent], tuning.most_weight * prices[agent])
            level, weights = level + weight * load[agent], weights + weight
        level /= weights
        if worth > best_worth:
            best_worth, best_level = worth, level
            for agent in range(agents):
                best[agent] = prices[agent]
        for agent in range(agents):
            excess = 2.0 * (load[agent] - level) / (abs(load[agent]) + abs(level) + 1e-300)
            drift[agent] = tuning.memory * drift[agent] + (1.0 - tuning.memory) * excess
            change = step * drift[agent]
            prices[agent] += scale[agent] * (change if change > 0 else change / (1.0 - change))
        project(prices, scale, agents)
        step *= decay
    return best_level


@kernel_in_place
def reach(price: float, slopes: Floats) -> float:
    """How far an agent's price must move to matter, given its row of `fit_slopes`."""
    return float(min(abs(price + slopes[0]) + slopes[1], 1.0) + 1e-12)


@kernel_in_place
def bound_at(instance: Instance, prices: Floats, cheapest: Floats) -> float:
    """What the prices prove, over all pairs. `cheapest` is scratch, with an entry for each job."""
    cheapest.fill(0.0 if instance.goods else np.inf)
    for agent, row in enumerate(instance.rows):
        price, costs, virtuals = prices[agent], instance.costs[row], instance.virtuals[row]
        for job in range(len(cheapest)):
            cheapest[job] = min(cheapest[job], price * costs[job] + virtuals[job])
    total = 0.0
    for entry in cheapest:
        total += entry
    return total
