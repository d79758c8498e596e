"""What the reduction and a mechanism know of a problem and its oracle, whatever the objective."""

from collections.abc import Callable
from typing import Any, NamedTuple, Protocol

import numpy as np
from numpy.typing import NDArray

from distmech.arrays import Floats, Ints
from distmech.mechanism.rules.direction import Direction
from distmech.oracles.protocol import Approximation, Identity
from distmech.problem.additive import Problem
from distmech.problem.prior import Prior
from distmech.problem.setting import Setting


class Allocations(NamedTuple):
    """What one direction gives on some profiles."""

    outcomes: NDArray[Any]  # [profile, ...]
    objective: Floats  # [profile]
    worth: Floats  # [profile, type]: to every type, reported or not
    bounds: Floats  # [profile]: no outcome does better in this direction


class Ranges(NamedTuple):
    """What no outcome goes beyond, each as [least, most]."""

    objective: Floats
    difference: (
        Floats  # [2, pair]: the worth to the true type less that to the reported one; for a truthful pair, its worth
    )


Allocator = Callable[[Ints], Allocations]


class Rule(Protocol):
    """A problem with its oracle: all that the reduction and a mechanism know of either."""

    @property
    def given(self) -> Problem | Setting:
        """The problem as the user gave it."""

    @property
    def prior(self) -> Prior:
        """The types that the mechanism tells apart."""

    @property
    def runs_users_code(self) -> bool: ...

    @property
    def objective_name(self) -> str: ...

    @property
    def maximise(self) -> bool: ...

    @property
    def price_weight(self) -> float:
        """What each unit of money that the agents pay adds to the objective."""

    @property
    def worth_sign(self) -> float:
        """1 if no outcome is worth less than 0 to anyone, -1 if none is worth more, else 0."""

    @property
    def assigns_jobs(self) -> bool:
        """Whether an outcome gives each job to an agent. If not, it is an object of the user's own."""

    @property
    def jobs(self) -> tuple[str, ...]:
        """The names of the jobs. A setting has none."""

    @property
    def identity(self) -> Identity: ...

    @property
    def approximation(self) -> Approximation: ...

    def allocator(self, direction: Direction) -> Allocator:
        """The function from profiles to their outcomes in this direction."""

    def ranges(self) -> Ranges:
        """What no outcome goes beyond. Confidence bounds rest on it."""

    def strongest(self) -> "Rule":
        """The same problem with the best oracle at hand, for baselines and bounds."""

    def under(self, other: Problem | Setting) -> "Rule":
        """The same rule, with the probabilities that `other` gives the same types."""

    def vcg(self, profiles: Ints) -> tuple[Floats, Floats] | None:
        """The objective and the total payment of the VCG mechanism, where that is known."""

    def type_number(self, agent: int, report: object) -> int:
        """The type that an agent's report names."""

    def owners(self, outcomes: NDArray[Any]) -> Ints:
        """[outcome, job]: the agent who gets the job, or NOBODY."""

    def assignment(self, outcome: Any) -> Any:
        """The outcome as the user knows it."""


def allocate_drawn(allocators: list[Allocator], picks: Ints, profiles: Ints) -> Allocations:
    """Allocate each profile with the allocator that it picked. A repeated pair is worked out once."""
    rows, inverse = distinct_rows(np.column_stack([picks, profiles]))
    order = np.argsort(rows[:, 0], kind="stable")
    groups = np.split(order, np.flatnonzero(np.diff(rows[order, 0])) + 1)
    parts = [allocators[rows[group[0], 0]](rows[group, 1:]) for group in groups]
    place = np.argsort(order)[inverse]
    return Allocations(*(np.concatenate(field)[place] for field in zip(*parts, strict=True)))


def at_reports(by_type: Floats, profiles: Ints) -> Floats:
    """From [profile, type] to [profile, agent], each agent at the type that it reported."""
    return by_type[np.arange(len(profiles))[:, None], profiles]


def distinct_rows(table: Ints) -> tuple[Ints, Ints]:
    """The distinct rows, and each row's place among them."""
    table = np.ascontiguousarray(table)
    as_bytes = table.view(np.dtype((np.void, table.strides[0]))).ravel()
    _, first, inverse = np.unique(as_bytes, return_index=True, return_inverse=True)
    return table[first], inverse
