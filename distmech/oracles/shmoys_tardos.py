"""The paper's (1, ½) oracle for makespan: the best LP(t), rounded by Shmoys and Tardos's matching."""

from dataclasses import dataclass

import numpy as np

from distmech.arrays import Floats, Ints
from distmech.compiled import kernel
from distmech.oracles.assignment_lp import best_over_thresholds
from distmech.oracles.matching import match
from distmech.oracles.protocol import Answers, Approximation, Batch, Identity, descending, gather


@dataclass(frozen=True)
class ShmoysTardos:
    identity = Identity("shmoys-tardos")
    approximation = Approximation(1.0, 0.5)

    def solve(self, batch: Batch) -> Answers:
        answers = Answers.blank(batch)
        _round_shard(batch.sizes, batch.costs, batch.profiles, *answers)
        return answers


@kernel
def _round_shard(sizes: Floats, costs: Floats, profiles: Ints, owners: Ints, bounds: Floats) -> None:
    size, cost = np.empty((profiles.shape[1], sizes.shape[1])), np.empty((profiles.shape[1], sizes.shape[1]))
    for number in range(len(profiles)):
        gather(sizes, profiles[number], size)
        gather(costs, profiles[number], cost)
        shares, bounds[number] = best_over_thresholds(size, cost)
        round_shares(size, cost, shares, owners[number])


@kernel
def round_shares(size: Floats, cost: Floats, shares: Floats, owner: Ints) -> None:
    """Round a fractional assignment at no more cost, adding to each load at most the largest size that it uses.

    Each agent pours its shares of the split jobs, longest first, into slots that hold 1 each. The shares are then a
    fractional matching of jobs to slots, so a whole matching is as cheap. No job in a slot is longer than any in the
    slot before it, which bounds the load.
    """
    agents, jobs = size.shape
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
    slot_cost = np.full((split, split + agents), np.inf)
    slot_agent = np.zeros(split + agents, np.int64)
    slots = 0
    for agent in range(agents):
        room = 0.0
        for job in descending(size[agent]):
            left = shares[agent, job] if row_of[job] >= 0 else 0.0
            while left > 1e-12:
                if room <= 1e-12:
                    slot_agent[slots], room = agent, 1.0
                    slots += 1
                slot_cost[row_of[job], slots - 1] = cost[agent, job]
                left, room = left - min(left, room), room - min(left, room)
    slot_of = np.zeros(split, np.int64)
    if not match(slot_cost, slot_of):
        raise ArithmeticError("the shares of LP(t) do not form a fractional matching")
    for job in range(jobs):
        if row_of[job] >= 0:
            owner[job] = slot_agent[slot_of[row_of[job]]]
