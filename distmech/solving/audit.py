"""Measures a finished mechanism afresh, from the outcomes that it gives and nothing that its solve claimed."""

from dataclasses import replace

from distmech.mechanism.contents import Contents
from distmech.mechanism.summary import Status, Summary
from distmech.options import Payments
from distmech.problem.additive import Problem
from distmech.problem.history import warnings_about
from distmech.reduction.strategies.context import Context
from distmech.solving.fallback import Baselines
from distmech.solving.solver import Solver
from distmech.solving.summary import summarise

_FEWEST_AUDITED, _MOST_AUDITED = 2**16, 2**22  # Draws, unless the user says. More show smaller gains, and take longer.
# The payments just cover the solve's intervals, so only narrower ones can confirm them.
_MORE_THAN_THE_SOLVE = 4
_OF_THE_SOLVE = ("method", "workers", "profiles", "directions", "seconds", "held_out_value", "held_out_payments")


def audit(contents: Contents, context: Context) -> Summary:
    """The context's rule is under the prior to be tried."""
    solved, given = contents.summary, context.rule.given
    solver = Solver.of(type(contents.scheme))
    found = solver.audit(contents, context)
    found = replace(found, stats=found.stats._replace(complete=solved.status is not Status.TIME_LIMIT))
    summary = replace(
        summarise(context, found, Baselines(context, found.evaluation), solver.pictured(context, found)),
        warnings=warnings_about(given, bool(contents.scheme.directions)) if isinstance(given, Problem) else (),
        **{name: getattr(solved, name) for name in _OF_THE_SOLVE},
    )
    more = _MORE_THAN_THE_SOLVE * found.stats.profiles
    return replace(summary, advice=_advice(summary, more)) if summary.status is Status.UNCERTIFIED else summary


def draws_to_confirm(solves_draws: int) -> int:
    """How many draws an audit takes, to confirm a certificate that rests on so many."""
    return min(max(_MORE_THAN_THE_SOLVE * solves_draws, _FEWEST_AUDITED), _MOST_AUDITED)


def _advice(summary: Summary, more_samples: int) -> str:
    if summary.best_lie and summary.best_lie.shown_to_pay:
        return "a lie pays under this prior: solve again"
    if summary.budget is not None and summary.payments_interval[0] > summary.budget:
        return "the budget is overspent under this prior: solve again"
    if summary.payments is Payments.BALANCED and summary.regret_bound <= summary.epsilon:
        return "some type may expect to lose by taking part" + (
            ": solve again" if summary.exact else f"; --samples {more_samples} would narrow the bounds"
        )
    if summary.exact:
        return "no lie among the history's own quotes pays, but another quote may: solve again"
    return f"no lie is shown to pay; --samples {more_samples} would narrow the bounds"
