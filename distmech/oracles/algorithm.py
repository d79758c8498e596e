"""A GOOP algorithm of the user's own, and the instances that it is given."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from distmech.arrays import Bools, Floats
from distmech.errors import InputError
from distmech.oracles.protocol import Approximation, Identity
from distmech.problem.setting import Setting


@dataclass(frozen=True)
class Algorithm:
    """A function from an instance to an outcome, with its promise.

    When minimising, β·objective + virtual ≤ α·optimum, with β ≤ 1 ≤ α. When maximising, both are reversed. The
    function must give the same answer to the same instance, and take any randomness from `instance.rng`. Raise
    `version` whenever its answers change.
    """

    function: Callable[[Any], Any]
    alpha: float = 1.0
    beta: float = 1.0
    name: str = ""
    version: int = 1

    def __post_init__(self) -> None:
        if not callable(self.function):
            raise InputError("an Algorithm needs a function")
        if not all(isinstance(factor, int | float) and 0 < factor < math.inf for factor in (self.alpha, self.beta)):
            raise InputError("an Algorithm's alpha and beta must be positive numbers")

    @property
    def identity(self) -> Identity:
        default = getattr(self.function, "__name__", type(self.function).__name__)
        return Identity(self.name or default, self.version, plugin=True)

    def approximation(self, maximise: bool) -> Approximation:
        if not (self.alpha <= 1 <= self.beta if maximise else self.beta <= 1 <= self.alpha):
            order = "alpha ≤ 1 ≤ beta when maximising" if maximise else "beta ≤ 1 ≤ alpha when minimising"
            raise InputError(f"oracle {self.identity.name!r} has alpha {self.alpha} and beta {self.beta}, not {order}")
        return Approximation(float(self.alpha), float(self.beta))


@dataclass(frozen=True)
class _Seeded:
    _entropy: tuple[int, ...]

    @cached_property
    def rng(self) -> np.random.Generator:
        """Random numbers that are the same whenever this instance comes up again."""
        return np.random.default_rng(self._entropy)


@dataclass(frozen=True)
class JobInstance(_Seeded):
    """One profile of a `Problem`. Answer with each job's agent, as an index, or None for nobody.

    The arrays are [agent, job]. The aim is the makespan, or if `maximise` the fairness, plus the `virtual` entries of
    the assignment.
    """

    maximise: bool
    sizes: Floats
    virtual: Floats
    allowed: Bools

    def score(self, owners: Sequence[int | None]) -> float:
        holds = np.array([[owner == agent for owner in owners] for agent in range(len(self.sizes))])
        loads = (self.sizes * holds).sum(axis=1)
        return float((loads.min() if self.maximise else loads.max()) + self.virtual[holds].sum())


@dataclass(frozen=True)
class Instance(_Seeded):
    """One profile of a `Setting`. Answer with an outcome whose `score` is low, or high if the setting maximises."""

    setting: Setting
    types: Mapping[str, Any]
    weight: float  # of the objective: 1, or 0 when only the virtual worth counts
    terms: Sequence[tuple[float, str, Any]]  # (coefficient, agent, type)

    def virtual(self, outcome: object) -> float:
        return sum(factor * self.setting.worth(agent, kind, outcome) for factor, agent, kind in self.terms)

    def score(self, outcome: object) -> float:
        return self.weight * self.setting.objective(self.types, outcome) + self.virtual(outcome)


def _try_every_outcome(instance: Instance) -> object:
    best = max if instance.setting.maximise else min
    return best(instance.setting.outcomes or (), key=instance.score)


EVERY_OUTCOME = Algorithm(_try_every_outcome, name="exact")
