"""VCG and the fixed split, as mechanisms, as baselines and as fallbacks."""

import numpy as np
import pytest

import distmech
from distmech import InputError, Problem
from tests.support.calibration import broken_bounds, solve_by_sampling
from tests.support.damage import altered_scheme
from tests.support.problems import first_reports, random_problem, with_budgets, with_lists, with_outages
from tests.support.quotes import strangers_to
from tests.support.reference import explicit_lp, truth_of

FIELDS = {"vcg": "vcg", "fixed-split": "fixed_split"}


@pytest.mark.parametrize("scheme", FIELDS)
@pytest.mark.parametrize("quotes", [False, True])
@pytest.mark.parametrize("objective", ["makespan", "fairness", "revenue", "welfare", "fractional-makespan"])
def test_it_is_truthful_and_is_the_baseline_that_others_print(scheme, quotes, objective, tmp_path):
    problem = with_outages(with_lists(random_problem(1, objective, 3, 3, 3), 1, lists=2), 1)
    distmech.solve(problem, scheme=scheme, quotes=quotes, workers=0, output=tmp_path)
    other = {"quotes": True, "scheme": min(set(FIELDS) - {scheme})} if quotes else {}  # Quotes have limits on prices.
    mechanism = distmech.load(tmp_path)
    printed = getattr(distmech.solve(problem, workers=0, **other).summary, FIELDS[scheme])
    summary, truth = mechanism.summary, truth_of(mechanism, **{"strangers": strangers_to(problem)} if quotes else {})
    assert truth.is_truthful
    assert (summary.scheme, summary.exact, summary.status) == (scheme, True, "converged")
    for figures in (summary, printed, distmech.audit(mechanism)):
        assert (figures.value, figures.expected_payments) == pytest.approx((truth.value, truth.payments))
    outcome = mechanism.run(first_reports(problem), [{"kind": "job-1"}])
    assert ("sat_out" in vars(outcome), "shares" in vars(outcome)) == (quotes, objective.startswith("fractional"))


@pytest.mark.parametrize("scheme", FIELDS)
def test_its_sampled_bounds_hold(scheme):
    problem = with_outages(random_problem(2, "makespan", 3, 3, 3), 2)
    for seed in range(3):
        mechanism = solve_by_sampling(problem, scheme=scheme, samples=256, seed=seed)
        assert (mechanism.summary.exact, broken_bounds(mechanism, explicit_lp(problem))) == (False, [])


@pytest.mark.parametrize("options", [{"payments": "balanced"}, {"payments": "proportional"}, {}])
def test_a_fixed_split_keeps_the_form_of_payments_and_the_budgets(options):
    problem = random_problem(0, "fairness", 3, 4) if options else with_budgets(random_problem(0, "revenue", 3, 4))
    mechanism = distmech.solve(problem, scheme="fixed-split", workers=0, **options)
    assert truth_of(mechanism).is_truthful
    assert broken_bounds(mechanism, mechanism.summary.value) == []
    assert (mechanism.summary.expected_payments == 0) == (options.get("payments") == "balanced")


@pytest.mark.parametrize(("busy", "better"), [(2, "vcg"), (1.01, "fixed-split")])
def test_a_solve_without_time_returns_the_better_baseline_as_it_is_printed(busy, better, monkeypatch):
    monkeypatch.setattr("distmech.deadline.TIMING", distmech.deadline.Timing(0.0, 0.0, 0.0))
    twin = [[1] * 60, [busy] * 60, [None] * 60]
    problem = Problem(costs=[twin] * 12, probabilities=[[0.6, 0.39, 0.01]] * 12)
    summary = distmech.solve(problem, time_limit=0, workers=0).summary
    assert (summary.scheme, summary.status) == (better, "time_limit")
    assert summary.value == min(summary.vcg.value, summary.fixed_split.value)
    # Those who are free share the jobs under VCG, and all who are there share them under the split.
    free, there = (np.random.default_rng(0).binomial(12, chance, 100_000) for chance in (0.6, 0.99))
    expected = np.ceil(60 / free[free > 0]) if better == "vcg" else busy * np.ceil(60 / there)
    assert summary.value == pytest.approx(expected.mean(), rel=0.02)


def test_an_audit_finds_the_lie_that_an_altered_price_lets_pay():
    problem = Problem(costs=[[[2, 2], [3, 3]], [[2, 2], [3, 3]]])
    honest = distmech.solve(problem, scheme="fixed-split", workers=0)
    assert distmech.audit(honest).best_lie.gain == 0
    # A price below its cost makes an agent better off away.
    problem = Problem(costs=[[[2, 2], [None, None]], [[2, 2], [None, None]]])
    underpaid = altered_scheme(distmech.solve(problem, scheme="fixed-split", workers=0), prices=np.full((2, 2), 1.5))
    audit = distmech.audit(underpaid)
    assert (audit.status, audit.best_lie.report, audit.best_lie.gain) == ("uncertified", "type-2", pytest.approx(1))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"scheme": "auction"}, "unknown scheme 'auction'"),
        ({"scheme": "menu"}, "needs --quotes"),
        ({"scheme": "types", "quotes": True}, "and no --quotes"),
        ({"scheme": "vcg", "payments": "balanced"}, "do not sum to 0"),
    ],
)
def test_a_kind_says_what_it_cannot_do(options, message):
    with pytest.raises(InputError, match=message):
        distmech.solve(random_problem(0, "fairness"), workers=0, **options)
