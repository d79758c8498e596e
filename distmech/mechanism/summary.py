"""What is known of a mechanism, in the user's units."""

from dataclasses import asdict, dataclass
from enum import StrEnum
from typing import Any

from distmech.mechanism.payments import Payments

Interval = tuple[float, float]


class Status(StrEnum):
    CONVERGED = "converged"
    TIME_LIMIT = "time_limit"
    UNCERTIFIED = "uncertified"


@dataclass(frozen=True)
class Lie:
    """An agent of one type reporting another. `gain` is over the truth, so it is negative if the lie loses."""

    agent: str
    type: str
    report: str
    gain: float
    shown_to_pay: bool


@dataclass(frozen=True)
class Baseline:
    value: float
    expected_payments: float


@dataclass(frozen=True)
class Summary:
    """docs/guarantees.md explains each field. Intervals hold together with probability `confidence`."""

    objective: str
    maximise: bool
    value: float
    value_interval: Interval
    expected_payments: float
    payments_interval: Interval
    bound: float
    bound_interval: Interval
    ratio: float | None
    guarantee: float | None
    regret: float
    regret_bound: float
    best_lie: Lie | None
    exact: bool
    confidence: float | None
    measured_profiles: int
    status: Status
    advice: str | None
    vcg: Baseline | None
    if_nobody_lied: Baseline
    budget: float | None
    payment_weight: float
    payments: Payments
    epsilon: float
    method: str
    oracle: str
    workers: int
    profiles: int
    directions: int
    lottery_size: int
    seconds: float

    def as_dict(self) -> dict[str, Any]:
        return asdict(self)

    @classmethod
    def from_dict(cls, fields: dict[str, Any]) -> "Summary":
        """The inverse of `as_dict`, also after a trip through JSON."""
        parts = {"best_lie": Lie, "vcg": Baseline, "if_nobody_lied": Baseline}
        typed = {key: fields[key] and kind(**fields[key]) for key, kind in parts.items()}
        typed |= {key: tuple(value) for key, value in fields.items() if key.endswith("_interval")}
        typed |= {"status": Status(fields["status"]), "payments": Payments(fields["payments"])}
        return cls(**fields | typed)
