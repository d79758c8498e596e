"""Gradient ascent, on a fixed sample and on batches, against the explicit LP and the enumerated truth."""

import numpy as np
import pytest

import distmech
from distmech.api.solving import Output, Solve
from distmech.mechanism.binding import rule_for
from distmech.mechanism.storage.folder import Folder
from distmech.monitor import Monitor
from distmech.options import Method, Options
from distmech.reduction.strategies import batched
from distmech.runtime.placement import Placement
from distmech.sampling.confidence import best_bet, drifting_width
from distmech.schemes.by_type.solving.plan import Plan
from tests.support.calibration import broken_bounds, solve_by_sampling
from tests.support.folders import data_in
from tests.support.problems import EXPECTED, case, random_history, random_problem, with_lists
from tests.support.reference import explicit_lp, truth_of


def total_of(summary):
    return summary.value + (-1 if summary.maximise else 1) * summary.payment_weight * summary.expected_payments


CASES = [
    "fairness-2x4",
    "fairness-3x5",
    "payments-budget",
    "payments-weight",
    "revenue-2x3",
    "work-fairness",
    "down-3x4",
]


@pytest.mark.parametrize("name", CASES)
def test_it_reaches_the_optimum_of_an_enumerated_prior(name):
    mechanism = distmech.solve(case(name), method="gradient", workers=0, **EXPECTED[name].get("options", {}))
    assert total_of(mechanism.summary) == pytest.approx(EXPECTED[name]["optimum"], rel=1.1e-3)
    assert truth_of(mechanism).is_truthful


@pytest.mark.slow
@pytest.mark.parametrize("name", CASES[:-1])
def test_on_batches_it_is_certified_near_the_optimum(name):
    mechanism = solve_by_sampling(case(name), method="gradient", samples=4096, **EXPECTED[name].get("options", {}))
    summary = mechanism.summary
    assert (summary.status, summary.method, summary.regret_bound) == ("converged", "gradient", 0)
    assert broken_bounds(mechanism, EXPECTED[name]["optimum"]) == []
    assert total_of(summary) == pytest.approx(EXPECTED[name]["optimum"], rel=0.05)
    assert summary.ratio <= summary.ratio_bound < 1.07


def test_a_budget_that_cannot_be_kept_is_refused():
    with pytest.raises(distmech.InputError, match="too small"):
        solve_by_sampling(case("payments-budget"), method="gradient", budget=1)


def test_a_buyer_with_many_types_needs_few_rows():
    steps = np.arange(1, 7) / 6
    problem = distmech.Problem(values=[[[one, other] for one in steps for other in steps]], objective="revenue")
    mechanism = distmech.solve(problem, workers=0)
    assert mechanism.summary.method == "gradient"
    assert mechanism.summary.value == pytest.approx(explicit_lp(problem), rel=1.1e-3)
    assert truth_of(mechanism).is_truthful


@pytest.mark.slow
def test_a_menu_from_ascent_is_truthful_and_as_good():
    history = random_history(0, "revenue", agents=2, jobs=2, rounds=60)
    ascent, columns = (
        distmech.solve(history, quotes=True, menu=12, method=method, workers=0) for method in ("gradient", "columns")
    )
    assert truth_of(ascent).is_truthful
    assert ascent.summary.value > 0.97 * columns.summary.value


@pytest.mark.slow
def test_a_stopped_ascent_resumes_without_repeating_a_batch(tmp_path, monkeypatch):
    def run(name, listener=None, resume=False):
        options = Options(method="gradient", always_sample=True, samples=1024)
        solve = Solve(
            rule_for(with_lists(case("fairness-2x4"), 0), "auto"), options, Output(Folder(tmp_path / name), resume)
        )
        return solve.run(Placement(0), Monitor(listener)).contents.summary

    def stop(progress):
        if progress.directions == 310:
            raise KeyboardInterrupt

    whole = run("whole")
    with pytest.raises(KeyboardInterrupt):
        run("stopped", stop)
    measure, calls = batched.measure, []
    monkeypatch.setattr(batched, "measure", lambda *arguments: calls.append(1) or measure(*arguments))
    run("stopped", resume=True)
    assert len(calls) == whole.directions - 310
    assert data_in(tmp_path / "stopped") == data_in(tmp_path / "whole")


@pytest.mark.parametrize(
    ("shape", "options", "method"),
    [
        ((12, 20, 3), {}, Method.ELLIPSOID),
        ((8, 20, 5), {}, Method.GRADIENT),
        ((8, 20, 5), {"budget": 0}, Method.COLUMNS),
        ((3, 5, 8), {}, Method.COLUMNS),
    ],
)
def test_what_auto_chooses(shape, options, method):
    assert Plan.of(rule_for(random_problem(0, "fairness", *shape), "auto"), Options(**options)).method is method


@pytest.mark.parametrize("foreseen_squares", [1, 130, 1e5])
def test_the_interval_holds_when_the_mean_answers_to_the_draws_and_the_run_stops_at_will(foreseen_squares):
    """An adversary lowers the chance of a rare large draw after each one, and looks at the bound after every batch."""
    rng, runs, size, risk = np.random.default_rng(0), 4000, 20, 0.1
    chance, (sums, squares, truth), failed = np.full(runs, 0.2), np.zeros((3, runs)), np.zeros(runs, bool)
    for batch in range(1, 60):
        hits = rng.binomial(size, chance)
        sums, squares = sums + hits - 0.1 * size, squares + hits * 0.9**2 + (size - hits) * 0.1**2
        truth += (chance - 0.1) * size
        width = drifting_width(batch * size, squares, 0.9, risk, best_bet(foreseen_squares, 0.9, risk))
        failed |= (truth - sums) / (batch * size) > width
        chance = np.where(hits > chance * size, 0.02, 0.3)
    assert 0 < failed.mean() < risk
    assert width.max() < 0.06
