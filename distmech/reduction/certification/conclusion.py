"""What a search ends with, and when a bound on the optimum is good enough for it."""

from dataclasses import dataclass

from distmech.arrays import Floats
from distmech.reduction.certification.certificate import Certificate, Findings
from distmech.reduction.lp.program import Goal
from distmech.rules.direction import Lottery
from distmech.sampling.samples import Draws, Support


@dataclass(frozen=True, eq=False)
class Certified:
    """A lottery with its certificate, and the profiles that the certificate was measured on."""

    lottery: Lottery
    certificate: Certificate
    measured_on: Support | Draws


def total_of(goal: Goal, objective: Floats, payments: Floats) -> float:
    """The estimate of what the solve minimised."""
    return float(goal.sign * objective[1] + goal.payment_weight * payments[1])


def worst_total_of(goal: Goal, findings: Findings) -> float:
    """What that total is proved not to pass."""
    return float((goal.sign * findings.objective).max() + goal.payment_weight * findings.payments[2])


def enough_for(goal: Goal, certificate: Certificate, tolerance: float) -> float:
    """A bound so near the mechanism's total that a better one is not worth seeking."""
    total = total_of(goal, certificate.estimates.objective, certificate.payments)
    return total - tolerance * abs(total)
