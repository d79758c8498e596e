"""One profile's assignment while it is searched, with the terms of the stand-in for its peak.

As in version 1, the stand-in is the virtual cost, plus a share of each load at its price, plus each load's overflow
above a common level, squared.
"""

from typing import NamedTuple

import numpy as np

from distmech.arrays import Floats, Ints
from distmech.compiled import inlined, kernel
from distmech.oracles.local_search_v2.shortlists import Places
from distmech.oracles.local_search_v2.tuning import Tuning


class State(NamedTuple):
    """Each agent's jobs form a ring, in which the agent has a place too."""

    owner: Places  # [job]
    cost: Floats  # [job]: to its owner
    virtual: Floats  # [job]
    frozen: Ints  # [job]: the last step at which it may not move
    after: Places  # [job, then agent]: the next in the ring
    before: Places
    load: Floats  # [agent]
    rent: Floats  # [agent]: the part of its price that the stand-in charges
    stiffness: Floats  # [agent]
    typical: float  # a job's share of its owner's load, on average


@kernel
def blank_state(
    jobs: int, all_jobs: int, agents: int, load: Floats, prices: Floats, level: float, tuning: Tuning
) -> State:
    """The state in which the jobs are still to be given. `all_jobs` also counts those that `load` already holds."""
    rows, typical = len(load), max(abs(level) * min(1.0, agents / all_jobs), 1e-200)
    after, before = np.empty(jobs + rows, np.uint32), np.empty(jobs + rows, np.uint32)
    rent, stiffness = np.zeros(rows), np.zeros(rows)
    for place in range(jobs, jobs + rows):
        after[place] = before[place] = place
    for agent in range(agents):
        rent[agent] = tuning.priced_share * prices[agent]
        stiffness[agent] = max(prices[agent], tuning.least_price / agents) / (2.0 * tuning.width * typical)
    owner, frozen = np.empty(jobs, np.uint32), np.zeros(jobs, np.int64)
    return State(owner, np.empty(jobs), np.empty(jobs), frozen, after, before, load, rent, stiffness, typical)


@inlined
def give(state: State, job: int, agent: int, cost: float, virtual: float) -> None:
    """Put a job that is in no ring at the end of the agent's."""
    anchor = len(state.owner) + agent
    last = state.before[anchor]
    state.after[last], state.before[job], state.after[job], state.before[anchor] = job, last, anchor, job
    state.owner[job], state.cost[job], state.virtual[job] = agent, cost, virtual
    state.load[agent] += cost


@inlined
def take(state: State, job: int) -> None:
    state.after[state.before[job]], state.before[state.after[job]] = state.after[job], state.before[job]
    state.load[state.owner[job]] -= state.cost[job]


@inlined
def turn_ring(state: State, agent: int, job: int) -> None:
    """Move the agent's own place in its ring to just before one of its jobs."""
    after, before, anchor = state.after, state.before, len(state.owner) + agent
    after[before[anchor]], before[after[anchor]] = after[anchor], before[anchor]
    last = before[job]
    after[last], before[anchor], after[anchor], before[job] = anchor, last, job, anchor


@inlined
def level_under(peak: float, state: State, agents: int, priced_share: float) -> float:
    """The level at which the stand-in's slopes sum to about 1, as the peak's do."""
    below = -np.inf
    for _ in range(2):
        moment, total = -0.5 * (1.0 - priced_share), 0.0
        for agent in range(agents):
            active = state.stiffness[agent] * (state.load[agent] - peak >= below)
            moment += active * (state.load[agent] - peak)
            total += active
        below = moment / total
    return peak + below


@inlined
def squared_overflow(excess: float) -> float:
    overflow = excess if excess > 0.0 else 0.0
    return overflow * overflow
