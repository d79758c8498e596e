"""The LP that divides jobs at the least virtual cost plus a cost on the loads.

That cost is either the peak load, or for each agent a price on its load beyond a limit. Each job has a *key* owner,
who holds whatever share the others do not. So the simplex method's basis has a row for each agent and none for the
jobs, and a solution has at most that many shares beside the keys'.
"""

from typing import NamedTuple

import numpy as np

from distmech.arrays import Floats, Ints
from distmech.compiled import kernel, kernel_in_place
from distmech.oracles.kernels import simplex

SLACK, OVERRUN, PEAK = -1, -2, -3  # in place of a job, for a column that is no share
_PRICED_JOBS = 3  # Jobs tried for each step. More choose better steps, and make each dearer.
_PIVOT = 1e-12  # of a column's largest entry. A smaller one may be floating-point error.
_GAIN = 1e-11  # of the terms compared. A step that gains less may be floating-point error.


class Division(NamedTuple):
    """A basic solution. The last three arrays have a row for each agent."""

    key: Ints  # [job]: an agent, or their number for nobody
    prices: Floats  # [agent or nobody]: of a unit of load
    agent: Ints
    job: Ints
    share: Floats


@kernel
def blank_division(agents: int, jobs: int) -> Division:
    rows = np.zeros(agents, np.int64)
    return Division(np.zeros(jobs, np.int64), np.zeros(agents + 1), rows, rows.copy(), np.zeros(agents))


@kernel
def divide(cost: Floats, virtual: Floats, limit: Floats, overrun: Floats, found: Division) -> float:
    """Fill in `found`, and return a lower bound from its prices. The tables' last row stands for nobody.

    `overrun` is each agent's cost for a unit of load beyond its `limit`. If it is empty, the peak counts instead.
    """
    agents, jobs = len(limit), cost.shape[1]
    key, prices, agent_in, job_in, values = found
    unit = _choose_keys(cost, virtual, not len(overrun), key)
    inverse, duals, column, room = np.zeros((agents, agents)), np.zeros(agents), np.empty(agents), np.empty(agents)
    rows, entries = np.zeros(2, np.int64), np.zeros(2)
    _room_left(cost, limit, key, unit, room)
    _first_basis(room, overrun, found, inverse, duals)
    start = 0
    for _ in range(200 * (jobs + agents)):
        for agent in range(agents):
            prices[agent] = -duals[agent]
        agent, job, reduced, start = _entering(cost, virtual, overrun, found, unit, start)
        if reduced == 0:
            break
        simplex.transform(inverse, rows, entries, _column(cost, key, agent, job, unit, rows, entries), column)
        row, of_key = _leaving(job_in, values, column, job)
        if of_key and row < 0:  # The whole job moves.
            key[job] = agent
            for other in range(agents):
                values[other] -= column[other]
            continue
        if row < 0:
            break
        if of_key:
            _swap_with_key(row, found, inverse)
            simplex.transform(inverse, rows, entries, _column(cost, key, agent, job, unit, rows, entries), column)
        simplex.pivot(inverse, values, duals, column, row, reduced)
        agent_in[row], job_in[row] = agent, job

    _room_left(cost, limit, key, unit, room)
    for row in range(agents):  # Without the perturbation.
        share = 0.0
        for agent in range(agents):
            share += inverse[row, agent] * room[agent]
        values[row] = min(share, 1.0) if job_in[row] >= 0 and share > 1e-13 else 0.0
    return _bound(cost, virtual, limit, overrun, prices)


@kernel
def _choose_keys(cost: Floats, virtual: Floats, for_peak: bool, key: Ints) -> float:
    """A start that is about balanced, which saves steps and so floating-point error. Returns a typical load."""
    agents, jobs = len(cost) - 1, len(key)
    prices, loads, total = np.zeros(agents + 1), np.zeros(agents + 1), 0.0
    for agent in range(agents):
        for job in range(jobs):
            prices[agent] += abs(cost[agent, job])
        prices[agent] = 1 / prices[agent] if prices[agent] > 0 else 0.0
        total += prices[agent]
    unit = 1 / total if total > 0 else 1.0
    for job in range(jobs):
        least = np.inf
        for agent in range(agents + 1):
            priced = virtual[agent, job] + for_peak * (unit * prices[agent] * cost[agent, job] + loads[agent] / jobs)
            if priced < least:
                key[job], least = agent, priced
        loads[key[job]] += abs(cost[key[job], job])
    return unit


@kernel_in_place
def _room_left(cost: Floats, limit: Floats, key: Ints, unit: float, room: Floats) -> None:
    for agent in range(len(room)):
        room[agent] = limit[agent] / unit
    for job in range(len(key)):
        if key[job] < len(room):
            room[key[job]] -= cost[key[job], job] / unit


