"""Lists with many jobs of a few kinds. Those are counted, so that the search does not grow with their number.

The assignment LP divides each set of alike jobs. Every agent is dealt its share of the set but for a few jobs, and only
those that are left loose are searched.
"""

import math
from typing import NamedTuple

import numpy as np

from distmech.arrays import Floats, Ints
from distmech.compiled import kernel, kernel_in_place
from distmech.oracles.kernels.load_lp import Division, blank_division, divide
from distmech.oracles.kernels.sorting import descending
from distmech.oracles.local_search_v2 import tabu
from distmech.oracles.local_search_v2.pairs import Instance, blank_pairs, collect
from distmech.oracles.local_search_v2.shortlists import Shortlists
from distmech.oracles.local_search_v2.state import blank_state
from distmech.oracles.local_search_v2.tuning import TUNING, Tuning
from distmech.oracles.protocol import NOBODY, Answers, Batch


class Alike(NamedTuple):
    """The sets of jobs whose costs and virtual costs are multiples of one job's."""

    jobs: Ints  # set by set, each from its largest
    starts: Ints  # [set + 1]: its place in those
    sizes: Floats  # [place]: the job's multiple of its set's first

    @classmethod
    def of(cls, batch: Batch, tuning: Tuning = TUNING) -> "Alike | None":
        """None unless counting would leave far fewer jobs to search."""
        agents, jobs = batch.profiles.shape[1], batch.costs.shape[1]
        most = jobs / tuning.counted_saving - agents
        sets, sizes = _same_jobs(batch, most), np.ones(jobs)
        if sets is None and len(batch.kinds) and len(np.unique(batch.kinds)) <= most and batch.sizes.all():
            # Dealing is by size alone, so it would misplace a job that is more than an agent's load.
            longest = np.abs(batch.costs).max(axis=0)
            if longest.max() * agents <= math.fsum(longest):
                sets, sizes = np.unique(batch.kinds, return_inverse=True)[1], batch.sizes
        if sets is None:
            return None
        order, starts = np.lexsort([-sizes, sets]), np.append(0, np.bincount(sets).cumsum())
        return cls(order, starts, sizes[order] / sizes[order[starts[sets[order]]]])


def assign_counted(batch: Batch, alike: Alike, steps: int, tuning: Tuning = TUNING) -> Answers:
    answers = Answers.blank(batch)
    _assign_each(batch.costs, batch.virtuals, batch.profiles, batch.optional, alike, steps, tuning, *answers)
    answers.owners[answers.owners == batch.profiles.shape[1]] = NOBODY
    return answers


def _same_jobs(batch: Batch, most: float) -> Ints | None:
    """[job]: a number for each set of jobs with the same columns, if there are at most so many sets."""
    if most < 1 or len(np.unique(batch.costs[0] + batch.costs[-1])) > most:  # That settles most lists at once.
        return None
    marks = np.zeros(batch.costs.shape[1])
    _mark(batch.costs, batch.virtuals, marks)
    _, first, sets = np.unique(marks, return_index=True, return_inverse=True)
    are_same = len(first) <= most and all(
        (each == each[:, first[sets]]).all() for each in (batch.costs, batch.virtuals)
    )
    return sets if are_same else None


@kernel_in_place
def _mark(costs: Floats, virtuals: Floats, marks: Floats) -> None:
    """Give each job a number that alike jobs share, and others hardly ever."""
    for row in range(len(costs)):
        on_cost, on_virtual = np.sqrt(row + np.pi), np.sqrt(row + np.e)
        for job in range(len(marks)):
            is_barred = virtuals[row, job] == np.inf
            marks[job] += on_cost * costs[row, job] + on_virtual * (costs[0, 0] if is_barred else virtuals[row, job])


@kernel
def _assign_each(
    costs: Floats,
    virtuals: Floats,
    profiles: Ints,
    goods: bool,
    alike: Alike,
    steps: int,
    tuning: Tuning,
    owners: Ints,
    bounds: Floats,
) -> None:
    agents, sets = profiles.shape[1], len(alike.starts) - 1
    cost, virtual = np.zeros((agents + 1, sets)), np.zeros((agents + 1, sets))  # of each whole set. The last is nobody.
    found, limit, amounts = blank_division(agents, sets), np.zeros(agents), np.zeros(sets)
    for own in range(sets):
        virtual[agents, own] = 0.0 if goods else np.inf
        for size in alike.sizes[alike.starts[own] : alike.starts[own + 1]]:
            amounts[own] += size
    for number in range(len(profiles)):
        instance = Instance(costs, virtuals, profiles[number], goods)
        for agent, row in enumerate(instance.rows):
            for own in range(sets):
                first = alike.jobs[alike.starts[own]]
                cost[agent, own], virtual[agent, own] = (
                    amounts[own] * costs[row, first],
                    amounts[own] * virtuals[row, first],
                )
        bounds[number] = divide(cost, virtual, limit, limit[:0], found)
        shares, level = _shares_of(found, cost)
        load = np.zeros(agents + goods)
        loose = _deal(instance, alike, shares, amounts, tuning.loose_jobs, owners[number], load)
        _search(instance, loose, found.prices, level, steps, tuning, load, owners[number])


