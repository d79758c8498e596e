"""Among the lotteries within the tolerance of the best, one that pays least, or with values withholds least.

The search is repeated with a small weight on that, and again with smaller ones until the objective is near enough.
"""

from dataclasses import replace

import numpy as np

from distmech.errors import GaveUpError
from distmech.options import Method, Payments
from distmech.reduction.certification.certificate import Certificate, Estimates
from distmech.reduction.lp.search import Search
from distmech.reduction.methods.columns import Smoother
from distmech.reduction.methods.optimise import begin
from distmech.rules.payments import least_payments
from distmech.sampling.measurement import measure

# In tolerances of the objective for all that is paid or handed out. A finer ladder saves a little more, and is slower.
_WEIGHTS = (256.0, 32.0, 4.0, 0.5)
_STEPS, _FEW_STEPS = 16, 4  # for each weight
_DEAR = 2**21  # Profiles × agents × jobs, from which it takes few steps, and only if the bonuses are this large:
_LARGE_BONUSES = 0.25  # of the payments
_LEAST_SAVING = 0.01  # Less than this share is not worth leaving the best objective for.
_USED = 0.9  # of the tolerance. The rest is left for rounding.


def reduce_payments(search: Search) -> Search:
    """The search to take the lottery from: a new one, or this one if little can be saved."""
    try:
        return _cheaper_search(search)
    except GaveUpError:
        return search


def _cheaper_search(search: Search) -> Search:
    forms, goal, rule = search.forms, search.program.goal, search.program.rule
    if goal.payment_weight or not rule.assigns_jobs or forms.monitor.deadline.expired or search.lazy:
        return search
    objective, paid, work = _figures(search)
    is_dear = forms.sample.size * len(rule.prior.agents) * rule.work.longest > _DEAR
    has_costs = rule.worth_sign < 0
    if not work or (is_dear and (not has_costs or paid - work < _LARGE_BONUSES * paid)):
        return search
    waste = paid if has_costs else _withheld(search)
    unit = search.program.units.objective
    limit = max(objective, unit * (search.level + _USED * search.allowance) - (unit * search.mixture.value - objective))
    for weight in _WEIGHTS if waste > 1e-6 * has_costs * work + 1e-4 * (not has_costs) else ():
        weight *= search.tolerance * abs(objective) / (paid if has_costs else work)
        tied = replace(goal, payment_weight=weight * has_costs, worth_weight=weight * (not has_costs), breaks_ties=True)
        known = [query.direction for query in search.queries]
        again = begin(forms, tied, search.tolerance * _LEAST_SAVING, search.program.pair_margins, known, Method.COLUMNS)
        again.try_multipliers(again.program.multipliers(search.dual))
        smoother = Smoother(again)
        for _ in range(_FEW_STEPS if is_dear else _STEPS):
            if not again.finished:
                smoother.step()
        reached, pays, _ = _figures(again)
        if reached <= limit + 1e-9 * unit and again.mixture.waived.sum() <= search.mixture.waived.sum() + 1e-9:
            return again if (pays if has_costs else _withheld(again)) < (1 - _LEAST_SAVING) * waste else search
        if forms.monitor.deadline.expired:
            break
    return search


def _figures(search: Search) -> tuple[float, float, float]:
    """The objective as it is minimised, the least payments that keep the margins, and the work's cost or value."""
    prior, margins = search.program.rule.prior, search.program.pair_margins
    estimates = Estimates.of_forms(prior, *search.lottery())
    differences = estimates.difference + np.outer([0, 0, 1], 0.0 if margins is None else margins)
    certificate = Certificate(prior, estimates, least_payments(prior, Payments.BONUS, differences, 0.0))
    return (
        search.program.goal.sign * float(estimates.objective[1]),
        float(certificate.payments[1]),
        certificate.work_cost,
    )


def _withheld(search: Search) -> float:
    forms = search.forms
    return measure(forms.rule, forms.evaluator, search.lottery()[0], forms.sample).withheld
