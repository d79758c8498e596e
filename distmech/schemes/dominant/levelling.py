"""Levels the loads below the peak, to which a search for the least makespan is blind."""

import numpy as np

from distmech.arrays import Floats, Ints
from distmech.compiled import kernel
from distmech.schemes.dominant.elementary import eighth_power

_PASSES = 10


@kernel
def level(costs: Floats, owners: Ints) -> None:
    """Move and swap jobs, in place, where that lowers Σ load^8. `costs` is [agent, job], and infinite for a bar.

    A load just below the peak is the peak on a slightly slower day. The time grows with the square of the jobs.
    """
    agents, jobs = costs.shape
    loads = np.zeros(agents)
    for job in range(jobs):
        loads[owners[job]] += costs[owners[job], job]
    for _ in range(_PASSES):
        for job in range(jobs):
            for choice in range(agents + job):  # An agent to move it to, or else an earlier job to swap it with.
                giver, other = owners[job], choice - agents
                taker = choice if other < 0 else owners[other]
                given, taken = loads[giver] - costs[giver, job], loads[taker] + costs[taker, job]
                if other >= 0:
                    given, taken = given + costs[giver, other], taken - costs[taker, other]
                before = eighth_power(loads[giver]) + eighth_power(loads[taker])
                if giver != taker and eighth_power(given) + eighth_power(taken) < before:
                    loads[giver], loads[taker], owners[job] = given, taken, taker
                    if other >= 0:
                        owners[other] = giver
