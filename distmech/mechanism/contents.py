"""All that a mechanism's folder holds. It is data alone: running it takes a rule as well."""

from dataclasses import dataclass
from typing import Any

from distmech.mechanism.evidence import Evidence
from distmech.mechanism.menu import Menu
from distmech.mechanism.payments import PaymentRule
from distmech.mechanism.probes import Probes
from distmech.mechanism.rules.direction import Lottery
from distmech.mechanism.summary import Summary
from distmech.oracles.protocol import Identity
from distmech.problem.additive import Problem
from distmech.problem.prior import Prior

# What a solve was asked: the problem's digest, the oracle and the options. Only the same origin may resume it.
Origin = dict[str, Any]


@dataclass(frozen=True, eq=False)
class Contents:
    """A mechanism as data."""

    problem: Problem | None  # A setting is code, so only its prior is stored.
    prior: Prior  # as every array below has it: with identical types merged, or of the menu's entries
    identity: Identity
    origin: Origin
    lottery: Lottery
    payment_rule: PaymentRule | Menu
    probes: Probes
    summary: Summary
    evidence: Evidence
