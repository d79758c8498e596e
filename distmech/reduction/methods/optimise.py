"""The best truthful lottery on one sample."""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from distmech.arrays import Floats
from distmech.errors import BudgetError, DistmechError, GaveUpError, InputError
from distmech.options import Method
from distmech.reduction.lp.program import Goal, Program, Units
from distmech.reduction.lp.search import Search
from distmech.reduction.methods import columns, gradient, outer_ellipsoid, wso
from distmech.rules.direction import Direction
from distmech.rules.rule import Rule
from distmech.sampling.implicit_forms import Forms

# Measured: see docs/benchmarks.md.
_ELLIPSOID_WINS_UP_TO, _ASCENT_WINS_FROM_TYPES = 100, 20
_LARGEST_ELLIPSOID = 3000  # Each cut takes time and memory in the square of the dimensions.
_BUDGET_TOLERANCE = 1e-6  # Of the least payment. Finer takes more queries; coarser refuses budgets that would do.
_RUN: dict[Method, Callable[[Search], None]] = {
    Method.ELLIPSOID: outer_ellipsoid.run,
    Method.COLUMNS: columns.run,
    Method.GRADIENT: gradient.run,
    Method.WSO: wso.run,
}


def choose_method(method: Method, rule: Rule, goal: Goal) -> Method:
    dimension = outer_ellipsoid.dimension(rule.prior, goal.budget is None and not goal.payment_weight)
    if method is Method.AUTO and rule.prior.counts.max() >= _ASCENT_WINS_FROM_TYPES:
        return Method.GRADIENT
    if method is Method.AUTO:
        return Method.ELLIPSOID if dimension <= _ELLIPSOID_WINS_UP_TO else Method.COLUMNS
    size, limit = {
        Method.WSO: (wso.dimension(rule.prior), wso.LARGEST_DIMENSION),
        Method.ELLIPSOID: (dimension, _LARGEST_ELLIPSOID),
    }.get(method, (0, 0))
    if size > limit:
        raise InputError(
            f"this problem is too large for --method {method}: it has {size:,} dimensions, "
            f"where that method ends in good time up to {limit:,}; use --method auto"
        )
    return method


def begin(
    forms: Forms,
    goal: Goal,
    tolerance: float,
    margins: Floats | None,
    start: Sequence[Direction],
    method: Method = Method.COLUMNS,
) -> Search:
    """A search that holds the best rule if nobody lied, VCG's rule, and the directions of `start`."""
    prior = forms.rule.prior
    unconstrained = goal.direction(prior, forms.masses)
    program = Program(forms.rule, goal, Units.of(prior, goal, forms.query(unconstrained)), margins)
    welfare = np.zeros(len(prior.pair_type))
    welfare[prior.truths] = -1.0
    directions = [unconstrained, Direction(0.0, welfare, goal.seed), *start]
    search = Search(forms, program, tolerance, directions, lazy=method is Method.GRADIENT)
    search.try_multipliers(np.zeros(program.size))
    return search


def optimise(search: Search, method: Method) -> bool:
    """Run the method to the end, and say whether time allowed that.

    Unscaled directions serve the true objective. The guarantee needs directions whose costs are scaled by β, so those
    follow unless the bound has already proved it.
    """
    promise = search.forms.rule.approximation

    def run(search: Search) -> None:
        try:
            _RUN[method](search)
        except GaveUpError:
            search.stalled = True

    run(search)
    value, bound = search.mixture.value, search.bound
    proved = value - search.allowance <= bound * promise.alpha / promise.beta and value * bound > 0
    if promise.beta != 1 and not proved:
        for scale in (promise.beta, 1.0):
            if not search.forms.monitor.deadline.expired and not search.stalled:
                multipliers = search.best_multipliers
                search.restart(scale)
                search.try_multipliers(multipliers)
                run(search)
    return not search.forms.monitor.deadline.expired or (search.converged and (promise.beta == 1 or proved))


def lower_payments(
    forms: Forms, goal: Goal, target: float, margins: Floats | None, method: Method
) -> tuple[float, list[Direction]]:
    """A lottery whose expected payment is at most `target`, or failing that the least possible, and that payment."""
    only_payments = replace(goal, sign=0.0, payment_weight=1.0, budget=None)
    search = begin(forms, only_payments, _BUDGET_TOLERANCE, margins, [], method)
    unit = search.program.units.objective
    search.good_enough = target / unit
    (gradient if method is Method.GRADIENT else columns).run(search)
    return search.mixture.value * unit, list(search.lottery()[0].directions)


def refuse_budget(budget: float, least: float, exact: bool, out_of_time: bool) -> DistmechError:
    if out_of_time:
        return DistmechError(f"the search was stopped before it found a mechanism within the budget of {budget:g}")
    # Rounded up, so that the figure shown does do.
    step = 10.0 ** (math.floor(math.log10(abs(least))) - 5) if least else 1.0
    shown = f"{math.ceil(least / step - 1e-5) * step:.6g}"
    reason = "" if exact else " with the margins of this sample, which more --samples would narrow"
    return BudgetError(f"the budget of {budget:g} is too small: the least that would do is {shown}{reason}")
