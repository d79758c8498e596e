"""Among assignments with the same peak and virtual cost, a better one for the other agents.

For jobs the cheaper is better, and then the one with the lower next-highest load. For goods it is the one that gives
the next-poorest agent more. This search is by moves and swaps; `ties.py` tries every way.
"""

import numpy as np

from distmech.arrays import Floats, Ints
from distmech.compiled import inlined, kernel
from distmech.oracles.protocol import NOBODY, Batch

_FLOAT_ERROR = 1e-12  # of the peak. Loads that differ by less are equal.
_SWEEPS = 4  # Over all pairs, where the loads are far from level. More would level the largest lists more finely.


def level(batch: Batch, owners: Ints, looks: int) -> Floats:
    """Improve `owners` by trying about so many moves and swaps. Returns [peak or virtual cost, profile]."""
    scores = np.empty((2, len(owners)))
    _level_each(batch.costs, batch.virtuals, batch.profiles, batch.optional, looks, owners, *scores)
    return scores


@kernel
def _level_each(
    costs: Floats,
    virtuals: Floats,
    profiles: Ints,
    goods: bool,
    looks: int,
    owners: Ints,
    peaks: Floats,
    totals: Floats,
) -> None:
    agents, jobs = profiles.shape[1], costs.shape[1]
    load, count = np.empty(agents), np.empty(agents)
    for number in range(len(profiles)):
        rows, owner = profiles[number], owners[number]
        for is_final in (False, True):
            peak, total = _add_up(costs, virtuals, rows, owner, load, count)
            peaks[number], totals[number], roomy = peak, total, 0
            for agent in range(agents):
                roomy += count[agent] * (peak - load[agent]) > abs(load[agent])
            # Where few agents are a whole job from the peak, there is too little to gain for a long search.
            if is_final or (4 * roomy < agents and looks < jobs * (agents + jobs)):
                break
            _descend(costs, virtuals, rows, goods, peak, looks + _SWEEPS * agents * jobs, owner, load)


@inlined
def _add_up(
    costs: Floats, virtuals: Floats, rows: Ints, owner: Ints, load: Floats, count: Floats
) -> tuple[float, float]:
    """Fill in each agent's load and number of jobs. Returns the peak and the virtual cost."""
    peak, total = -np.inf, 0.0
    for agent in range(len(rows)):
        load[agent] = count[agent] = 0.0
    for job, agent in enumerate(owner):
        if agent != NOBODY:
            load[agent] += costs[rows[agent], job]
            count[agent] += 1
            total += virtuals[rows[agent], job]
    for each in load:
        peak = max(peak, each)
    return peak, total


@inlined
def _descend(
    costs: Floats, virtuals: Floats, rows: Ints, goods: bool, peak: float, looks: int, owner: Ints, load: Floats
) -> None:
    """Move jobs while that helps, and swap them once it does not."""
    swaps = False
    while looks > 0:
        changed = False
        for job in range(len(owner)):
            if swaps:
                changed |= _swap(costs, virtuals, rows, goods, peak, job, owner, load)
            else:
                changed |= _move(costs, virtuals, rows, goods, peak, job, owner, load)
            looks -= job if swaps else len(rows)
            if looks <= 0:
                break
        if swaps and not changed:
            break
        swaps = not changed


@inlined
def _move(
    costs: Floats, virtuals: Floats, rows: Ints, goods: bool, peak: float, job: int, owner: Ints, load: Floats
) -> bool:
    """Give the job to the worst-off agent for whom that is an improvement, if there is one."""
    source, target = owner[job], NOBODY
    held = 0.0 if source == NOBODY else load[source]
    freed, refund = (0.0, 0.0) if source == NOBODY else (costs[rows[source], job], virtuals[rows[source], job])
    for agent, row in enumerate(rows):
        cost = costs[row, job]
        if agent != source and virtuals[row, job] <= refund:
            helps = cost < 0 if source == NOBODY else _helps(held, -freed, load[agent], cost, peak, goods)
            if helps and (target == NOBODY or (load[agent] > load[target] if goods else load[agent] < load[target])):
                target = agent
    if target != NOBODY:
        if source != NOBODY:
            load[source] -= freed
        owner[job] = target
        load[target] += costs[rows[target], job]
    return bool(target != NOBODY)


@inlined
def _swap(
    costs: Floats, virtuals: Floats, rows: Ints, goods: bool, peak: float, job: int, owner: Ints, load: Floats
) -> bool:
    """Swap the job with the first earlier one for which that is an improvement, if there is one."""
    one = owner[job]
    for earlier in range(job if one != NOBODY else 0):
        other = owner[earlier]
        if other != one and other != NOBODY:
            own, theirs = rows[one], rows[other]
            added = (virtuals[own, earlier] - virtuals[own, job]) + (virtuals[theirs, job] - virtuals[theirs, earlier])
            change, their_change = costs[own, earlier] - costs[own, job], costs[theirs, job] - costs[theirs, earlier]
            if added <= 0 and _helps(load[one], change, load[other], their_change, peak, goods):
                owner[job], owner[earlier] = other, one
                load[one] += change
                load[other] += their_change
                return True
    return False


@inlined
def _helps(one: float, change: float, other: float, their_change: float, peak: float, goods: bool) -> bool:
    """Whether it is an improvement that two agents' loads change so."""
    error, before, after = _FLOAT_ERROR * abs(peak), max(one, other), max(one + change, other + their_change)
    if change + their_change < -error:
        return after <= (before if goods else peak)
    return after < before - error and (goods or change + their_change <= error)
