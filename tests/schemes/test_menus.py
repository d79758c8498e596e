"""Mechanisms that take any quote."""

import itertools
from dataclasses import replace

import numpy as np
import pytest
from scipy.optimize import linprog
from scipy.stats import binom

import distmech
from distmech import InputError, Problem
from distmech.mechanism.mechanism import runner_of
from distmech.schemes.menu import menu as menus
from distmech.schemes.menu.solving import solver, transport
from tests.support.assertions import total
from tests.support.calibration import broken_bounds, solve_by_sampling
from tests.support.damage import altered_scheme
from tests.support.folders import data_in, interrupt_at
from tests.support.problems import case, random_history, random_problem, rebuilt, with_lists, with_outages
from tests.support.quotes import quoting, strangers_to
from tests.support.reference import explicit_lp, tables_of, truth_of

OBJECTIVES = [("makespan", "costs"), ("fairness", "values"), ("welfare", "costs"), ("revenue", "values")]


@pytest.mark.parametrize("menu", [2, 5])
@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize(("objective", "cells"), OBJECTIVES)
@pytest.mark.slow
def test_any_quote_is_best_told_truly_and_the_summary_is_of_the_real_ones(objective, cells, seed, menu):
    problem, weight = random_problem(seed, objective, cells=cells, types=5), 0.3 * (seed % 2)
    problem = with_outages(problem, seed) if seed >= 2 else problem
    problem = with_lists(problem, seed, lists=2, longest=3) if seed % 3 else problem
    payments = "proportional" if cells == "values" and seed == 1 else "bonus"
    mechanism = quoting(problem, menu=menu, payment_weight=weight, payments=payments)
    summary, truth = mechanism.summary, truth_of(mechanism, strangers=strangers_to(problem))
    assert truth.is_truthful
    assert (summary.status, summary.exact, summary.regret_bound) == ("converged", True, 0)
    assert (summary.value, summary.expected_payments) == pytest.approx((truth.value, truth.payments), abs=1e-7)
    optimum = explicit_lp(problem, payment_weight=weight)
    assert (summary.bound - optimum) * (1 if summary.maximise else -1) >= -1e-6
    if menu == 5 and seed < 2:
        assert total(summary) == pytest.approx(optimum, rel=0.003)
    audit = distmech.audit(mechanism)
    assert (audit.value, audit.bound, audit.regret_bound) == pytest.approx((summary.value, summary.bound, 0))


def test_the_nearest_type_in_place_of_the_menu_would_let_a_lie_pay(monkeypatch):
    problem = random_history(0, "makespan", agents=2, rounds=6)
    mechanism, strangers = quoting(problem), strangers_to(problem, count=12)
    assert truth_of(mechanism, strangers=strangers).is_truthful

    def nearest(menu, agent, quotes):
        rates = menu.entries.rates[menu.entries.prior.types_of(agent)]
        distances = ((np.nan_to_num(quotes, posinf=0)[:, None] - rates) ** 2).sum(axis=2)
        return menus.Choices(np.eye(len(rates))[distances.argmin(axis=1)], np.zeros(len(quotes)))

    monkeypatch.setattr(menus.Menu, "choose", nearest)
    assert truth_of(mechanism, strangers=strangers).regret > 0.05 * mechanism.summary.value


def gain_of_huge_quotes(mechanism):
    """The most that the first agent's first type can expect to gain by quoting up to a million times its values."""
    problem = mechanism.problem
    (own, others), (_, chances) = tables_of(problem)

    def utility(quote):
        return sum(
            odds
            * chance
            * (outcome.payments["agent-1"] + own[0] @ [owner == "agent-1" for owner in outcome.assignment.values()])
            for other, odds in zip(others, chances, strict=True)
            for chance, outcome in mechanism.lottery({"agent-1": quote, "agent-2": other})
        )

    lies = itertools.product([0, 1, 1e3, 1e6], repeat=len(problem.jobs))
    return max(utility(own[0] * factors) for factors in lies) - utility(own[0])


