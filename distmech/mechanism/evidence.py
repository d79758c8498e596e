"""What a solve leaves beside the mechanism: its queries, and the measurements that the report draws."""

from dataclasses import dataclass, field

import numpy as np

from distmech.arrays import Floats
from distmech.rules.direction import Direction


@dataclass(frozen=True, eq=False)
class Query:
    """A direction and its implicit form on one sample."""

    sample: str
    direction: Direction
    objective: float  # O
    worth: Floats  # [pair]: π(type, report)
    bound: float  # the mean of the oracle's bounds, or NaN if they were not kept
    # On a batch of draws: the objective's variance, each pair's difference's, and each type's rows and deviations.
    spread: Floats = field(default_factory=lambda: np.empty(0))


@dataclass(frozen=True, eq=False)
class Dual:
    """The multipliers that prove the bound, in the user's units."""

    pairs: Floats  # 0 for a truthful pair
    budget: float


@dataclass(frozen=True, eq=False)
class Evidence:
    """None of this changes an outcome. It serves `--resume`, `audit` and the report."""

    dual: Dual
    payment: Floats  # [type]: the expected payment
    gain: Floats  # [pair]: what the lie earns over the truth
    amounts: Floats  # [type, kind]: how much of it the type can expect to get
    queries: tuple[Query, ...] = ()
    # [step, (directions queried, best value, best bound)]; NaN where there is none yet
    convergence: Floats = field(default_factory=lambda: np.empty((0, 3)))
    # [round, (mechanism, if nobody lied, VCG)]: the objective in simulated rounds; NaN if unknown
    rounds: Floats = field(default_factory=lambda: np.empty((0, 3)))
