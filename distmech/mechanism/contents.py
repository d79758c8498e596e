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
from distmech.schemes.protocol import Scheme

# What a solve was asked: the problem's digest, the oracle and the options. Only the same origin may resume it.
Origin = dict[str, Any]


@dataclass(frozen=True, eq=False)
class Contents:
    """A mechanism as data."""

    problem: Problem | None  # A setting is code, so only its prior is stored.
    prior: Prior  # of the rows of the evidence: the reports that the scheme tells apart
    identity: Identity
    origin: Origin
    scheme: Scheme
    summary: Summary
    evidence: Evidence

    @cached_property
    def digest(self) -> bytes:
        """The same for two mechanisms only if they give the same outcomes."""
        named = " ".join(str(self.origin[key]) for key in ("problem", "oracle", "fine") if key in self.origin).encode()
        return hashlib.sha256(named + np.concatenate(self.scheme.numbers, axis=None).astype("<f8").tobytes()).digest()
