"""Each job to its cheapest taker: optimal when the objective is linear or has no weight."""

from dataclasses import dataclass

import numpy as np

from distmech.arrays import Floats, Ints
from distmech.compiled import kernel_in_place
from distmech.oracles.protocol import NOBODY, Answers, Approximation, Batch, Identity


@dataclass(frozen=True)
class Greedy:
    """Minimises the virtual cost alone, and so ignores the costs."""

    identity = Identity("exact")
    approximation = Approximation()

    def solve(self, batch: Batch) -> Answers:
        answers = Answers.blank(batch)
        _greedy_shard(batch.virtuals, batch.profiles, batch.optional, *answers)
        return answers


@kernel_in_place
def assign_cheapest(virtuals: Floats, profile: Ints, optional: bool, owner: Ints) -> float:
    """Ties go to the first agent, and to an agent before nobody. Returns the virtual cost."""
    total = 0.0
    for job in range(len(owner)):
        least, owner[job] = (0.0 if optional else np.inf), NOBODY
        for agent in range(len(profile) - 1, -1, -1):
            if virtuals[profile[agent], job] <= least:
                least, owner[job] = virtuals[profile[agent], job], agent
        total += least
    return total


@kernel_in_place
def _greedy_shard(virtuals: Floats, profiles: Ints, optional: bool, owners: Ints, bounds: Floats) -> None:
    for number in range(len(profiles)):
        bounds[number] = assign_cheapest(virtuals, profiles[number], optional, owners[number])