def test_a_huge_quote_earns_no_more_than_the_bound_on_a_sampled_menu():
    mechanism = solve_by_sampling(random_history(0, "revenue", agents=2, rounds=8), quotes=True, samples=1024)
    summary, runner = mechanism.summary, runner_of(mechanism)
    assert (summary.exact, summary.status, summary.epsilon) == (False, "converged", summary.regret_bound)
    assert gain_of_huge_quotes(mechanism) <= summary.regret_bound < 0.2 * summary.value
    menu = runner.contents.scheme.menu
    uncapped = altered_scheme(mechanism, menu=replace(menu, ceilings=1e9 * menu.ceilings))
    assert gain_of_huge_quotes(uncapped) > 100 * summary.regret_bound


@pytest.mark.parametrize("objective", ["makespan", "revenue"])
@pytest.mark.slow
def test_the_bounds_of_a_sampled_menu_hold(objective):
    problem, seeds, level = random_history(0, objective, agents=2, rounds=6), 8, 0.9
    optimum, strangers, failures = explicit_lp(problem), strangers_to(problem, count=10), 0
    for seed in range(seeds):
        mechanism = solve_by_sampling(problem, quotes=True, menu=3, samples=256, confidence=level, seed=seed)
        truth = truth_of(mechanism, strangers=strangers)
        assert truth.worst_utility >= -1e-9
        failures += bool(broken_bounds(mechanism, optimum)) or truth.regret > mechanism.summary.regret_bound
    assert failures <= binom.ppf(0.95, seeds, 1 - level)


def test_an_epsilon_is_met_by_more_draws_or_else_the_menu_is_uncertified(monkeypatch):
    problem, options = random_history(0, "makespan", agents=2, rounds=6), {"quotes": True, "samples": 256}
    wanted = solve_by_sampling(problem, **options).summary.regret_bound / 3
    summary = solve_by_sampling(problem, epsilon=wanted, **options).summary
    assert summary.status == "converged"
    assert 0 < summary.regret_bound <= summary.epsilon == wanted
    monkeypatch.setattr(solver, "TUNING", solver.Tuning(most_draws=8192))
    assert solve_by_sampling(problem, epsilon=wanted, scheme="menu", **options).summary.status == "uncertified"


@pytest.mark.parametrize("seed", range(8))
def test_the_prices_give_each_entry_its_mass_at_the_least_transport_cost(seed):
    rng = np.random.default_rng(seed)
    amounts = rng.integers(0, 3, (5, 2)) / 2  # Some entries are alike, so that every quote ties between them.
    worth = -rng.lognormal(0, 1 + seed % 3, (30, 2)) @ amounts.T
    weights, masses = rng.dirichlet(np.full(30, 0.5)), rng.dirichlet(np.ones(5))
    prices, temperature = transport.match(worth, weights, masses)
    marginals = np.vstack([np.kron(np.eye(30), np.ones(5)), np.tile(np.eye(5), 30)])
    best = -linprog(-worth.ravel(), A_eq=marginals, b_eq=np.append(weights, masses)).fun
    for each_alone in (False, True):
        chances, utilities = np.empty(worth.shape), np.empty(30)
        menus.softmax(worth, transport.lowered(worth, prices, temperature, each_alone), temperature, chances, utilities)
        assert weights @ chances == pytest.approx(masses, abs=1e-8)
        assert weights @ (chances * worth).sum(axis=1) == pytest.approx(best, rel=1e-4)
        assert 0 <= utilities.min() < 1e-8


def test_a_long_history_gets_a_menu_that_does_as_well_on_later_rounds():
    mechanism = quoting(random_history(1, "makespan", jobs=6, rounds=120), samples=2048)
    summary, later = mechanism.summary, distmech.replay(mechanism, random_history(2, "makespan", jobs=6, rounds=400))
    assert 4 <= summary.menu <= 26
    assert (later.value, later.value) == pytest.approx((summary.held_out_value, summary.value), rel=0.08)
    assert later.value < 0.92 * min(later.fixed_split.value, later.vcg.value)


