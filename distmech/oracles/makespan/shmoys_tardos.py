"""The paper's (1, ½) oracle for makespan: the best LP(t), rounded by Shmoys and Tardos's matching."""

from dataclasses import dataclass

import numpy as np

from distmech.arrays import Floats, Ints
from distmech.compiled import kernel
from distmech.oracles.kernels.instance import gather
from distmech.oracles.kernels.matching import match
from distmech.oracles.kernels.sorting import descending
from distmech.oracles.makespan.assignment_lp import best_over_thresholds
from distmech.oracles.protocol import Answers, Approximation, Batch, Identity


@dataclass(frozen=True)
class ShmoysTardos:
    """The rounding oracle. Rounding at most doubles the makespan, and adds no virtual cost."""

    identity = Identity("shmoys-tardos")
    approximation = Approximation(1.0, 0.5)

    def solve(self, batch: Batch) -> Answers:
        answers = Answers.blank(batch)
        _round_shard(batch.costs, batch.virtuals, batch.profiles, *answers)
        return answers


@kernel
def _round_shard(costs: Floats, virtuals: Floats, profiles: Ints, owners: Ints, bounds: Floats) -> None:
    cost, virtual = np.empty((profiles.shape[1], costs.shape[1])), np.empty((profiles.shape[1], costs.shape[1]))
    for number in range(len(profiles)):
        gather(costs, profiles[number], cost)
        gather(virtuals, profiles[number], virtual)
        shares, bounds[number] = best_over_thresholds(cost, virtual)
        round_shares(cost, virtual, shares, owners[number])


@kernel
def round_shares(cost: Floats, virtual: Floats, shares: Floats, owner: Ints) -> None:
    """Round a fractional assignment at no more virtual cost, adding to each load at most the largest cost that it uses.

    Each agent pours its shares of the split jobs, longest first, into slots that hold 1 each. The shares are then a
    fractional matching of jobs to slots, so a whole matching is as cheap. No job in a slot is longer than any in the
    slot before it, which bounds the load.
    """
    agents, jobs = cost.shape
    row_of = np.full(jobs, -1, np.int64)
    split = 0
    for job in range(jobs):
        owner[job] = 0
        for agent in range(agents):
            if shares[agent, job] > shares[owner[job], job]:
                owner[job] = agent
        if shares[owner[job], job] < 1.0:
            row_of[job] = split
            split += 1
    slot_virtual = np.full((split, split + agents), np.inf)
    slot_agent = np.zeros(split + agents, np.int64)
    slots = 0
    for agent in range(agents):
        room = 0.0
        for job in descending(cost[agent]):
            left = shares[agent, job] if row_of[job] >= 0 else 0.0
            while left > 1e-12:
                if room <= 1e-12:
                    slot_agent[slots], room = agent, 1.0
                    slots += 1
                slot_virtual[row_of[job], slots - 1] = virtual[agent, job]
                left, room = left - min(left, room), room - min(left, room)
    slot_of = np.zeros(split, np.int64)
    if not match(slot_virtual, slot_of):
        raise ArithmeticError("the shares of LP(t) do not form a fractional matching")
    for job in range(jobs):
        if row_of[job] >= 0:
            owner[job] = slot_agent[slot_of[row_of[job]]]
