"""Job lists that change, and types that are barred or down, against the explicit LP."""

import numpy as np
import pytest

import distmech
from distmech import InputError, Problem
from tests.support.assertions import assert_optimal, total
from tests.support.calibration import broken_bounds, solve_by_sampling
from tests.support.problems import (
    EXPECTED,
    case,
    first_reports,
    random_problem,
    rebuilt,
    solved,
    with_lists,
    with_outages,
)
from tests.support.reference import explicit_lp, truth_of

OBJECTIVES = [("makespan", "costs"), ("fairness", "values"), ("welfare", "costs"), ("revenue", "values")]


@pytest.mark.parametrize("seed", range(6))
@pytest.mark.parametrize(("objective", "cells"), OBJECTIVES)
def test_lists_and_bars_reach_the_optimum(objective, cells, seed):
    problem, weight = random_problem(seed, objective, agents=2 + seed % 2, cells=cells), 0.3 * (seed % 2)
    problem = with_outages(problem, seed) if seed >= 2 else problem
    problem = with_lists(problem, seed, longest=3) if seed % 3 != 2 else problem
    assert_optimal(
        distmech.solve(problem, workers=0, payment_weight=weight), explicit_lp(problem, payment_weight=weight)
    )


@pytest.mark.parametrize("name", ["work-makespan", "work-fairness", "down-3x4"])
def test_they_are_certified_on_a_sample(name):
    mechanism = solve_by_sampling(case(name), samples=4096, **EXPECTED[name]["options"])
    summary, optimum = mechanism.summary, EXPECTED[name]["optimum"]
    assert (summary.status, summary.exact, broken_bounds(mechanism, optimum)) == ("converged", False, [])
    assert (total(summary), summary.bound) == pytest.approx((optimum, optimum), rel=0.06)


def test_a_barred_type_cannot_gain_by_posing_as_one_that_never_gets_the_job():
    """Left alone, the solver would never give the dear first job to 'slow', and 'limited' could then pose as it."""
    problem = Problem(costs=[[[50, 4], [None, 1]], [1, 6]], types=[["slow", "limited"], ["usual"]])
    assert_optimal(distmech.solve(problem, workers=0, payment_weight=0.5), explicit_lp(problem, payment_weight=0.5))


def test_a_job_that_nobody_can_take_goes_to_nobody_with_a_warning():
    problem = Problem(costs=[[[1, 2], [None, None]], [None, 3]], types=[["up", "down"], ["usual"]], jobs=["x", "y"])
    mechanism = distmech.solve(problem, workers=0)
    assert "a chance of 50% a round that no agent can take 'x'" in mechanism.summary.warnings[0]
    for down in ("down", "away", None, [None, None], {"x": None, "y": None}):
        outcome = mechanism.run({"agent-1": down, "agent-2": "usual"})
        assert (outcome.assignment, outcome.payments["agent-1"]) == ({"x": None, "y": "agent-2"}, 0)


def test_one_unit_of_each_kind_is_the_plain_problem():
    plain = case("fairness-2x4")
    assert rebuilt(plain, work=[[{"kind": job} for job in plain.jobs]]) == plain


def test_a_list_far_longer_than_any_expected_is_still_balanced():
    mechanism, rng = solved("work-makespan"), np.random.default_rng(0)
    problem, reports = mechanism.problem, first_reports(mechanism.problem)
    jobs = [{"kind": str(rng.choice(problem.jobs)), "size": rng.uniform(0.5, 3)} for _ in range(300)]
    outcome = mechanism.run(reports, jobs)
    assert mechanism.summary.oracle == "exact"
    assert len(outcome.assignment) == 300
    assert None not in outcome.assignment.values()
    rates = problem.rates[problem.prior.first_type]
    on_the_best = sum(job["size"] * rates[:, problem.jobs.index(job["kind"])].min() for job in jobs)
    assert max(outcome.loads.values()) < 0.7 * on_the_best
    assert all(outcome.payments[agent] >= outcome.loads[agent] for agent in reports)


def test_run_many_takes_one_list_or_one_for_each_round():
    mechanism, reports = solved("work-fairness"), first_reports(case("work-fairness"))
    one, other = [{"name": "a", "kind": "job-1", "size": 2}], [{"kind": "job-2", "count": 2}, {"kind": "job-1"}]
    assert [list(each.assignment) for each in mechanism.run_many([reports] * 2, one)] == [["a"], ["a"]]
    outcomes = mechanism.run_many([reports] * 3, [one, other, []], seed=1)
    assert [list(each.assignment) for each in outcomes] == [["a"], ["job-2-1", "job-2-2", "job-1"], []]
    for outcome, jobs in zip(outcomes, [one, other, []], strict=True):
        assert outcome in [each for _, each in mechanism.lottery(reports, jobs)]
    assert set(outcomes[2].loads.values()) == {0}
    with pytest.raises(InputError, match="3 rounds, but 2 job lists"):
        mechanism.run_many([reports] * 3, [one, other])


@pytest.mark.parametrize(
    ("jobs", "message"),
    [
        (None, "solved for 4 job lists, so a round needs its jobs"),
        ([{"name": "a", "kind": "jb-1"}], "job 'a': unknown kind 'jb-1'; did you mean 'job-1'"),
        ([{"kind": "job-1", "size": -1}], "job 1: the size must not be negative"),
        ([{"kind": "job-1", "size": np.inf}], "the size must be finite"),
        ([{"kind": "job-1", "size": np.nan}], "the size must be finite"),
        ([{"kind": "job-1", "size": "2"}], "the size must be a number"),
        ([{"kind": "job-1", "count": 1.5}], "the count must be a whole number"),
        ([{"kind": "job-1", "sise": 1}], "did you mean 'size'"),
        ([{"name": "a", "kind": "job-1"}] * 2, "duplicate job name 'a'"),
        ([{"kind": "job-1", "count": 1e15}], "too many jobs in a list: .* the limit is 20,000"),
        ([{"size": 1}], "'kind' is missing"),
        (["job-1"], "no such mapping"),
        ({"kind": "job-1"}, "the jobs must be a list"),
    ],
)
def test_a_bad_list_is_named(jobs, message):
    with pytest.raises(InputError, match=message):
        solved("work-makespan").run(first_reports(case("work-makespan")), jobs)


def test_an_audit_under_other_lists_finds_the_lie_that_they_make_pay():
    mechanism, work = solved("work-fairness"), [[{"kind": "job-1", "size": 9, "count": 3}]]
    audit, truth = distmech.audit(mechanism, work=work), truth_of(mechanism, rebuilt(mechanism.problem, work=work))
    assert (audit.value, audit.regret, audit.guarantee) == (
        pytest.approx(truth.value),
        pytest.approx(truth.regret),
        None,
    )
    assert audit.best_lie.shown_to_pay


def test_a_plug_in_is_given_each_lists_jobs():
    average = distmech.Algorithm(lambda each: (each.sizes / 3 + each.virtual).argmin(axis=0), beta=1 / 3)
    assert truth_of(distmech.solve(with_outages(case("work-makespan"), 0), oracle=average, workers=0)).is_truthful
