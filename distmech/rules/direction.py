"""Directions, and lotteries over them."""

import hashlib
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from distmech.arrays import Floats, Ints


@dataclass(frozen=True, eq=False)
class Direction:
    """What to minimise on each profile.

    That is `objective` times the objective, negated if it is one to maximise, plus, for each agent's report q and
    each of its types t, `weights[pair(t, q)]` times the outcome's worth to t.
    """

    objective: float  # 1, or 0 if only worth counts
    weights: Floats  # [pair], already divided by the report's mass
    seed: int = 0
    fixed: bool = False  # whether it is a fixed split that format 2 stored, which ignores the reports
    # [type], if agents have budgets: the weight on the value that the report receives beyond its budget.
    excess_weights: Floats = field(default_factory=lambda: np.empty(0))

    @property
    def numbers(self) -> Floats:
        """All that tells it from another direction."""
        return np.concatenate([self.weights, [self.objective, self.seed], self.excess_weights, [1.0] * self.fixed])

    @cached_property
    def key(self) -> bytes:
        """The same for equal directions, and short."""
        return hashlib.sha256((self.numbers + 0.0).tobytes()).digest()

    @property
    def is_blind(self) -> bool:
        """A direction that weighs nothing ignores the reports, which makes it truthful whatever the oracle."""
        return not self.objective and not self.weights.any()


@dataclass(frozen=True, eq=False)
class Lottery:
    """Directions, of which each round draws one."""

    directions: tuple[Direction, ...]
    probabilities: Floats

    def pick(self, draws: Floats) -> Ints:
        """The direction that each uniform draw selects."""
        return np.searchsorted(np.cumsum(self.probabilities)[:-1], draws, side="right")
