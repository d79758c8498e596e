"""One profile's instance, taken out of a batch, and what an assignment scores on it."""

import numpy as np

from distmech.arrays import Floats, Ints
from distmech.compiled import kernel, kernel_in_place
from distmech.oracles.protocol import NOBODY


@kernel_in_place
def gather(table: Floats, profile: Ints, instance: Floats) -> None:
    """Copy each agent's reported row of `table` into `instance`, whose further row, if any, stands for nobody."""
    for agent in range(len(profile)):
        source, target = table[profile[agent]], instance[agent]
        for job in range(len(source)):
            target[job] = source[job]


@kernel
def peak_and_virtual(cost: Floats, virtual: Floats, agents: int, owner: Ints) -> tuple[float, float]:
    load = np.zeros(len(cost))
    total = 0.0
    for job in range(len(owner)):
        if owner[job] != NOBODY:
            load[owner[job]] += cost[owner[job], job]
            total += virtual[owner[job], job]
    peak = load[0]
    for agent in range(1, agents):
        peak = max(peak, load[agent])
    return peak, total
