"""What every oracle for an additive problem is given, and what it answers."""

from dataclasses import dataclass
from typing import NamedTuple, Protocol

import numpy as np

from distmech.arrays import Floats, Ints
from distmech.compiled import kernel, kernel_in_place

NOBODY = -1


@dataclass(frozen=True)
class Batch:
    """One GOOP instance per profile: minimise the peak load plus the cost of the assignment.

    Fairness has the same form, with every size negated and the choice to leave a job out. So one search serves both
    objectives, and a bound is always a lower bound.
    """

    sizes: Floats  # [type, job]: the load that the job adds
    costs: Floats  # [type, job]: the cost of giving the job to an agent who reports that type; infinite if barred
    profiles: Ints  # [profile, agent]: the type reported
    optional: bool  # whether a job may go to nobody, at no cost
    seed: int = 0


class Answers(NamedTuple):
    owners: Ints  # [profile, job]: an agent or NOBODY
    bounds: Floats  # [profile]: no assignment has a smaller peak plus cost

    @classmethod
    def blank(cls, batch: Batch) -> "Answers":
        count = len(batch.profiles)
        return cls(np.empty((count, batch.sizes.shape[1]), np.int64), np.empty(count))


@dataclass(frozen=True)
class Identity:
    """What fixes an oracle's answers. A released name and version never answer differently."""

    name: str
    version: int = 1
    effort: int = 0
    plugin: bool = False


@dataclass(frozen=True)
class Approximation:
    """The promise that β·objective + cost is within a factor α of the optimum."""

    alpha: float = 1.0
    beta: float = 1.0

    @property
    def ratio(self) -> float:
        """The factor, 1 or more, within which the reduction's mechanism is optimal."""
        return max(self.alpha / self.beta, self.beta / self.alpha)

    def bound(self, objective: float, cost: float) -> float:
        """What an answer proves of the least objective + cost. A factor cannot tighten it, whatever the signs."""
        scaled = self.beta * objective + cost
        return min(scaled, scaled / self.alpha)


class Oracle(Protocol):
    """A pure function of each profile's sizes and costs, and of the seed."""

    @property
    def identity(self) -> Identity: ...

    @property
    def approximation(self) -> Approximation: ...

    def solve(self, batch: Batch) -> Answers: ...


@kernel_in_place
def gather(table: Floats, profile: Ints, instance: Floats) -> None:
    """Copy each agent's reported row of `table` into `instance`, whose further row, if any, stands for nobody."""
    for agent in range(len(profile)):
        source, target = table[profile[agent]], instance[agent]
        for job in range(len(source)):
            target[job] = source[job]


@kernel
def peak_and_cost(size: Floats, cost: Floats, agents: int, owner: Ints) -> tuple[float, float]:
    load = np.zeros(len(size))
    total = 0.0
    for job in range(len(owner)):
        if owner[job] != NOBODY:
            load[owner[job]] += size[owner[job], job]
            total += cost[owner[job], job]
    peak = load[0]
    for agent in range(1, agents):
        peak = max(peak, load[agent])
    return peak, total


@kernel
def descending(keys: Floats) -> Ints:
    """The positions of `keys` from the largest to the smallest; equal keys keep their order."""
    order = np.empty(len(keys), np.int64)
    for position in range(len(keys)):
        order[position] = position
    stride = 1
    while 9 * stride < len(keys):
        stride = 3 * stride + 1
    while stride > 0:  # Shell sort: numba takes seconds to compile its own.
        for position in range(stride, len(keys)):
            item, slot = order[position], position
            while slot >= stride:
                before = order[slot - stride]
                if keys[before] > keys[item] or (keys[before] == keys[item] and before < item):
                    break
                order[slot] = before
                slot -= stride
            order[slot] = item
        stride //= 3
    return order
