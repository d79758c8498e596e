"""One round's result, as its user reads it."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from types import MappingProxyType
from typing import Any, cast


class SatOut(list[str]):
    """The agents who sat out. It carries their reasons too, so that an outcome's fields stay those of a ledger."""

    reasons: Mapping[str, str] = MappingProxyType({})


@dataclass(frozen=True)
class Outcome:
    """Who does what in one round, and who is paid what.

    Attributes:
        assignment: For each job's name, the agent who gets it, or None. For a `Setting`, its own outcome.
        payments: The money paid to each agent. A negative payment is a price.
        loads: What each agent's jobs cost it, or are worth to it, by its own report. For a `Setting`, the outcome's
            worth to the agent.
        sat_out: If the mechanism takes quotes, the agents who were away, or for whom taking part would not have paid.
        shares: With a fractional objective or `dominant`, each job's share for each agent who has one. `assignment` is
            drawn with these chances. If your jobs can be divided, use these in its place.
        payments_for_shares: The payments that go with `shares`, in place of `payments`.

    >>> import distmech
    >>> mechanism = distmech.solve(distmech.Problem(costs=[[[3, 8], [5, 14]], [4, 9]]), workers=0)
    >>> outcome = mechanism.run({"agent-1": "type-2", "agent-2": "type-1"})
    >>> outcome.payments["agent-2"] >= outcome.loads["agent-2"]
    True
    """

    assignment: Any
    payments: dict[str, float]
    loads: dict[str, float]
    # These are no fields here, so that the JSON of a plain outcome has only the three keys above.
    sat_out = cast(Sequence[str], ())
    shares = None
    payments_for_shares = None

    @property
    def sat_out_because(self) -> dict[str, str]:
        """For each agent that sat out without being away, the reason."""
        return dict(self.sat_out.reasons) if isinstance(self.sat_out, SatOut) else {}


@dataclass(frozen=True)
class QuotedOutcome(Outcome):
    """An outcome of a mechanism that takes any quote."""

    sat_out: list[str] = field(default_factory=list)


@dataclass(frozen=True)
class DividedOutcome(Outcome):
    """An outcome of a mechanism that gives shares."""

    shares: dict[str, dict[str, float]] = field(default_factory=dict)  # type: ignore[assignment]
    payments_for_shares: dict[str, float] = field(default_factory=dict)  # type: ignore[assignment]


@dataclass(frozen=True)
class DividedQuotedOutcome(DividedOutcome, QuotedOutcome):
    """An outcome of a mechanism that takes any quote and gives shares."""


def as_answer(outcome: Outcome) -> dict[str, Any]:
    """The keys that a server or --json gives for it."""
    return vars(outcome) | ({"sat_out_because": reasons} if (reasons := outcome.sat_out_because) else {})


def outcome_of(fields: dict[str, Any]) -> Outcome:
    """The outcome that has just these fields."""
    if "shares" in fields:
        return (DividedQuotedOutcome if "sat_out" in fields else DividedOutcome)(**fields)
    return (QuotedOutcome if "sat_out" in fields else Outcome)(**fields)