@kernel
def _shares_of(found: Division, cost: Floats) -> tuple[Floats, float]:
    """The LP's solution as [agent or nobody, set], and its peak."""
    shares, agents, peak = np.zeros(cost.shape), len(found.agent), -np.inf
    for own, key in enumerate(found.key):
        shares[key, own] = 1.0
    for row in range(agents):
        if found.share[row] > 0:
            own = found.job[row]
            share = min(found.share[row], shares[found.key[own], own])
            shares[found.key[own], own] -= share
            shares[found.agent[row], own] += share
    for agent in range(agents):
        load = 0.0
        for own in range(cost.shape[1]):
            load += shares[agent, own] * cost[agent, own]
        peak = max(peak, load)
    return shares, peak


@kernel
def _deal(
    instance: Instance, alike: Alike, shares: Floats, amounts: Floats, spare: int, owner: Ints, load: Floats
) -> Ints:
    """Give each job to the first agent who has room in its share, less so many jobs. Returns those left loose."""
    agents, loose, count = len(instance.rows), np.empty(len(owner), np.int64), 0
    holders, room = np.empty(agents + 1, np.int64), np.empty(agents + 1)
    for own in range(len(amounts)):
        smallest, held = alike.sizes[alike.starts[own + 1] - 1], 0
        for agent in range(agents + 1):
            holders[held], room[held] = agent, shares[agent, own] * amounts[own] - spare * smallest
            held += room[held] > 0
        for place in range(alike.starts[own], alike.starts[own + 1]):
            job, size, holder = alike.jobs[place], alike.sizes[place], 0
            while holder < held and room[holder] < size:
                holder += 1
            if holder == held:
                loose[count], count = job, count + 1
                continue
            owner[job], room[holder] = holders[holder], room[holder] - size
            if owner[job] < agents:
                load[owner[job]] += instance.costs[instance.rows[owner[job]], job]
    return loose[:count]


@kernel
def _search(
    whole: Instance, loose: Ints, prices: Floats, level: float, steps: int, tuning: Tuning, load: Floats, owners: Ints
) -> None:
    """Assign the loose jobs on top of `load`. Each keeps the pairs that are cheap at the LP's prices."""
    agents, jobs = len(whole.rows), len(loose)
    cost, virtual, cheapest, size = np.empty((agents, jobs)), np.empty((agents, jobs)), np.empty(jobs), np.zeros(jobs)
    cheapest.fill(np.inf)
    for agent, row in enumerate(whole.rows):
        for job in range(jobs):
            cost[agent, job], virtual[agent, job] = whole.costs[row, loose[job]], whole.virtuals[row, loose[job]]
            priced = prices[agent] * cost[agent, job] + virtual[agent, job]
            if priced < cheapest[job]:
                cheapest[job], size[job] = priced, abs(prices[agent] * cost[agent, job])
    first, kept, rows = np.zeros(agents + 1, np.uint32), np.empty(agents * jobs, np.uint32), np.empty(agents, np.int64)
    kept_cost, kept_virtual, count = np.empty(agents * jobs), np.empty(agents * jobs), 0
    for agent in range(agents):
        for job in range(jobs):
            kept[count], kept_cost[count], kept_virtual[count] = job, cost[agent, job], virtual[agent, job]
            count += (
                prices[agent] * cost[agent, job] + virtual[agent, job] <= cheapest[job] + tuning.most_regret * size[job]
            )
        first[agent + 1], rows[agent] = count, agent
    instance, pairs = Instance(cost, virtual, rows, whole.goods), blank_pairs(agents, jobs)
    lists = Shortlists(first, kept, kept_cost, kept_virtual, size, descending(size))
    collect(instance, lists, prices, tuning.most_regret, pairs)
    state, owner = blank_state(jobs, len(owners), agents, load.copy(), prices, level, tuning), np.empty(jobs, np.int64)
    tabu.fill_greedily(instance, pairs, lists.order, prices, level, tuning, state)
    tabu.improve(instance, lists, pairs, state, -np.inf, min(steps, tuning.steps_a_loose_job * jobs), tuning, owner)
    _relieve_peak(cost, virtual, load, owner)
    for job in range(jobs):
        owners[loose[job]] = owner[job]


@kernel_in_place
def _relieve_peak(cost: Floats, virtual: Floats, load: Floats, owner: Ints) -> None:
    """Add the jobs to `load`, and move them off the peak while that helps. Tabu search circles among alike jobs."""
    agents = len(cost)
    for job, agent in enumerate(owner):
        load[agent] += cost[agent, job] if agent < agents else 0.0
    for _ in range(len(owner)):
        top = 0
        for agent in range(agents):
            top = agent if load[agent] > load[top] else top
        least, moved, taker = load[top], -1, 0
        for job in range(len(owner)):
            for agent in range(agents if owner[job] == top else 0):
                after = max(load[agent] + cost[agent, job], load[top] - cost[top, job])
                if after < least and virtual[agent, job] <= virtual[top, job]:
                    least, moved, taker = after, job, agent
        if moved < 0:
            return
        load[top] -= cost[top, moved]
        load[taker] += cost[taker, moved]
        owner[moved] = taker
