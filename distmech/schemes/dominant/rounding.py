"""Draws whole jobs with the chances that the shares give, in a way that keeps the quoted loads level.

The jobs are settled from the largest down, by duels. In a duel two holders stake their shares of a job, and each wins
both with a chance in proportion to its stake. Smaller jobs move the other way, by a fixed multiple of the same random
step. The step has mean 0, so every share is a martingale that ends at 0 or 1, and its chance of 1 is what it began as.
"""

import numpy as np

from distmech.arrays import Floats, Ints
from distmech.compiled import kernel, kernel_in_place
from distmech.oracles.kernels import hashing
from distmech.oracles.protocol import NOBODY
from distmech.schemes.dominant.elementary import exp
from distmech.schemes.dominant.plan import Plan
from distmech.schemes.dominant.shares import Division
from distmech.schemes.dominant.tuning import DEFAULT_TUNING, Tuning

_MOST_OFFSETS = 128  # later jobs tried for one duel, which keeps the time linear in the jobs


def draw(plan: Plan, division: Division, quotes: Floats, uniform: float, tuning: Tuning = DEFAULT_TUNING) -> Ints:
    """[job]: the owner's row or NOBODY, as a function of one uniform number in [0, 1)."""
    agents, jobs = quotes.shape
    shares = np.vstack([division.shares, 1 - division.shares.sum(axis=0)]).T
    costs = np.vstack([np.where(division.shares > 0, quotes, 0.0) / plan.unit, np.zeros(jobs)]).T
    order = np.argsort(-np.add.accumulate(shares * costs, axis=1)[:, -1], kind="stable")
    shares, costs = np.ascontiguousarray(shares[order]), np.ascontiguousarray(costs[order])
    stream = np.full(1, int(uniform * 2**53), np.uint64)
    _settle(shares, costs, float(tuning.peak_focus), float(tuning.negligible_spread), stream)
    owners = np.empty(jobs, np.int64)
    owners[order] = shares.argmax(axis=1)
    return np.where(owners < agents, owners, NOBODY)


@kernel
def _settle(shares: Floats, costs: Floats, focus: float, negligible: float, stream: hashing.Stream) -> None:
    """Leave one positive share in each row of `shares` [job, holder]."""
    jobs, holders = shares.shape
    loads, care, shifts = np.zeros(holders), np.zeros(holders), np.zeros(holders)
    for job in range(jobs):
        for holder in range(holders):
            loads[holder] += shares[job, holder] * costs[job, holder]
    for job in range(jobs):
        peak = 1e-100
        for load in loads:
            peak = max(peak, load)
        for holder in range(holders):
            care[holder] = exp(focus * (max(loads[holder], 0.0) / peak - 1)) / (peak * peak)
        while True:
            first, second = _two_smallest(shares[job])
            if second < 0:
                break
            stake, other_stake = shares[job, first], shares[job, second]
            step = other_stake if hashing.uniform(stream) * (stake + other_stake) < stake else -stake
            shares[job, first] += step
            shares[job, second] -= step
            # `shifts` is each load's change for a unit of the step. It must not depend on who won.
            shifts[first], shifts[second] = costs[job, first], -costs[job, second]
            spread = care[first] * shifts[first] * shifts[first] + care[second] * shifts[second] * shifts[second]
            for later in range(job + 1, min(jobs, job + 1 + _MOST_OFFSETS)):
                if stake * other_stake * spread <= negligible * negligible:
                    break
                spread -= _offset(shares[later], costs[later], care, shifts, stake, other_stake, step)
            for holder in range(holders):
                loads[holder] += step * shifts[holder]
                shifts[holder] = 0.0


@kernel_in_place
def _two_smallest(shares: Floats) -> tuple[int, int]:
    """The holders of the two smallest positive shares, or -1 for one that is lacking."""
    first = second = -1
    for holder in range(len(shares)):
        if shares[holder] > 0:
            if first < 0 or shares[holder] < shares[first]:
                first, second = holder, first
            elif second < 0 or shares[holder] < shares[second]:
                second = holder
    return first, second


@kernel_in_place
def _offset(shares: Floats, costs: Floats, care: Floats, shifts: Floats, down: float, up: float, step: float) -> float:
    """Move part of one job between two holders along with `step`, which could have been `up` or minus `down`.

    The giver is the holder with the most to offset. Returns the fall in Σ care·shifts².
    """
    giver, most = -1, 0.0
    for holder in range(len(shares)):
        need = abs(care[holder] * shifts[holder]) * costs[holder] * shares[holder] * (1 - shares[holder])
        if need > most:
            giver, most = holder, need
    if giver < 0:
        return 0.0
    taker, best_rate, best_fall = giver, 0.0, 0.0
    for holder in range(len(shares)):
        if shares[holder] > 0 and holder != giver:
            slope = care[giver] * shifts[giver] * costs[giver] - care[holder] * shifts[holder] * costs[holder]
            curve = care[giver] * costs[giver] * costs[giver] + care[holder] * costs[holder] * costs[holder] + 1e-100
            rate = min(slope / curve, shares[giver] / up, shares[holder] / down)
            rate = max(rate, -shares[giver] / down, -shares[holder] / up)
            if rate * (2 * slope - rate * curve) > best_fall:
                taker, best_rate, best_fall = holder, rate, rate * (2 * slope - rate * curve)
    shifts[giver] -= best_rate * costs[giver]
    shifts[taker] += best_rate * costs[taker]
    shares[giver] = max(shares[giver] - step * best_rate, 0.0)
    shares[taker] = max(shares[taker] + step * best_rate, 0.0)
    return best_fall
