"""The `exact` oracle for jobs that can be divided. It solves the assignment LP."""

from dataclasses import dataclass

import numpy as np

from distmech.arrays import Floats, Ints
from distmech.compiled import kernel
from distmech.oracles.kernels.instance import gather
from distmech.oracles.kernels.load_lp import blank_division, divide
from distmech.oracles.protocol import NOBODY, PIECE, Answers, Approximation, Batch, Identity


@dataclass(frozen=True)
class Fractional:
    """The LP oracle. It answers with a piece for each job, and then one for each agent, of which most are empty."""

    identity = Identity("exact")
    approximation = Approximation()

    def solve(self, batch: Batch) -> Answers:
        (count, agents), jobs = batch.profiles.shape, batch.costs.shape[1]
        owners, places = np.full((count, jobs + agents), NOBODY), np.zeros((count, jobs + agents), np.int64)
        shares, bounds = np.zeros(owners.shape), np.empty(count)
        _divide_shard(batch.costs, batch.virtuals, batch.profiles, batch.optional, owners, places, shares, bounds)
        pieces = np.empty(owners.shape, PIECE)
        pieces["owner"], pieces["job"], pieces["share"] = owners, places, shares
        return Answers(pieces, bounds)


@kernel
def _divide_shard(
    costs: Floats,
    virtuals: Floats,
    profiles: Ints,
    optional: bool,
    owners: Ints,
    places: Ints,
    shares: Floats,
    bounds: Floats,
) -> None:
    agents, jobs = profiles.shape[1], costs.shape[1]
    cost, virtual = np.zeros((agents + 1, jobs)), np.full((agents + 1, jobs), 0.0 if optional else np.inf)
    found, limit = blank_division(agents, jobs), np.zeros(agents)
    for number in range(len(profiles)):
        gather(costs, profiles[number], cost)
        gather(virtuals, profiles[number], virtual)
        bounds[number] = divide(cost, virtual, limit, limit[:0], found)
        owner, place, share = owners[number], places[number], shares[number]
        for job in range(jobs):
            owner[job], place[job], share[job] = found.key[job] if found.key[job] < agents else NOBODY, job, 1.0
        for row in range(agents):
            if found.share[row] > 0:
                piece, job = jobs + row, found.job[row]
                owner[piece], place[piece] = found.agent[row] if found.agent[row] < agents else NOBODY, job
                share[piece] = share[job] if found.share[row] > share[job] - 1e-13 else found.share[row]
                share[job] -= share[piece]
