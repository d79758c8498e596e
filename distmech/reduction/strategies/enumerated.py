"""The two ways to a lottery whose figures are exact, since it is measured on every profile."""

from dataclasses import dataclass, replace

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


@dataclass(frozen=True)
class CheckTuning:
    """The margins of a search on a sample, when every profile is checked afterwards."""

    caution: float = 0.5  # The first margin, in standard errors of D′. More costs value; the check mends a small miss.
    accepted_loss: float = 0.005  # The share of the value that the check may lose. Less repeats the search more often.
    attempts: int = 3  # Each doubles the margins. More can save value, and take a whole search each.


TUNING = CheckTuning()


def search_everywhere(context: Context) -> Candidate:
    """Search with every direction evaluated on every profile."""
    context.monitor.stage("searching")
    search = context.begin(Support(context.rule.prior.support), None, context.start)
    complete = optimise(search, context.method)
    return _exact_candidate(context, reduce_payments(search), search, complete)


def check_everywhere(context: Context, size: int, tuning: CheckTuning = TUNING) -> Candidate:
    """Search on a sample, then weigh its directions again by their exact implicit forms."""
    whole = context.begin(Support(context.rule.prior.support), None, [])
    sample = Sobol.covering(context.rule.prior, size, context.options.seed)
    on_trust = Lottery((whole.queries[0].direction,), np.ones(1))
    error = sampling_error(context.rule, context.pilot(on_trust), sample)
    start = [*context.start, *whole.lottery()[0].directions]
    for attempt in range(tuning.attempts):
        context.monitor.stage("searching")
        margins = margins_for(context.rule, context.options, error=tuning.caution * 2**attempt * error)
        search = context.begin(sample, replace(margins, budget=margins.budget / 4), start, refuse=False)
        complete = optimise(search, context.method)
        context.monitor.stage("checking on every profile")
        start = list(search.lottery()[0].directions)
        for direction in start:
            whole.add(direction)
        hoped, reached = (each.mixture.value * each.program.units.objective for each in (search, whole))
        if reached <= hoped + tuning.accepted_loss * abs(hoped) or context.monitor.deadline.expired:
            break
    return _exact_candidate(context, whole, search, complete)


def _exact_candidate(context: Context, whole: Search, search: Search, complete: bool) -> Candidate:
    lottery, queries = whole.lottery()
    certificate = context.certificate(Estimates.of_forms(context.rule.prior, lottery, queries))
    return Candidate.after(search, Certified(lottery, certificate, Support(context.rule.prior.support)), complete)
