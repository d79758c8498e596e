"""The steps on each profile of a large pool: collect the kept pairs, price the loads, and search."""

import numpy as np

from distmech.arrays import Floats, Ints
from distmech.compiled import kernel, kernel_in_place
from distmech.oracles.kernels.instance import gather
from distmech.oracles.local_search_v1.prices import project
from distmech.oracles.local_search_v2 import tabu
from distmech.oracles.local_search_v2.pairs import Instance, blank_pairs, bound_at, collect, keep_cheap, reach, refine
from distmech.oracles.local_search_v2.shortlists import Shortlists, shortlists_of
from distmech.oracles.local_search_v2.state import blank_state
from distmech.oracles.local_search_v2.tuning import TUNING, Tuning
from distmech.oracles.protocol import NOBODY, Answers, Batch


def assign_shortlisted(batch: Batch, steps: int, tuning: Tuning = TUNING) -> Answers:
    answers, agents, jobs = Answers.blank(batch), batch.profiles.shape[1], batch.costs.shape[1]
    more = steps // tuning.steps_a_price_step + jobs // (agents * tuning.jobs_a_price_step)
    price_steps = min(tuning.fewest_price_steps + more, tuning.most_price_steps)
    tables = batch.costs, batch.virtuals, batch.profiles, batch.optional
    _assign_each(*tables, *batch.once(_prepare, tuning), price_steps, steps, tuning, *answers)
    answers.owners[answers.owners == agents] = NOBODY
    return answers


def _prepare(batch: Batch, tuning: Tuning) -> tuple[Shortlists, Floats, Floats]:
    return shortlists_of(batch.costs, batch.virtuals, batch.profiles.shape[1], batch.optional, tuning)


@kernel
def _assign_each(
    costs: Floats,
    virtuals: Floats,
    profiles: Ints,
    goods: bool,
    lists: Shortlists,
    usual_prices: Floats,
    every_slope: Floats,
    price_steps: int,
    steps: int,
    tuning: Tuning,
    owners: Ints,
    bounds: Floats,
) -> None:
    agents, jobs = profiles.shape[1], costs.shape[1]
    pairs, scratch, slopes = blank_pairs(agents, jobs), np.empty(jobs), np.empty((agents, 2))
    prices, scale = np.zeros(agents + goods), np.empty(agents)
    for number in range(len(profiles)):
        instance = Instance(costs, virtuals, profiles[number], goods)
        gather(every_slope, instance.rows, slopes)
        for agent, row in enumerate(instance.rows):
            prices[agent], scale[agent] = usual_prices[row], reach(usual_prices[row], slopes[agent])
        project(prices, scale, agents)
        collect(instance, lists, prices, tuning.most_regret, pairs)
        level = refine(pairs, lists.size, slopes, price_steps, tuning, prices)
        bounds[number] = bound_at(instance, prices, scratch)
        keep_cheap(pairs, prices, lists.size, tuning.most_regret)
        state = blank_state(jobs, jobs, agents, np.zeros(agents + goods), prices, level, tuning)
        tabu.fill_greedily(instance, pairs, lists.order, prices, level, tuning, state)
        # If one job decides the peak, the answer will be far from this bound, and be sought again in any case.
        is_hopeless = _shortest(instance, lists.order[0]) > (1 + tuning.doubtful_gap) * abs(level)
        tabu.improve(instance, lists, pairs, state, bounds[number], 0 if is_hopeless else steps, tuning, owners[number])


@kernel_in_place
def _shortest(instance: Instance, job: int) -> float:
    """The job's least cost to any agent who can do it."""
    least = np.inf
    for row in instance.rows:
        if instance.virtuals[row, job] < np.inf:
            least = min(least, instance.costs[row, job])
    return least
