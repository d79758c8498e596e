"""Fractional objectives, agents' budgets and balanced payments, against the explicit LP."""

import json

import numpy as np
import pytest

import distmech
from tests.support.calibration import broken_bounds, solve_by_sampling
from tests.support.problems import (
    CASES,
    case,
    first_reports,
    random_problem,
    rebuilt,
    solved,
    with_budgets,
    with_lists,
    with_outages,
)
from tests.support.reference import explicit_lp, truth_of

FEATURES = {
    "fractional fairness": (lambda seed: random_problem(seed, "fractional-fairness", 3, 3, 3), {}),
    "fractional makespan": (lambda seed: random_problem(seed, "fractional-makespan", 3, 3, 3), {"payment_weight": 0.3}),
    "budgets": (lambda seed: with_budgets(random_problem(seed, "revenue", 3, 3, 3)), {}),
    "shares of budgets": (lambda seed: with_budgets(random_problem(seed, "revenue")), {"payments": "proportional"}),
    "balanced": (lambda seed: random_problem(seed, "fairness", 3, 3, 3), {"payments": "balanced"}),
    "balanced shares": (lambda seed: random_problem(seed, "fractional-fairness"), {"payments": "balanced"}),
    "balanced welfare": (lambda seed: random_problem(seed, "welfare"), {"payments": "balanced"}),
}
FORMS = {"plain": lambda problem, seed: problem, "lists": with_lists, "outages": with_outages}


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize("feature", FEATURES)
@pytest.mark.parametrize("seed", range(2))
def test_it_reaches_the_explicit_lps_optimum(seed, feature, form):
    make, options = FEATURES[feature]
    problem = FORMS[form](make(seed), seed)
    mechanism, optimum = distmech.solve(problem, workers=0, **options), explicit_lp(problem, **options)
    summary, truth = mechanism.summary, truth_of(mechanism)
    assert (summary.status, summary.regret_bound) == ("converged", 0)
    assert (summary.value, summary.expected_payments) == pytest.approx((truth.value, truth.payments), abs=1e-7)
    assert truth.value + summary.payment_weight * truth.payments == pytest.approx(optimum, rel=1.1e-3, abs=1e-7)
    assert (summary.bound - optimum) * (1 if summary.maximise else -1) >= -1e-6
    if options.get("payments") == "balanced":
        assert max(truth.regret, truth.imbalance, -truth.worst_expected_utility) <= 1e-7 * truth.scale
    else:
        assert truth.is_truthful


@pytest.mark.parametrize("method", ["columns", "gradient"])
@pytest.mark.parametrize("feature", ["fractional fairness", "budgets", "balanced"])
@pytest.mark.slow
def test_its_bounds_hold_when_it_is_sampled(feature, method):
    make, options = FEATURES[feature]
    problem = make(0)
    mechanism = solve_by_sampling(problem, samples=2048, method=method, **options)
    optimum = explicit_lp(problem, **options)
    assert (mechanism.summary.status, mechanism.summary.exact) == ("converged", False)
    assert broken_bounds(mechanism, optimum) == []
    assert mechanism.summary.value >= 0.9 * optimum
    assert distmech.audit(mechanism, workers=0).value == pytest.approx(truth_of(mechanism).value)


@pytest.mark.parametrize("feature", FEATURES)
def test_it_is_stored_resumed_and_replayed(feature, tmp_path):
    make, options = FEATURES[feature]
    problem = make(0)
    mechanism = distmech.solve(problem, output=tmp_path, workers=0, **options)
    for again in (distmech.load(tmp_path), distmech.solve(problem, output=tmp_path, resume=True, workers=0, **options)):
        assert again.problem == problem
        assert again.lottery(first_reports(problem)) == mechanism.lottery(first_reports(problem))
    later = rebuilt(problem, probabilities=None)
    rounds = [dict.fromkeys(problem.agents, name) for name in problem.types[0]]
    paid = [sum(chance * sum(each.payments.values()) for chance, each in mechanism.lottery(told)) for told in rounds]
    assert distmech.replay(mechanism, later).payments == pytest.approx(np.mean(paid), rel=0.05, abs=1e-9)


def test_budgets_bind_and_the_rounding_keeps_its_guarantee():
    problem = case("budgets-2x3")
    optimum = explicit_lp(problem)
    assert optimum < 0.99 * explicit_lp(rebuilt(problem, agent_budget={}))
    mechanism = distmech.solve(problem, oracle="lp-rounding", workers=0)
    assert truth_of(mechanism).is_truthful
    assert mechanism.summary.guarantee == pytest.approx(3)
    assert 0.98 * optimum <= mechanism.summary.value <= optimum + 1e-6 <= mechanism.summary.bound + 2e-6