def test_a_budget_holds_for_the_real_quotes():
    problem = random_history(0, "makespan", agents=2, rounds=10)
    free = quoting(problem, menu=3).summary
    with pytest.raises(InputError, match="too small: the least that would do is") as refusal:
        quoting(problem, menu=3, budget=1)
    budget = (float(str(refusal.value).split()[-1]) + free.expected_payments) / 2
    mechanism = quoting(problem, menu=3, budget=budget)
    assert mechanism.summary.status == "converged"
    assert truth_of(mechanism).payments <= budget < free.expected_payments


@pytest.fixture(scope="module")
def pool():
    return quoting(rebuilt(random_history(0, "makespan", rounds=6), agents=["a", "b", "c"], jobs=["x", "y", "z"]))


def test_a_quote_is_a_vector_a_mapping_or_a_name(pool):
    vector, others = pool.problem.rates[0].tolist(), {"b": [3.3, 4.1, 2.2], "c": "day 2"}
    reports = (vector, np.array(vector), dict(zip("zyx", vector[::-1], strict=True)), "day 0")
    first, *rest = (pool.lottery({"a": report, **others}) for report in reports)
    assert all(each == first for each in rest)


@pytest.mark.parametrize("absent", ["away", None, [None] * 3, [1e4] * 3])
def test_whoever_is_away_or_too_dear_sits_out_unpaid(pool, absent):
    outcome = pool.run({"a": absent, "b": "day 0", "c": "day 0"})
    assert (outcome.sat_out, outcome.payments["a"], outcome.loads["a"]) == (["a"], 0, 0)
    assert set(outcome.assignment.values()) == {"b", "c"}
    nobody = pool.run(dict.fromkeys("abc", absent))
    assert vars(nobody) == {
        "assignment": dict.fromkeys("xyz"),
        "payments": dict.fromkeys("abc", 0),
        "loads": dict.fromkeys("abc", 0),
        "sat_out": list("abc"),
    }


def test_headroom_keeps_dearer_quotes_in(pool):
    roomy = quoting(pool.problem, headroom=1.3)
    assert (len(pool.summary.warnings), roomy.summary.warnings) == (1, ())
    assert "the history has only 6 rounds" in pool.summary.warnings[0]
    dearer = [dict(zip("abc", 1.3 * pool.problem.rates[day::6], strict=True)) for day in range(6)]
    assert [any(outcome.sat_out for outcome in each.run_many(dearer)) for each in (pool, roomy)] == [True, False]
    assert roomy.summary.expected_payments > pool.summary.expected_payments
    assert truth_of(roomy, strangers=strangers_to(pool.problem)).is_truthful


def test_the_others_still_share_fairly_when_one_is_away():
    mechanism = quoting(Problem(values=[[[4, 4, 4, 4], [5, 4, 4, 3]]] * 3))
    loads = mechanism.run({"agent-1": "away", "agent-2": "type-1", "agent-3": "type-1"}).loads
    assert list(loads.values()) == [0, 8, 8]


def test_a_barred_job_never_goes_to_its_quote_even_in_a_new_list():
    history = Problem(costs=[[[1, 1], [2, 2]], [[2, 9], [3, 9]]], jobs=["x", "y"], work=[[{"kind": "x", "count": 3}]])
    outcome = quoting(history).run({"agent-1": [1, None], "agent-2": [2, 9]}, [{"kind": "y"}, {"kind": "x"}])
    assert (outcome.assignment["y"], outcome.sat_out) == ("agent-2", [])


@pytest.mark.parametrize(
    ("report", "message"),
    [
        ([1, -2, 3], "agent 'a', job 'y': the cost must not be negative"),
        ([1, 2, np.nan], "agent 'a', job 'z': the cost must be finite"),
        ([1, 2, -np.inf], "the cost must be finite"),
        ([1, 2, 1e200], "where the limit is 1e\\+100"),
        ([1, 2, "3"], "the cost must be a number"),
        ([1, 2], "a type's name or its 3 costs"),
        ({"x": 1, "y": 2}, "gives no cost for 'z'"),
        ({"x": 1, "y": 2, "zz": 3}, "there is no job 'zz'"),
        ("day 99", "has no type 'day 99'"),
    ],
)
def test_a_bad_quote_is_named(pool, report, message):
    with pytest.raises(InputError, match=message):
        pool.run({"a": report, "b": "day 0", "c": "day 0"})


