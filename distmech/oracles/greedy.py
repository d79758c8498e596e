"""Each job to its cheapest taker: optimal when the objective is linear or has no weight."""

from dataclasses import dataclass

import numpy as np

from distmech.arrays import Floats, Ints
from distmech.compiled import kernel_in_place
from distmech.oracles.protocol import NOBODY, Answers, Approximation, Batch, Identity


@dataclass(frozen=True)
class Greedy:
    """Minimises the cost alone, and so ignores the sizes."""

    identity = Identity("exact")
    approximation = Approximation()

    def solve(self, batch: Batch) -> Answers:
        answers = Answers.blank(batch)
        _greedy_shard(batch.costs, batch.profiles, batch.optional, *answers)
        return answers


@kernel_in_place
def assign_cheapest(costs: Floats, profile: Ints, optional: bool, owner: Ints) -> float:
    """Ties go to the first agent, and to an agent before nobody. Returns the cost."""
    total = 0.0
    for job in range(len(owner)):
        least, owner[job] = (0.0 if optional else np.inf), NOBODY
        for agent in range(len(profile) - 1, -1, -1):
            if costs[profile[agent], job] <= least:
                least, owner[job] = costs[profile[agent], job], agent
        total += least
    return total


@kernel_in_place
def _greedy_shard(costs: Floats, profiles: Ints, optional: bool, owners: Ints, bounds: Floats) -> None:
    for number in range(len(profiles)):
        bounds[number] = assign_cheapest(costs, profiles[number], optional, owners[number])