def test_another_prior_does_not_change_who_gets_what():
    mechanism = solved("budgets-2x3")
    other = rebuilt(mechanism.problem, probabilities=[[0.7, 0.1, 0.1, 0.1]] * 2)
    summary, truth = distmech.audit(mechanism, prior=other, workers=0), truth_of(mechanism, other)
    assert truth.regret > 0.01
    assert (summary.value, summary.regret) == pytest.approx((truth.value, truth.regret))


@pytest.mark.parametrize("name", ["fractional-fairness", "fractional-makespan"])
def test_the_shares_are_the_lotterys_means_and_the_draws_follow_it(name):
    mechanism = solved(name)
    reports = {"agent-1": "type-1", "agent-2": "type-2", "agent-3": "type-1"}
    lottery, drawn = mechanism.lottery(reports), mechanism.run_many([reports] * 4000, seed=0)
    first = drawn[0]
    assert any(0 < share < 1 for shares in first.shares.values() for share in shares.values())
    for agent in reports:
        paid = sum(chance * outcome.payments[agent] for chance, outcome in lottery)
        assert first.payments_for_shares[agent] == pytest.approx(paid)
        for job, shares in first.shares.items():
            mean = sum(chance for chance, outcome in lottery if outcome.assignment[job] == agent)
            assert shares.get(agent, 0) == pytest.approx(mean)
    for chance, outcome in lottery:
        assert np.mean([each == outcome for each in drawn]) == pytest.approx(chance, abs=0.03)


def test_an_empty_list_has_no_shares():
    problem = with_lists(case("fractional-makespan"), 0)
    outcome = distmech.solve(problem, workers=0).run(first_reports(problem), [])
    assert (outcome.assignment, outcome.shares) == ({}, {})


def test_heirs_whose_values_are_known_pay_nothing(cli, tmp_path):
    (tmp_path / "heirs.csv").write_text("agent,type,probability,house,car\nann,t,1,700,300\nbob,t,1,600,400\n")
    words = ["solve", "heirs.csv", "--objective", "fairness", "-o", "m", "--force"]
    assert "--payments balanced" in cli(*words).out
    balanced = cli(*words, "--payments", "balanced").out
    assert "a single round can leave someone worse off" in balanced
    assert "--payments balanced" not in balanced
    outcome = distmech.load("m").run({"ann": "t", "bob": "t"})
    assert (outcome.assignment, outcome.payments) == ({"house": "ann", "car": "bob"}, {"ann": 0, "bob": 0})


def test_the_flag_sets_a_budget_and_the_table_has_the_shares(cli, tmp_path):
    summary = json.loads(
        cli("solve", CASES / "budgets-2x3.json", "--agent-budget", "agent-1=2", "-o", "m", "--json").out
    )
    assert distmech.load("m").problem.agent_budget == {"agent-1": 2, "agent-2": 9.9}
    assert summary["value"] <= 11.9
    solved("fractional-fairness").save("f")
    (tmp_path / "told.csv").write_text("agent-1,agent-2,agent-3\ntype-1,type-2,type-1\n")
    assert '"shares","payment for shares agent-1"' in cli("run", "f", "--reports", "told.csv").out
    assert "% of job-1" in cli("run", "f", *(f"--report=agent-{number}=type-1" for number in "123")).out
    assert [cli("report", folder, "-o", "page.html").status for folder in "mf"] == [0, 0]


@pytest.mark.parametrize(
    ("name", "flags", "reason"),
    [
        ("makespan-2x3", "--payments balanced", "has to come from outside"),
        ("revenue-2x3", "--payments balanced", "no revenue"),
        ("fairness-2x4", "--payments balanced --budget 3", "neither --budget"),
        ("fairness-2x4", "--payments balanced --payment-weight 1", "neither --budget"),
        ("fairness-2x4", "--payments balanced --quotes", "sit a round out"),
        ("fairness-2x4", "--agent-budget agent-1=3", "it is for revenue"),
        ("fractional-fairness", "--quotes", "menus of whole jobs"),
        ("fractional-fairness", "--oracle local-search", "not for fractional-fairness"),
        ("budgets-2x3", "--quotes", "could pass an agent's budget"),
        ("budgets-2x3", "--agent-budget agent1=3", "did you mean 'agent-1'"),
        ("budgets-2x3", "--agent-budget agent-1=-3", "must not be negative"),
        ("budgets-2x3", "--agent-budget agent-1=nan", "must be finite"),
        ("budgets-2x3", "--agent-budget 3", "NAME=AMOUNT"),
        ("budgets-2x3", "--agent-budget agent-1=3 --agent-budget agent-1=4", "twice"),
        ("revenue-2x3", "--oracle lp-rounding", "not for revenue without budgets"),
    ],
)
def test_what_does_not_go_together_is_refused_before_any_work(name, flags, reason, cli, tmp_path):
    ended = cli("solve", CASES / f"{name}.json", "-o", "m", *flags.split())
    assert (ended.status, ended.err.count("\n")) == (2, 1)
    assert reason in ended.err
    assert not (tmp_path / "m").exists()
