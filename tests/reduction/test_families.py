"""Sampled solves beside enumerated ones, on the kinds of problem that real pools have; and what is paid."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import distmech
from distmech.errors import GaveUpError
from distmech.mechanism.binding import rule_for
from distmech.reduction.lp.highs import LinearProgram
from distmech.rules.direction import Direction
from distmech.sampling.samples import Support
from tests.support import families
from tests.support.calibration import broken_bounds, solve_by_sampling
from tests.support.problems import EXPECTED, case, random_problem
from tests.support.reference import explicit_lp, truth_of


@pytest.mark.slow
@pytest.mark.parametrize("family", families.FAMILIES)
@settings(max_examples=2, deadline=None, derandomize=True, database=None)
@given(seed=st.integers(0, 1000))
def test_a_sampled_solve_is_near_the_enumerated_one(family, seed):
    problem = family(seed, 6, 4)
    whole, sampled = distmech.solve(problem, workers=0).summary, solve_by_sampling(problem, samples=8192)
    summary = sampled.summary
    assert (summary.status, whole.status) == ("converged", "converged")
    assert broken_bounds(sampled, whole.value) == []
    assert summary.value == pytest.approx(whole.value, rel=0.06)
    assert summary.expected_payments <= whole.expected_payments + 0.1 * max(
        abs(whole.expected_payments), whole.work_cost
    )
    sign = -1 if summary.maximise else 1
    assert sign * summary.if_nobody_lied.value <= sign * summary.value + 1e-9
    assert sign * summary.value <= sign * summary.vcg.value + 0.01 * summary.value


def test_only_unlikely_profiles_pass_the_cap_of_a_pool_with_outages():
    rule = rule_for(families.outages(0, 8, 4), "auto")
    direction = Direction(1.0, np.zeros(len(rule.prior.pair_type)))
    cap, support, passed = rule.largest_objective(direction), Support(rule.prior.support), 0.0
    for rows in support.rows(rule.prior, range(support.chunks)):
        passed += rows.weights[rule.allocator(direction)(rows.profiles).objective > cap].sum()
    assert cap < rule.ranges().objective[1] / 100
    assert 0 < passed / 0.01 <= rule.chance_past_cap() <= 1e-6


@pytest.mark.slow
def test_near_twins_get_a_fixed_split_that_is_stored_and_takes_new_lists(tmp_path):
    problem = families.near_twins(0, 10, 20)
    distmech.solve(problem, samples=512, workers=0, output=tmp_path / "twins")
    mechanism = distmech.load(tmp_path / "twins")
    means = distmech.Problem(costs=problem.vectors.reshape(10, 3, 20).mean(axis=1))
    assert (mechanism.summary.status, mechanism.summary.regret_bound) == ("converged", 0)
    assert (mechanism.summary.method, mechanism.summary.ratio_bound < 1.015) == ("none", True)
    assert mechanism.summary.value <= 1.003 * distmech.solve(means, workers=0).summary.value
    reports = [dict.fromkeys(problem.agents, name) for name in problem.types[0]]
    for jobs in (None, [{"name": f"new-{size}", "kind": problem.jobs[size], "size": size} for size in range(1, 15)]):
        first, *others = (outcome.assignment for outcome in mechanism.run_many(reports, jobs))
        assert others == [first, first]


@pytest.mark.parametrize("solves", [0, 5])
def test_when_highs_fails_the_best_in_hand_is_returned(monkeypatch, solves):
    solve, calls = LinearProgram.solve, []

    def failing(lp):
        calls.append(1)
        if len(calls) > solves:
            raise GaveUpError("HiGHS could not solve the LP")
        return solve(lp)

    monkeypatch.setattr(LinearProgram, "solve", failing)
    mechanism = distmech.solve(case("fairness-3x5"), workers=0)
    assert broken_bounds(mechanism, EXPECTED["fairness-3x5"]["optimum"]) == []
    assert mechanism.summary.regret_bound == 0
    assert mechanism.summary.value > mechanism.summary.vcg.value


def test_a_rare_type_does_not_raise_the_payments_for_next_to_nothing():
    problem = distmech.Problem(costs=[[[10, 2], [9, 19]], [[9, 19], [20, 3]]], probabilities=[[0.999, 0.001]] * 2)
    for each in (problem, *(random_problem(seed, "makespan", 3, 4, 2) for seed in range(6))):
        mechanism, optimum = distmech.solve(each, workers=0), explicit_lp(each)
        summary = mechanism.summary
        assert summary.value <= 1.001 * optimum
        assert truth_of(mechanism).is_truthful
        # With 3% less to spend, no mechanism is as good.
        assert (explicit_lp(each, budget=0.97 * summary.expected_payments) or np.inf) > summary.value


def test_goods_are_withheld_only_where_that_helps():
    spare = distmech.Problem(values=[[[5, 0, 1], [6, 0, 2]], [[0, 4, 0]]], objective="fairness")
    assert distmech.solve(spare, workers=0).summary.withheld == 0
    mechanism = distmech.solve(case("fairness-2x4"), workers=0)
    problem, share = case("fairness-2x4"), 0.0
    for one, chance in zip(problem.types[0], problem.prior.probability[:3], strict=True):
        for other, also in zip(problem.types[1], problem.prior.probability[3:], strict=True):
            for probability, outcome in mechanism.lottery(dict(zip(problem.agents, (one, other), strict=True))):
                share += chance * also * probability * list(outcome.assignment.values()).count(None) / 4
    assert mechanism.summary.withheld == pytest.approx(share)
