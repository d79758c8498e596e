"""The few jobs that each type could ever be given, worked out once for a direction.

A job's *usual price* is the least that any agent of a typical profile takes it for: that agent's price times its cost,
plus its virtual cost. As a type's own price falls, the jobs come to it in one order. It keeps the first of them.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from distmech.arrays import Floats, Ints
from distmech.compiled import kernel, kernel_in_place
from distmech.oracles.kernels.instance import gather
from distmech.oracles.kernels.sorting import descending
from distmech.oracles.local_search_v1.prices import find_prices, fit_slopes, priced_assignment
from distmech.oracles.local_search_v2.tuning import Tuning

Places = NDArray[np.uint32]  # Unsigned, which spares numba the test for a negative index.


class Shortlists(NamedTuple):
    """The kept pairs of each row of the tables, one row after another."""

    first: Places  # [row + 1]: where its pairs begin
    job: Places
    cost: Floats
    virtual: Floats
    size: Floats  # [job]: its usual cost times its usual owner's price
    order: Ints  # the jobs, from the largest


@kernel_in_place
def next_noise(noise: int) -> int:
    """The next of a fixed series of 31-bit numbers. Only their high bits look random."""
    return (noise * 1103515245 + 12345) & 0x7FFFFFFF


@kernel
def shortlists_of(
    costs: Floats, virtuals: Floats, agents: int, goods: bool, tuning: Tuning
) -> tuple[Shortlists, Floats, Floats]:
    """The shortlists, the price at which each type has about the usual load, and its `fit_slopes`."""
    (types, jobs), slopes = costs.shape, fit_slopes(costs, virtuals)
    usual, size, level = _usual_prices(costs, virtuals, slopes, agents, goods, tuning)
    first, kept_job = np.zeros(types + 1, np.uint32), np.empty(types * jobs, np.uint32)
    kept_cost, kept_virtual, prices = np.empty(types * jobs), np.empty(types * jobs), np.zeros(types)
    keys, loads, places, dither = np.empty(jobs), np.empty(jobs), np.empty(jobs, np.uint32), np.empty(2 * jobs)
    noise, count, tiny = 1, 0, 1e-9 * level + 1e-200
    for place in range(2 * jobs):
        noise = next_noise(noise)
        dither[place] = tuning.dither * (noise / 2**31 - 0.5)
    longest = tuning.kept_loads * level / (tuning.fewest_goods_kept if goods else tuning.fewest_kept)
    per_level = 1.0 / (level + tiny)
    for row in range(types):
        noise = next_noise(noise)
        cost, virtual, own_dither = costs[row], virtuals[row], dither[(noise >> 8) % jobs :]
        # A job's key is the price, with the sign that makes lower better, at which the type would just win it.
        for job in range(jobs):
            unfit = min(tuning.caution * max(abs(cost[job]) * per_level - tuning.fit, 0.0), tuning.most_caution)
            keys[job] = (virtual[job] - usual[job] + (own_dither[job] + unfit) * size[job]) / (abs(cost[job]) + tiny)
            loads[job], places[job] = min(abs(cost[job]), longest), job
        unasked = 0.0  # No price is below 0, so a type with low virtual costs gets these goods however rich it is.
        for job in range(jobs if goods else 0):
            unasked += loads[job] * (keys[job] < 0)
        last, kept = _key_at(keys, loads, tuning.kept_loads * max(level, unasked), places, jobs), 0
        for job in range(jobs):
            places[kept] = job
            kept += (keys[job] <= last) & (virtual[job] < np.inf)
        for job in places[:kept]:
            kept_job[count], kept_cost[count], kept_virtual[count] = job, cost[job], virtual[job]
            keys[job], loads[job] = (virtual[job] - usual[job]) / (abs(cost[job]) + tiny), abs(cost[job])
            count += 1
        first[row + 1] = count
        prices[row] = min(max(_key_at(keys, loads, level, places, kept) * (1.0 if goods else -1.0), -1.0), 1.0)
    return Shortlists(first, kept_job, kept_cost, kept_virtual, size, descending(size)), prices, slopes


@kernel
def _usual_prices(
    costs: Floats, virtuals: Floats, slopes: Floats, agents: int, goods: bool, tuning: Tuning
) -> tuple[Floats, Floats, float]:
    """Each job's usual price and size, and the usual load.

    An agent's types stand together, so a row from each of so many equal parts of the table is much like a profile.
    """
    types, jobs = costs.shape
    cost, virtual = np.zeros((agents + goods, jobs)), np.zeros((agents + goods, jobs))
    own_slopes, prices, rows = np.empty((agents, 2)), np.zeros(agents + goods), np.zeros(agents, np.int64)
    usual, size, cheapest, owner = np.zeros(jobs), np.zeros(jobs), np.empty(jobs), np.zeros(jobs, np.int64)
    level, noise, share = 0.0, 1, 1.0 / tuning.trial_profiles
    for _ in range(tuning.trial_profiles):
        for agent in range(agents):
            noise = next_noise(noise)
            rows[agent] = (agent * types + (noise >> 8) % types) // agents
        gather(costs, rows, cost)
        gather(virtuals, rows, virtual)
        gather(slopes, rows, own_slopes)
        for job in range(jobs):  # These rows may all bar a job that others can do.
            is_barred = True
            for row in range(len(virtual)):
                if virtual[row, job] < np.inf:
                    is_barred = False
                    break
            virtual[0, job] = 0.0 if is_barred else virtual[0, job]
        level += share * abs(find_prices(cost, virtual, own_slopes, tuning.trial_steps, prices)[1])
        priced_assignment(cost, virtual, prices, cheapest, owner)
        for job in range(jobs):
            usual[job] += share * cheapest[job]
            size[job] += share * abs(prices[owner[job]] * cost[owner[job], job])
    return usual, size, level


@kernel_in_place
def _key_at(keys: Floats, loads: Floats, wanted: float, places: Places, count: int) -> float:
    """The least key up to which the loads of the first `count` places reach `wanted`, or else the largest key."""
    pivot = 0.0
    while count > 0:
        pivot, below, equal = keys[places[count // 2]], 0.0, 0.0
        for place in places[:count]:
            below += loads[place] * (keys[place] < pivot)
            equal += loads[place] * (keys[place] == pivot)
        if below < wanted <= below + equal:
            break
        side, left = 1.0, 0
        if below < wanted:
            side, wanted = -1.0, wanted - below - equal
        for place in places[:count]:
            places[left] = place
            left += side * keys[place] < side * pivot
        count = left
    return pivot
