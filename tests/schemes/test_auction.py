"""VCG as the mechanism for any quote, where no menu beats it."""

import numpy as np
import pytest

import distmech
from distmech import InputError, Problem
from tests.support.calibration import broken_bounds, solve_by_sampling
from tests.support.problems import random_history, random_problem, with_lists, with_outages
from tests.support.quotes import quoting, strangers_to
from tests.support.reference import explicit_lp, truth_of


@pytest.mark.parametrize("cells", ["costs", "values"])
@pytest.mark.parametrize("change", [lambda problem, _: problem, with_lists, with_outages])
def test_welfare_is_optimal_and_truthful_for_any_quote(cells, change):
    problem = change(random_problem(1, "welfare", cells=cells, types=5), 1)
    mechanism = quoting(problem, ceiling=10)  # The usual ceiling would leave the dearest types' jobs undone.
    summary, truth = mechanism.summary, truth_of(mechanism, strangers=strangers_to(problem, most=5))
    assert truth.is_truthful
    assert (summary.auction, summary.regret_bound, summary.ratio_bound) == (True, 0, pytest.approx(1))
    assert (summary.value, summary.expected_payments) == pytest.approx((truth.value, truth.payments))
    assert summary.value == pytest.approx(explicit_lp(problem))
    assert distmech.audit(mechanism).value == pytest.approx(summary.value)


def test_welfare_stays_an_auction_when_its_reserve_leaves_work_undone():
    summary = quoting(random_problem(1, "welfare", cells="costs", types=5)).summary
    assert (summary.auction, summary.undone["value"] > 0, summary.ratio_bound) == (True, True, None)


@pytest.mark.parametrize(("agents", "jobs"), [(5, 1), (6, 2), (2, 6)])
@pytest.mark.slow
def test_a_mechanism_for_quotes_is_never_worse_than_vcg(agents, jobs):
    summary = quoting(random_history(0, "makespan", agents=agents, jobs=jobs, rounds=30), samples=1024).summary
    assert summary.auction == (jobs == 1)
    assert summary.value <= summary.vcg.value * (1 + 1e-12)


def test_its_sampled_bounds_hold():
    problem = random_history(0, "welfare", agents=2, rounds=6)
    for seed in range(10):
        mechanism = solve_by_sampling(problem, quotes=True, samples=256, seed=seed)
        assert (mechanism.summary.exact, broken_bounds(mechanism, explicit_lp(problem))) == (False, [])


@pytest.fixture(scope="module")
def pair():
    costs = {"a": {"t1": [2, 9], "t2": [4, 10]}, "b": {"t1": [3, 7], "t2": [5, 8]}}
    return quoting(Problem(costs=costs, jobs=["x", "y"], objective="welfare"), headroom=1.5)


def test_the_second_quote_or_the_reserve_is_paid_and_ties_take_turns(pair):
    outcome = pair.run({"a": [1, 12], "b": [6, 11]}, [{"kind": "x", "size": 2}, {"kind": "y"}])
    assert (outcome.assignment, outcome.payments) == ({"x": "a", "y": "b"}, {"a": 12, "b": 12})
    alone = pair.run({"a": [1, 16], "b": "away"})
    assert (alone.assignment, alone.payments["a"], alone.sat_out) == ({"x": "a", "y": None}, 7.5, ["b"])
    assert pair.run({"a": [3, 3], "b": [3, 3]}, [{"kind": "x", "count": 4}]).loads == {"a": 6, "b": 6}
    assert pair.run({"a": [3, 3], "b": [3, 3]}, []).payments == {"a": 0, "b": 0}


def test_it_is_stored_replayed_and_reported(pair, tmp_path):
    pair.save(tmp_path / "pair")
    loaded, reports = distmech.load(tmp_path / "pair"), {"a": [2.5, 7], "b": [2.6, 6]}
    assert (loaded.version, loaded.lottery(reports)) == (pair.version, pair.lottery(reports))
    rates = np.random.default_rng(0).uniform([2, 7], [5, 10], (2, 40, 2))
    found = distmech.replay(tmp_path / "pair", Problem(costs=rates, agents=["a", "b"], jobs=["x", "y"]))
    assert (found.value, found.worst_loss) == (pytest.approx(found.hindsight.value), None)
    assert found.best_lie.gain <= 0
    assert "this is VCG" in distmech.report(pair)
    assert "at the price of the second-best" in distmech.report(pair, agent="a")


def test_it_keeps_a_budget_that_no_menu_does():
    problem = Problem(costs=np.random.default_rng(0).uniform(1, 10, (6, 4, 4)))
    vcg = quoting(problem, menu=1).summary.vcg
    mechanism = quoting(problem, menu=1, budget=vcg.expected_payments + 1e-6)
    assert (mechanism.summary.auction, mechanism.summary.status) == (True, "converged")
    with pytest.raises(InputError, match="the least that would do") as refusal:
        quoting(problem, menu=1, budget=1)
    assert float(str(refusal.value).split()[-1]) == pytest.approx(vcg.expected_payments, rel=1e-4)
