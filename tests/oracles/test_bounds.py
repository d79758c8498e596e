"""The slow bound, and the limits that intervals rest on, against exhaustive search."""

import numpy as np
import pytest

import distmech
from distmech.mechanism.binding import rule_for
from distmech.oracles.bounds.tightened import Tightened
from distmech.oracles.exact import Exact
from distmech.oracles.fairness.bezakova_dani import BezakovaDani
from distmech.oracles.local_search_v1.oracle import LocalSearch
from distmech.oracles.makespan.shmoys_tardos import ShmoysTardos
from distmech.rules.direction import Direction
from distmech.sampling.samples import Support
from tests.support.instances import batch_of
from tests.support.problems import case, random_problem, with_lists, with_outages


@pytest.mark.parametrize("goods", [False, True])
def test_the_slow_bound_never_passes_the_optimum_and_closes_most_of_the_gap(goods):
    rng, gaps = np.random.default_rng(0), []
    for number in range(300):
        shape = rng.integers(2, 6), rng.integers(2, 13)
        cost = rng.integers(0, 20, shape).astype(float) if number % 3 else rng.lognormal(0, 1, shape)
        virtual = rng.choice([0, 0.05, 0.5]) * cost * rng.normal(0, 1, shape)
        virtual[1:][rng.random((shape[0] - 1, shape[1])) < 0.1] = np.inf
        batch = batch_of(np.where(np.isinf(virtual), 0.0, cost), virtual, goods)
        quick = LocalSearch(0, BezakovaDani(*shape) if goods else ShmoysTardos())
        optimum = Exact().solve(batch).bounds[0]
        gaps.append([optimum - oracle.solve(batch).bounds[0] for oracle in (quick, Tightened(quick))])
    before, after = np.transpose(gaps)
    assert after.min() >= -1e-9
    assert after.sum() < before.sum() / 3


@pytest.mark.parametrize("goods", [False, True])
@pytest.mark.parametrize("unit", [1e-60, 1.0, 1e60])
def test_the_slow_bound_holds_in_any_unit_and_with_enormous_virtual_costs(goods, unit):
    rng = np.random.default_rng(1)
    for _ in range(60):
        cost = unit * rng.lognormal(0, 1.5, (3, 11))
        virtual = cost * rng.normal(0, 0.3, cost.shape) * np.where(rng.random(cost.shape) < 0.1, 1e7, 1)
        batch = batch_of(cost, virtual, goods)
        quick = LocalSearch(0, BezakovaDani(*cost.shape) if goods else ShmoysTardos())
        optimum = Exact().solve(batch).bounds[0]
        assert Tightened(quick).solve(batch).bounds[0] <= optimum + 1e-12 * abs(optimum) + 1e-9 * unit


def test_whole_costs_are_shown_optimal_by_rounding_the_bound():
    costs = np.random.default_rng(0).integers(1, 100, (6, 40))
    summary = distmech.solve(distmech.Problem(costs=costs.tolist()), workers=0).summary
    assert (summary.oracle, summary.ratio_bound) == ("local-search", 1)
    assert summary.bound == round(summary.value)


@pytest.mark.parametrize("objective", ["makespan", "fairness", "revenue"])
@pytest.mark.parametrize("change", [lambda problem, _: problem, with_lists, with_outages])
def test_no_outcome_passes_its_limits(objective, change):
    for seed in range(4):
        rule = rule_for(change(random_problem(seed, objective, 4, 9, 3), seed), "auto")
        prior, rng = rule.prior, np.random.default_rng(seed)
        direction = Direction(
            1.0, 0.02 * seed * rng.normal(0, 1, len(prior.pair_type)) * (rule.barred_lie_slack() == 0)
        )
        ranges = rule.ranges(rule.largest_objective(direction))
        for rows in Support(prior.support).rows(prior, range(Support(prior.support).chunks)):
            found = rule.allocator(direction)(rows.profiles)
            assert found.bounds.min() >= rule.least_score(direction) - 1e-9
            assert found.objective.max() <= ranges.objective[1] + 1e-9
            reported = rows.profiles.types[:, prior.agent_of[prior.pair_report]] == prior.pair_report
            own = found.worth[:, prior.pair_report] * (prior.pair_type != prior.pair_report)
            differences = found.worth[:, prior.pair_type] - own
            inside = (ranges.difference[0] - 1e-6 <= differences) & (differences <= ranges.difference[1] + 1e-6)
            assert inside[reported].all()


def test_the_cap_is_far_below_all_jobs_on_one_machine():
    rule = rule_for(case("large-makespan-10x50"), "auto")
    on_trust = Direction(1.0, np.zeros(len(rule.prior.pair_type)))
    assert rule.largest_objective(on_trust) < rule.ranges().objective[1] / 3


@pytest.mark.slow
def test_more_effort_comes_nearer_the_bound_and_is_stored(tmp_path):
    usual, more = (distmech.solve(case("large-makespan-10x50"), samples=512, effort=each, workers=0) for each in (1, 8))
    assert more.summary.ratio_bound < usual.summary.ratio_bound - 0.003
    more.save(tmp_path / "more")
    assert distmech.load(tmp_path / "more").summary == more.summary
    with pytest.raises(distmech.InputError, match="effort"):
        distmech.solve(case("makespan-2x3"), effort=0, workers=0)
