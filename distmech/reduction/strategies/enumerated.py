"""The two ways to a lottery whose figures are exact, since it is measured on every profile."""

from dataclasses import replace

import numpy as np

from distmech.reduction.certification.certificate import Estimates
from distmech.reduction.certification.conclusion import Certified
from distmech.reduction.certification.margins import margins_for, sampling_error
from distmech.reduction.lp.search import Search
from distmech.reduction.methods.optimise import optimise
from distmech.reduction.strategies.context import Candidate, Context
from distmech.reduction.strategies.reduce_payments import reduce_payments
from distmech.rules.direction import Lottery
from distmech.sampling.samples import Sobol, Support

_CAUTION = 0.5  # The first margin, in standard errors of D′. The check can mend a small miss, so it is slight.
# If the check loses more than this share of the value, the search is repeated with wider margins, which takes time.
_ACCEPTED_OVERFIT, _ATTEMPTS = 0.005, 3


def search_everywhere(context: Context) -> Candidate:
    """Search with every direction evaluated on every profile."""
    context.monitor.stage("searching")
    search = context.begin(Support(context.rule.prior.support), None, context.start)
    complete = optimise(search, context.method)
    return _exact_candidate(context, reduce_payments(search), search, complete)


def check_everywhere(context: Context, size: int) -> Candidate:
    """Search on a sample, then weigh its directions again by their exact implicit forms."""
    whole = context.begin(Support(context.rule.prior.support), None, [])
    sample = Sobol.covering(context.rule.prior, size, context.options.seed)
    on_trust = Lottery((whole.queries[0].direction,), np.ones(1))
    error = sampling_error(context.rule, context.pilot(on_trust), sample)
    start = [*context.start, *whole.lottery()[0].directions]
    for attempt in range(_ATTEMPTS):
        context.monitor.stage("searching")
        margins = margins_for(context.rule, context.options, error=_CAUTION * 2**attempt * error)
        search = context.begin(sample, replace(margins, budget=margins.budget / 4), start, refuse=False)
        complete = optimise(search, context.method)
        context.monitor.stage("checking on every profile")
        start = list(search.lottery()[0].directions)
        for direction in start:
            whole.add(direction)
        hoped, reached = (each.mixture.value * each.program.units.objective for each in (search, whole))
        if reached <= hoped + _ACCEPTED_OVERFIT * abs(hoped) or context.monitor.deadline.expired:
            break
    return _exact_candidate(context, whole, search, complete)


def _exact_candidate(context: Context, whole: Search, search: Search, complete: bool) -> Candidate:
    lottery, queries = whole.lottery()
    certificate = context.certificate(Estimates.of_forms(context.rule.prior, lottery, queries))
    return Candidate.after(search, Certified(lottery, certificate, Support(context.rule.prior.support)), complete)
