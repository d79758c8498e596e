"""Among the lotteries within the tolerance of the best, one that pays least, or with values withholds least.

The search is repeated with a small weight on that, and again with smaller ones until the objective is near enough.
"""

from dataclasses import dataclass, replace

import numpy as np

from distmech.errors import GaveUpError
from distmech.options import Payments
from distmech.reduction.certification.certificate import Certificate, Estimates
from distmech.reduction.lp.search import Search
from distmech.reduction.methods.columns import Smoother
from distmech.reduction.methods.optimise import begin
from distmech.rules.payments import least_payments
from distmech.sampling.measurement import measure


@dataclass(frozen=True)
class PaymentsTuning:
    """How hard a cheaper lottery is sought."""

    # In tolerances of the objective for all that is paid or handed out. More rungs save a little more, and are slower.
    weights: tuple[float, ...] = (256.0, 32.0, 4.0, 0.5)
    steps: int = 16  # for each weight. More save more, at a query each.
    few_steps: int = 4  # The same for a large problem.
    large_cells: int = 2**21  # Profiles × agents × jobs beyond which a problem is large. More spends longer on more.
    cells_a_step: int = 2  # A step of the oracle's search counts as so many of those.
    large_bonuses: float = 0.25  # A large problem is tried only if they are this share of the pay. Less tries more.
    least_saving: float = 0.01  # The share that is worth leaving the best objective for. Less leaves it more often.
    tolerance_used: float = 0.9  # More of the tolerance saves more, and leaves less for rounding.


TUNING = PaymentsTuning()


def reduce_payments(search: Search, tuning: PaymentsTuning = TUNING) -> Search:
    """The search to take the lottery from: a new one, or this one if little can be saved."""
    try:
        return _cheaper_search(search, tuning)
    except GaveUpError:
        return search


def _cheaper_search(search: Search, tuning: PaymentsTuning) -> Search:
    forms, goal, rule = search.forms, search.program.goal, search.program.rule
    if goal.payment_weight or not rule.assigns_jobs or forms.monitor.deadline.expired or search.lazy:
        return search
    objective, paid, work = _figures(search)
    cells = len(rule.prior.agents) * rule.work.longest + tuning.cells_a_step * rule.identity.effort
    is_large = forms.sample.size * cells > tuning.large_cells
    has_costs = rule.worth_sign < 0
    if not work or (is_large and (not has_costs or paid - work < tuning.large_bonuses * paid)):
        return search
    waste = paid if has_costs else _withheld(search)
    unit = search.program.units.objective
    allowed = unit * (search.level + tuning.tolerance_used * search.allowance)
    limit = max(objective, allowed - (unit * search.mixture.value - objective))
    tolerance, margins = search.tolerance * tuning.least_saving, search.program.pair_margins
    for weight in tuning.weights if waste > 1e-6 * has_costs * work + 1e-4 * (not has_costs) else ():
        weight *= search.tolerance * abs(objective) / (paid if has_costs else work)
        tied = replace(goal, payment_weight=weight * has_costs, worth_weight=weight * (not has_costs), breaks_ties=True)
        known = [query.direction for query in search.queries]
        again = begin(forms, tied, tolerance, margins, known)
        again.try_multipliers(again.program.multipliers(search.dual))
        Smoother(again).run(tuning.few_steps if is_large else tuning.steps)
        reached, pays, _ = _figures(again)
        if reached <= limit + 1e-9 * unit and again.mixture.waived.sum() <= search.mixture.waived.sum() + 1e-9:
            return again if (pays if has_costs else _withheld(again)) < (1 - tuning.least_saving) * waste else search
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
