"""A mechanism with what was measured of it, as a solve or an audit of any kind ends with."""

from dataclasses import dataclass, field
from typing import Any, NamedTuple

from distmech.arrays import Floats
from distmech.evaluation.evaluation import Evaluation
from distmech.mechanism.evidence import Evidence
from distmech.reduction.certification.certificate import Findings
from distmech.schemes.protocol import Scheme


class SolveStats(NamedTuple):
    """How a search went."""

    method: str
    profiles: int  # that it searched on
    complete: bool  # whether it ran to its end


@dataclass(frozen=True, eq=False, kw_only=True)
class Found:
    """The scheme is without its rule."""

    scheme: Scheme
    findings: Findings
    evidence: Evidence
    evaluation: Evaluation  # the rounds on which it is compared with the baselines
    bound: Floats  # [least, estimate, most] of the total that is minimised, which no truthful mechanism beats
    stats: SolveStats
    guarantee: float | None = None
    luck: float = 0.0  # what the evaluation's draws add to its objective, if its findings are from others
    extras: dict[str, Any] = field(default_factory=dict)  # the fields of the summary that only this kind has
