"""All that a mechanism's folder holds. It is data alone: running it takes a rule as well."""

import hashlib
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from distmech.mechanism.evidence import Evidence
from distmech.mechanism.summary import Summary
from distmech.oracles.protocol import Identity
from distmech.problem.additive import Problem
from distmech.problem.prior import Prior
from distmech.rules.direction import Lottery
from distmech.rules.payments import PaymentRule
from distmech.rules.probes import Probes
from distmech.schemes.menu.menu import Menu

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

    @cached_property
    def digest(self) -> bytes:
        """The same for two mechanisms only if they give the same outcomes."""
        lottery, terms = self.lottery, self.payment_rule
        if isinstance(terms, Menu):
            arrays = [
                lottery.probabilities,
                terms.prices,
                terms.amounts,
                terms.planned,
                terms.ceilings,
                terms.temperatures,
                np.array(terms.proportional + 2 * terms.is_auction),
            ]
        else:
            arrays = [lottery.probabilities, terms.bonus, terms.share, terms.passed_on]
        arrays += [each.numbers for each in lottery.directions]
        named = f"{self.origin['problem']} {self.origin['oracle']}".encode()
        return hashlib.sha256(named + np.concatenate(arrays, axis=None).astype("<f8").tobytes()).digest()
