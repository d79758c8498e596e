"""How much to tighten each constraint on a sample, so that it still holds under the true prior."""

from dataclasses import dataclass, replace

import numpy as np

from distmech.arrays import Floats
from distmech.options import Options, Payments
from distmech.reduction.certification.certificate import difference_intervals, ends
from distmech.rules.rule import Rule
from distmech.sampling.measurement import Differences, of_liars
from distmech.sampling.samples import Draws, Sobol, rows_per_type


@dataclass(frozen=True, eq=False)
class Margins:
    """What each lie must lose, and what is held back from the budget."""

    lies: Floats  # [pair]
    budget: float


def sampling_error(rule: Rule, difference: Differences, sample: Sobol) -> Floats:
    """[pair]: the standard error of a difference measured on D′."""
    counts = rows_per_type(rule.prior, sample)
    of_excess = of_liars(rule.prior, difference.excess.variance / counts) if difference.excess else 0.0
    return np.sqrt(difference.variance / counts[rule.prior.pair_report] + of_excess)


def certificate_width(rule: Rule, difference: Differences, draws: Draws, risk: float, cap: float = np.inf) -> Floats:
    """[pair]: how far from its estimate the certificate's bound will lie, on the side that matters."""
    prior = rule.prior
    counts = rows_per_type(prior, draws)
    planned = replace(
        difference,
        count=counts[prior.pair_report],
        excess=difference.excess and replace(difference.excess, count=counts),
    )
    low, _, high = difference_intervals(prior, rule.ranges(cap), planned, risk / ends(rule))
    width = high - difference.mean
    width[prior.truths] = np.maximum(width, difference.mean - low)[prior.truths]
    return width


def margins_for(rule: Rule, options: Options, *, error: Floats | float = 0.0, width: Floats | float = 0.0) -> Margins:
    """The margins that cover each pair's `error` on the sample searched, and the `width` of its certificate."""
    prior, width = rule.prior, width + np.zeros(len(rule.prior.pair_type))
    lies = error + width
    of_worth = lies[prior.truths]
    # Only a full refund follows the worth. Any other price lets the worth's error into the lie.
    if options.payments is Payments.PROPORTIONAL:
        lies = lies + of_worth[prior.pair_report]
    if options.payments is Payments.BALANCED:
        lies = lies + 2 * width[prior.truths][prior.pair_report]
    # The LP's utilities cover the margins. The part of a margin that ε takes off still raises the payments.
    raised = np.zeros(len(of_worth))
    np.maximum.at(raised, prior.pair_type[prior.lies], np.minimum(lies[prior.lies], options.epsilon))
    return Margins(np.maximum(lies - options.epsilon, 0.0), float((prior.probability * (of_worth + raised)).sum()))
