"""Directions, and the allocation rule that an oracle makes of each."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple, Protocol

import numpy as np
from numpy.typing import NDArray

from distmech.arrays import Floats, Ints
from distmech.oracles.protocol import Approximation, Identity
from distmech.problem.additive import Problem
from distmech.problem.prior import Prior
from distmech.problem.setting import Setting


@dataclass(frozen=True, eq=False)
class Direction:
    """What to minimise on each profile.

    That is `objective` times the objective, negated if it is one to maximise, plus, for each agent's report q and
    each of its types t, `weights[pair(t, q)]` times the outcome's worth to t.
    """

    objective: float  # 1, or 0 if only worth counts
    weights: Floats  # [pair], already divided by the report's mass
    seed: int = 0

    @property
    def is_blind(self) -> bool:
        """A direction that weighs nothing ignores the reports, which makes it truthful whatever the oracle."""
        return not self.objective and not self.weights.any()


@dataclass(frozen=True, eq=False)
class Lottery:
    directions: tuple[Direction, ...]
    probabilities: Floats

    def pick(self, draws: Floats) -> Ints:
        """The direction that each uniform draw selects."""
        return np.searchsorted(np.cumsum(self.probabilities)[:-1], draws, side="right")


class Allocations(NamedTuple):
    outcomes: NDArray[Any]  # [profile, ...]
    objective: Floats  # [profile]
    worth: Floats  # [profile, type]: to every type, reported or not
    bounds: Floats  # [profile]: no outcome does better in this direction


class Ranges(NamedTuple):
    """What no outcome goes beyond, each as [least, most]."""

    objective: Floats
    gain: Floats  # [2, pair]: the worth to the true type less that to the reported one; for a truthful pair, its worth


Allocator = Callable[[Ints], Allocations]


class Rule(Protocol):
    """A problem with its oracle: all that the reduction and a mechanism know of either."""

    @property
    def given(self) -> Problem | Setting: ...

    @property
    def prior(self) -> Prior: ...

    @property
    def runs_users_code(self) -> bool: ...

    @property
    def objective_name(self) -> str: ...

    @property
    def maximise(self) -> bool: ...

    @property
    def is_revenue(self) -> bool:
        """Whether the value is what the agents pay, the objective proper being 0."""

    @property
    def worth_sign(self) -> float:
        """1 if no outcome is worth less than 0 to anyone, -1 if none is worth more, else 0."""

    @property
    def jobs(self) -> tuple[str, ...]:
        """The jobs that an outcome assigns, if it is a row of owners; else none."""

    @property
    def identity(self) -> Identity: ...

    @property
    def approximation(self) -> Approximation: ...

    def allocator(self, direction: Direction) -> Allocator: ...

    def ranges(self) -> Ranges: ...

    def strongest(self) -> "Rule":
        """The same problem with the best oracle at hand, for baselines and bounds."""

    def under(self, other: Problem | Setting) -> "Rule":
        """The same rule, with the probabilities that `other` gives the same types."""

    def vcg(self, profiles: Ints) -> tuple[Floats, Floats] | None:
        """The objective and the total payment of the VCG mechanism, where that is known."""

    def type_number(self, agent: int, report: object) -> int: ...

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