def test_split_quotes_are_drawn_as_the_lottery_says():
    """With two entries that get the same, the prices split every quote between them."""
    mechanism = quoting(rebuilt(random_history(0, "revenue", agents=2, jobs=1, rounds=9)), menu=4)
    rounds = ({"agent-1": one, "agent-2": other} for one, other in itertools.product(*mechanism.problem.types))
    reports = max(rounds, key=lambda reports: len(mechanism.lottery(reports)))
    lottery, drawn = mechanism.lottery(reports), mechanism.run_many([reports] * 20_000, seed=0)
    assert len(lottery) > mechanism.summary.lottery_size
    assert [drawn.count(outcome) / len(drawn) for _, outcome in lottery] == pytest.approx(
        [chance for chance, _ in lottery], abs=0.015
    )


def test_an_audit_under_a_later_history_finds_what_drift_does():
    mechanism, later = (
        quoting(random_history(0, "makespan", agents=2, rounds=8), menu=4),
        random_history(1, "makespan", agents=2, rounds=7),
    )
    for factor in (0.5, 1.5):
        drifted = rebuilt(later, lambda table, factor=factor: factor * table)
        audit = distmech.audit(mechanism, prior=drifted)
        truth = truth_of(mechanism, drifted, strangers=[np.empty((0, 3))] * 2)
        assert audit.value == pytest.approx(truth.value)
        assert audit.regret == pytest.approx(truth.regret, rel=0.05)
        assert truth.regret <= audit.regret_bound
        assert audit.best_lie.shown_to_pay


@pytest.mark.slow
def test_a_menu_is_stored_and_a_stopped_one_resumed(tmp_path):
    problem = with_lists(random_history(0, "revenue", agents=2, jobs=2, rounds=40), 1)
    mechanism = quoting(problem, output=tmp_path / "straight")
    with pytest.raises(KeyboardInterrupt):
        quoting(problem, output=tmp_path / "stopped", progress=interrupt_at(30))
    with pytest.raises(InputError, match="menu was unset, and is now 3"):
        quoting(problem, output=tmp_path / "stopped", resume=True, menu=3)
    quoting(problem, output=tmp_path / "stopped", resume=True)
    assert data_in(tmp_path / "stopped") == data_in(tmp_path / "straight")
    loaded, round_ = (
        distmech.load(tmp_path / "stopped"),
        ({"agent-1": [3.1, 4], "agent-2": [5, 2.2]}, [{"kind": "job-1", "count": 3}]),
    )
    assert (loaded.problem, loaded.lottery(*round_)) == (problem, mechanism.lottery(*round_))


def test_a_time_limit_leaves_a_truthful_menu():
    problem = random_history(0, "revenue", agents=2, jobs=2, rounds=20)
    mechanism = quoting(problem, time_limit=0)
    assert mechanism.summary.status == "time_limit"
    assert truth_of(mechanism, strangers=strangers_to(problem)).is_truthful


def test_what_needs_quotes_or_cannot_have_them_is_refused():
    long = random_history(0, "makespan", agents=1, rounds=501)
    setting = distmech.Setting(agents={"a": {"t": (1, 0)}}, outcomes=[0], worth=lambda *_: 0, objective=lambda *_: 0)
    for problem, options, message in [
        (long, {}, "the limit is 500; --quotes takes a long history"),
        (long, {"quotes": True, "menu": 501}, "--menu: too many types"),
        (case("makespan-2x3"), {"menu": 2}, "they need --quotes"),
        (case("makespan-2x3"), {"quotes": True, "ceiling": 0.5}, "ceiling must be"),
        (setting, {"quotes": True}, "which a setting does not have"),
    ]:
        with pytest.raises(InputError, match=message):
            distmech.solve(problem, workers=0, **options)
