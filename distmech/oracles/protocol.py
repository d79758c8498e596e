"""What every oracle for an additive problem is given, and what it answers."""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple, Protocol, TypeVar

import numpy as np
from numpy.typing import NDArray

from distmech.arrays import Bools, Floats, Ints

NOBODY = -1
FLOAT_ERROR = 1e-12  # the share of a score by which it may miss its bound and still count as meeting it
# A share of a job with its owner. Where jobs can be divided, an outcome is a row of these in place of a row of owners.
PIECE = np.dtype([("owner", np.int64), ("job", np.int64), ("share", np.float64)])
Owners = NDArray[Any]
Terms = TypeVar("Terms")
Found = TypeVar("Found")


class Budgets(NamedTuple):
    """By type. The value that an agent receives beyond its budget is its *excess*."""

    amounts: Floats  # infinite for an agent that has none
    weights: Floats  # the virtual cost of a unit of excess


@dataclass(frozen=True)
class Batch:
    """One GOOP instance per profile: minimise the peak load plus the virtual cost of the assignment.

    Fairness has the same form, with every cost negated and the choice to leave a job out. So one search serves both
    objectives, and a bound is always a lower bound.
    """

    costs: Floats  # [type, job]: the load that the job adds
    virtuals: Floats  # [type, job]: the virtual cost of giving it to an agent who reports that type; infinite if barred
    profiles: Ints  # [profile, agent]: the type reported
    optional: bool  # whether a job may go to nobody, at no virtual cost
    seed: int = 0
    names: Sequence[str] = ()  # of the jobs, for messages
    budgets: Budgets | None = None  # With these, the cost of the excess takes the place of the peak.
    # [job], if they are known. The columns of one kind's jobs are multiples of each other, by their sizes.
    kinds: Ints = field(default_factory=lambda: np.empty(0, np.int64))
    sizes: Floats = field(default_factory=lambda: np.empty(0))
    # What an oracle has worked out from the tables alone. Only `of` passes it on.
    prepared: dict[object, Any] = field(default_factory=dict, init=False)

    def of(self, profiles: Ints) -> "Batch":
        """The same tables with other profiles."""
        other = replace(self, profiles=profiles)
        object.__setattr__(other, "prepared", self.prepared)
        return other

    def once(self, prepare: Callable[["Batch", Terms], Found], terms: Terms) -> Found:
        """What `prepare` makes of the tables and the number of agents."""
        key = prepare, terms, self.profiles.shape[1]
        if key not in self.prepared:
            self.prepared[key] = prepare(self, terms)
        return self.prepared[key]


class Answers(NamedTuple):
    """An assignment for each profile, and what the oracle proved of the best one."""

    owners: Owners  # [profile, job]: an agent or NOBODY; or [profile, piece]
    bounds: Floats  # [profile]: no assignment has a smaller peak plus virtual cost

    @classmethod
    def blank(cls, batch: Batch) -> "Answers":
        count = len(batch.profiles)
        return cls(np.empty((count, batch.costs.shape[1]), np.int64), np.empty(count))


@dataclass(frozen=True)
class Identity:
    """What fixes an oracle's answers. A released name and version never answer differently."""

    name: str
    version: int = 1
    effort: int = 0
    plugin: bool = False

    def __str__(self) -> str:
        return f"{self.name}, version {self.version}, effort {self.effort}"

    @classmethod
    def parse(cls, text: str) -> "Identity | None":
        """The built-in oracle that is written so, if any."""
        found = re.fullmatch(r"([\w-]+), version (\d+), effort (\d+)", text)
        return cls(found[1], int(found[2]), int(found[3])) if found else None


@dataclass(frozen=True)
class Approximation:
    """The promise that β·objective + virtual cost is within a factor α of the optimum."""

    alpha: float = 1.0
    beta: float = 1.0

    @property
    def ratio(self) -> float:
        """The factor, 1 or more, within which the reduction's mechanism is optimal."""
        return max(self.alpha / self.beta, self.beta / self.alpha)

    def is_kept(self, objectives: Floats, virtuals: Floats, bounds: Floats) -> Bools:
        """Whether the bounds prove that these answers keep the promise."""
        error = FLOAT_ERROR * (np.abs(objectives) + np.abs(virtuals))
        return self.beta * objectives + virtuals <= self.alpha * bounds + error

    def bound(self, objective: float, virtual: float) -> float:
        """What an answer proves of the least objective + virtual cost. A factor never tightens it."""
        scaled = self.beta * objective + virtual
        return min(scaled, scaled / self.alpha)


class Oracle(Protocol):
    """A pure function of each profile's costs and virtual costs, and of the seed."""

    @property
    def identity(self) -> Identity: ...

    @property
    def approximation(self) -> Approximation: ...

    def solve(self, batch: Batch) -> Answers: ...