@kernel_in_place
def _first_basis(room: Floats, overrun: Floats, found: Division, inverse: Floats, duals: Floats) -> None:
    worst = 0
    for agent in range(len(room)):
        worst = agent if room[agent] < room[worst] else worst
    for agent in range(len(room)):
        found.agent[agent], found.job[agent], found.share[agent], inverse[agent, agent] = agent, SLACK, room[agent], 1.0
        if not len(overrun):
            found.share[agent] -= room[worst]
            inverse[agent, worst] = -1.0
        elif room[agent] < 0:
            found.job[agent], found.share[agent] = OVERRUN, -room[agent]
            inverse[agent, agent], duals[agent] = -1.0, -overrun[agent]
    if not len(overrun):  # The peak has no limit either way, so its value is never read.
        found.job[worst], duals[worst] = PEAK, -1.0
    simplex.perturb(found.share)


@kernel_in_place
def _entering(
    cost: Floats, virtual: Floats, overrun: Floats, found: Division, unit: float, start: int
) -> tuple[int, int, float, int]:
    """A column whose reduced cost is negative, or else one of 0; and the job to go on from."""
    key, prices, jobs = found.key, found.prices, len(found.key)
    best_agent, best_job, least, scale = 0, 0, 0.0, 0.0
    for agent in range(len(prices) - 1):
        scale = max(scale, overrun[agent] if len(overrun) else abs(prices[agent]))
    for agent in range(len(prices) - 1):
        if prices[agent] < min(least, -1e-14 * scale):
            best_agent, best_job, least = agent, SLACK, prices[agent]
        if len(overrun) and overrun[agent] - prices[agent] < min(least, -1e-14 * scale):
            best_agent, best_job, least = agent, OVERRUN, overrun[agent] - prices[agent]
    for tried in range(jobs):
        if least < 0 and tried >= _PRICED_JOBS:
            break
        job, start = start, start + 1 if start + 1 < jobs else 0
        held = prices[key[job]] * cost[key[job], job]
        now = virtual[key[job], job] + held
        wanted = now + min(least * unit, -_GAIN * (abs(virtual[key[job], job]) + abs(held) + 1e-3 * scale * unit))
        for agent in range(len(prices)):
            priced = virtual[agent, job] + prices[agent] * cost[agent, job]
            if priced < wanted:
                best_agent, best_job, least, wanted = agent, job, (priced - now) / unit, priced
    return best_agent, best_job, least, start


@kernel_in_place
def _column(cost: Floats, key: Ints, agent: int, job: int, unit: float, rows: Ints, entries: Floats) -> int:
    if job < 0:
        rows[0], entries[0] = agent, 1.0 if job == SLACK else -1.0
        return 1
    count = 0
    for holder, sign in ((agent, 1.0), (key[job], -1.0)):
        if holder < len(cost) - 1:
            rows[count], entries[count] = holder, sign * cost[holder, job] / unit
            count += 1
    return count


@kernel_in_place
def _leaving(job_in: Ints, values: Floats, column: Floats, entering: int) -> tuple[int, bool]:
    """The row whose value first reaches 0; or, if a key's share does, a row of that job or -1, and True."""
    leaving, of_key, least, is_whole = -1, False, np.inf, entering >= 0
    tolerance = 0.0
    for entry in column:
        tolerance = min(max(tolerance, _PIVOT * abs(entry)), simplex.TOLERANCE)
    for row in range(len(values)):
        if job_in[row] != PEAK and column[row] > tolerance and values[row] < least * column[row]:
            leaving, of_key, least = row, False, values[row] / column[row]
        if job_in[row] >= 0:
            is_whole = is_whole and job_in[row] != entering
            share, fall = 1.0, 1.0 if job_in[row] == entering else 0.0
            for other in range(len(values)):
                if job_in[other] == job_in[row]:
                    share, fall = share - values[other], fall - column[other]
            if fall > tolerance and share < least * fall:
                leaving, of_key, least = row, True, share / fall
    return (-1, True) if is_whole and least >= 1 else (leaving, of_key)


@kernel_in_place
def _swap_with_key(row: int, found: Division, inverse: Floats) -> None:
    """The row's agent becomes its job's key, and the old key takes the row. The duals stay as they are."""
    job = found.job[row]
    found.key[job], found.agent[row] = found.agent[row], found.key[job]
    found.share[row] = 1.0 - found.share[row]
    for position in range(len(inverse)):
        inverse[row, position] = -inverse[row, position]
    for other in range(len(inverse)):
        if other != row and found.job[other] == job:
            found.share[row] -= found.share[other]
            for position in range(len(inverse)):
                inverse[row, position] -= inverse[other, position]


@kernel_in_place
def _bound(cost: Floats, virtual: Floats, limit: Floats, overrun: Floats, prices: Floats) -> float:
    """The prices are first made feasible, so that it holds whatever floating-point error they have."""
    total = bound = 0.0
    for agent in range(len(limit)):
        prices[agent] = min(max(prices[agent], 0.0), overrun[agent] if len(overrun) else np.inf)
        total += prices[agent]
    for agent in range(len(limit)):
        if not len(overrun):
            prices[agent] = prices[agent] / total if total > 0 else 1.0 / len(limit)
        bound -= prices[agent] * limit[agent]
    for job in range(cost.shape[1]):
        least = np.inf
        for agent in range(len(cost)):
            least = min(least, virtual[agent, job] + prices[agent] * cost[agent, job])
        bound += least
    return bound
