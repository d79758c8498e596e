"""How much to tighten each constraint on a sample, so that it still holds under the true prior."""

from dataclasses import dataclass

import numpy as np

from distmech.arrays import Floats
from distmech.mechanism.rules.rule import Rule
from distmech.options import Options, Payments
from distmech.reduction.certification import confidence
from distmech.reduction.certification.certificate import ends
from distmech.reduction.sampling.measurement import Moments
from distmech.reduction.sampling.samples import Draws, Sobol, rows_per_type


@dataclass(frozen=True, eq=False)
class Margins:
    """What each lie must lose, and what is held back from the budget."""

    lies: Floats  # [pair]
    budget: float


def sampling_error(rule: Rule, difference: Moments, sample: Sobol) -> Floats:
    """[pair]: the standard error of a difference measured on D′."""
    return np.sqrt(difference.variance / rows_per_type(rule.prior, sample)[rule.prior.pair_report])


def certificate_width(rule: Rule, difference: Moments, draws: Draws, risk: float, cap: float = np.inf) -> Floats:
    """[pair]: how far from its estimate the certificate's bound will lie, on the side that matters."""
    prior = rule.prior
    counts = rows_per_type(prior, draws)[prior.pair_report]
    low, high = confidence.interval(
        counts, difference.mean, difference.variance, rule.ranges(cap).difference, risk / ends(prior)
    )
    width = high - difference.mean
    width[prior.truths] = np.maximum(width, difference.mean - low)[prior.truths]
    return width


def margins_for(rule: Rule, options: Options, uncertainty: Floats) -> Margins:
    prior = rule.prior
    of_worth = uncertainty[prior.truths]
    lies = uncertainty
    if options.payments is Payments.PROPORTIONAL:
        # A share is a price only through the worth, so the error in each side's worth enters the lie too.
        lies = uncertainty + of_worth[prior.pair_report]
    # The LP's utilities cover the margins. The part of a margin that ε takes off still raises the payments.
    raised = np.zeros(len(of_worth))
    np.maximum.at(raised, prior.pair_type[prior.lies], np.minimum(lies[prior.lies], options.epsilon))
    return Margins(np.maximum(lies - options.epsilon, 0.0), float((prior.probability * (of_worth + raised)).sum()))
