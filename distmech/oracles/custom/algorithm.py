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
    """An oracle of your own: a function that chooses one round's outcome, and a promise of how well it does so.

    When minimising, it promises β·objective + virtual cost ≤ α·optimum, with β ≤ 1 ≤ α. When maximising, both are
    reversed. The mechanism is then within a factor α/β of optimal.

    Attributes:
        function: It is given a `JobInstance` for a `Problem`, or an `Instance` for a `Setting`. It must always give
            the same answer to the same instance, and take any randomness from `instance.rng`.
        alpha: α in the promise.
        beta: β in the promise.
        name: What the summary calls it. The default is the function's name.
        version: Raise this whenever its answers change, so that a stored mechanism is not run with other answers.

    >>> import distmech
    >>> by_average = Algorithm(lambda instance: (instance.sizes / 2 + instance.virtual).argmin(axis=0), beta=0.5)
    >>> distmech.solve(distmech.Problem(costs=[[3, 8], [4, 9]]), oracle=by_average, workers=0).summary.guarantee
    2.0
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
        """The name and version that a mechanism stores."""
        default = getattr(self.function, "__name__", type(self.function).__name__)
        return Identity(self.name or default, self.version, plugin=True)

    def approximation(self, maximise: bool) -> Approximation:
        """α and β, checked against whether the objective is one to `maximise`."""
        if not (self.alpha <= 1 <= self.beta if maximise else self.beta <= 1 <= self.alpha):
            order = "alpha ≤ 1 ≤ beta when maximising" if maximise else "beta ≤ 1 ≤ alpha when minimising"
            raise InputError(f"oracle {self.identity.name!r} has alpha {self.alpha} and beta {self.beta}, not {order}")
        return Approximation(float(self.alpha), float(self.beta))


@dataclass(frozen=True)
class _Seeded:
    """An instance with random numbers of its own."""

    _entropy: tuple[int, ...]

    @cached_property
    def rng(self) -> np.random.Generator:
        """Random numbers that are the same whenever this instance comes up again."""
        return np.random.default_rng(self._entropy)


@dataclass(frozen=True)
class JobInstance(_Seeded):
    """One round of a `Problem`, as an `Algorithm` is given it.

    Answer with a list that has each job's agent, as an index, or None for nobody. Its `score` should be low, or high
    if `maximise` is set.

    Attributes:
        maximise: False for makespan, and true for fairness.
        sizes: [agent, job]: what the job costs the agent, or is worth to it.
        virtual: [agent, job]: what giving the job to the agent adds to the score.
        allowed: [agent, job]: whether the agent may take the job.

    >>> import distmech, itertools
    >>> def best(instance):
    ...     return min(itertools.product([0, 1], repeat=2), key=instance.score)
    >>> distmech.solve(distmech.Problem(costs=[[3, 8], [4, 9]]), oracle=Algorithm(best), workers=0).summary.value
    8.0
    """

    maximise: bool
    sizes: Floats
    virtual: Floats
    allowed: Bools

    def score(self, owners: Sequence[int | None]) -> float:
        """The objective of the answer `owners`, plus its `virtual` entries."""
        holds = np.array([[owner == agent for owner in owners] for agent in range(len(self.sizes))])
        loads = (self.sizes * holds).sum(axis=1)
        return float((loads.min() if self.maximise else loads.max()) + self.virtual[holds].sum())


@dataclass(frozen=True)
class Instance(_Seeded):
    """One round of a `Setting`, as an `Algorithm` is given it.

    Answer with an outcome whose `score` is low, or high if the setting maximises.

    Attributes:
        setting: The setting itself.
        types: For each agent's name, the type that it reported.
        weight: The objective's weight in the score: 1, or 0 when only `virtual` counts.
        terms: What `virtual` adds up, as (coefficient, agent, type): the coefficient times the worth to that type.

    >>> def best(instance):
    ...     return min(range(10), key=instance.score)
    >>> Algorithm(best).identity.name
    'best'
    """

    setting: Setting
    types: Mapping[str, Any]
    weight: float  # of the objective: 1, or 0 when only the virtual worth counts
    terms: Sequence[tuple[float, str, Any]]  # (coefficient, agent, type)

    def virtual(self, outcome: object) -> float:
        """What the incentives add to the score of `outcome`."""
        return sum(factor * self.setting.worth(agent, own_type, outcome) for factor, agent, own_type in self.terms)

    def score(self, outcome: object) -> float:
        """The weighted objective of `outcome`, plus its `virtual` part."""
        return self.weight * self.setting.objective(self.types, outcome) + self.virtual(outcome)


def _try_every_outcome(instance: Instance) -> object:
    best = max if instance.setting.maximise else min
    return best(instance.setting.outcomes or (), key=instance.score)


EVERY_OUTCOME = Algorithm(_try_every_outcome, name="exact")
