"""What a user may ask of a solve, checked once."""

import math
from dataclasses import dataclass

import numpy as np

from distmech.errors import InputError, quoted
from distmech.limits import check_size
from distmech.mechanism.payments import Payments
from distmech.problem.objective import Choice


class Method(Choice):
    AUTO = "auto"
    ELLIPSOID = "ellipsoid"
    COLUMNS = "columns"
    WSO = "wso"


@dataclass(frozen=True)
class Options:
    """Everything that decides the mechanism. The time limit and the workers do not."""

    budget: float | None = None
    payment_weight: float = 0.0
    payments: Payments = Payments.BONUS
    method: Method = Method.AUTO
    samples: int | None = None
    tolerance: float = 1e-3
    epsilon: float = 0.0
    confidence: float = 0.99
    seed: int = 0
    always_sample: bool = False  # Calibration sets it, to sample a prior whose truth is known.

    def __post_init__(self) -> None:
        checked = {
            "budget": None if self.budget is None else real("budget", self.budget, -1e100, 1e100),
            "payment_weight": real("payment weight", self.payment_weight, 0, 1e9),
            "payments": Payments.parse(self.payments),
            "method": Method.parse(self.method),
            "samples": None if self.samples is None else sample_count(self.samples),
            "tolerance": real("tolerance", self.tolerance, 1e-9, 1),
            "epsilon": real("epsilon", self.epsilon, 0, 1e100),
            "confidence": confidence_level(self.confidence),
            "seed": whole("seed", self.seed, 0),
        }
        for name, value in checked.items():
            object.__setattr__(self, name, value)


def real(what: str, value: object, least: float, most: float = math.inf) -> float:
    if isinstance(value, bool) or not isinstance(value, int | float | np.integer | np.floating):
        raise InputError(f"{what} must be a number, not {quoted(value)}")
    if not least <= value <= most or value == math.inf:
        limits = (
            "" if least <= -1e100 else f" of {least:g} or more" if most >= 1e100 else f" from {least:g} to {most:.10g}"
        )
        raise InputError(f"{what} must be a finite number{limits}, not {value}")
    return float(value)


def whole(what: str, value: object, least: int) -> int:
    if isinstance(value, bool) or not isinstance(value, int | np.integer) or value < least:
        raise InputError(f"{what} must be a whole number of {least} or more, not {quoted(value)}")
    if value >= 2**63:
        raise InputError(f"{what} is too large: it must be below 2^63")
    return int(value)


def sample_count(value: object) -> int:
    count = whole("samples", value, 1)
    check_size("samples", count)
    return count


def confidence_level(value: object) -> float:
    return real("confidence", value, 0.5, 1 - 1e-9)
