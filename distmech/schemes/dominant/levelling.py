"""A local search for a whole assignment whose loads are low and level."""

import numpy as np

from distmech.arrays import Floats, Ints
from distmech.compiled import kernel
from distmech.schemes.dominant.elementary import eighth_power

_PASSES = 10
_PARTNERS = 64  # the jobs just before one that it may swap with, which keeps the time linear in the jobs


@kernel
def level(costs: Floats, order: Ints, owners: Ints) -> float:
    """Move and swap jobs, in place and in `order`, where that lowers Σ load^8. Returns the makespan.

    `costs` is [agent, job], and infinite for a bar. The loads below the peak count too, since any of them is the peak
    on a day when its agent is slow.
    """
    agents, loads = len(costs), np.zeros(len(costs))
    for job in order:
        loads[owners[job]] += costs[owners[job], job]
    for _ in range(_PASSES):
        for place, job in enumerate(order):
            for choice in range(agents + min(place, _PARTNERS)):  # Each agent to move it to, and then each partner.
                partner = order[place - 1 - (choice - agents)] if choice >= agents else -1
                giver, taker = owners[job], owners[partner] if partner >= 0 else choice
                given, taken = loads[giver] - costs[giver, job], loads[taker] + costs[taker, job]
                if partner >= 0:
                    given, taken = given + costs[giver, partner], taken - costs[taker, partner]
                before = eighth_power(loads[giver]) + eighth_power(loads[taker])
                if giver != taker and eighth_power(given) + eighth_power(taken) < before:
                    loads[giver], loads[taker], owners[job] = given, taken, taker
                    if partner >= 0:
                        owners[partner] = giver
    makespan = 0.0
    for load in loads:
        makespan = max(makespan, load)
    return makespan
