"""Solves with sampling forced in every step, and holds each stated bound against the enumerated truth."""

from distmech.api.solving import Solve
from distmech.mechanism.binding import rule_for
from distmech.mechanism.mechanism import Mechanism
from distmech.monitor import Monitor
from distmech.options import Options
from distmech.runtime.placement import Placement
from tests.support.reference import truth_of


def solve_by_sampling(problem, **options):
    solve = Solve(rule_for(problem, "auto"), Options(always_sample=True, **options), None)
    return Mechanism(solve.run(Placement(0), Monitor()))


def broken_bounds(mechanism, optimum, summary=None):
    summary, truth = summary or mechanism.summary, truth_of(mechanism)
    slack = 1e-7 * truth.scale
    holds = {
        "regret": truth.regret <= summary.regret_bound + slack,
        "value": summary.value_interval[0] - slack <= truth.value <= summary.value_interval[1] + slack,
        "payments": summary.payments_interval[0] - slack <= truth.payments <= summary.payments_interval[1] + slack,
        "bound": (summary.bound - optimum) * (1 if summary.maximise else -1) >= -slack,
        "budget": summary.budget is None or summary.status != "converged" or truth.payments <= summary.budget + slack,
        "participation": truth.worst_utility >= -slack
        if summary.payments != "balanced"
        else summary.status != "converged" or truth.worst_expected_utility >= -slack,
        "agents' budgets": truth.overspent <= slack,
    }
    return [name for name, held in holds.items() if not held]
