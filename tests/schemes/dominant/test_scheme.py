"""The dominant-strategy rule as its user meets it."""

import json
from pathlib import Path

import numpy as np
import pytest

import distmech
from distmech import InputError, Problem
from distmech.problem.io.files import problem_bytes
from distmech.schemes.dominant import scheme
from distmech.schemes.dominant.plan import plan_for
from tests.support.endpoints import InProcess
from tests.support.problems import EXAMPLES, case, random_history, random_problem, rebuilt

LOG = {"agent": "machine", "job": "job", "time": "minutes", "size": "size", "round": "day", "types": "all"}


def dominant(problem, **options):
    return distmech.solve(problem, dominant=True, workers=0, **{"samples": 64} | options)


@pytest.fixture(scope="module")
def history():
    return distmech.fit(EXAMPLES / "runs.csv", work=True, **LOG)


@pytest.fixture(scope="module")
def market(history):
    return dominant(history, samples=None)


def told(problem, quotes):
    rows = ([None if cost == np.inf else cost for cost in row] for row in quotes.tolist())
    return dict(zip(problem.agents, rows, strict=True))


def best_gain(mechanism, seed, rounds=12):
    """The most that an agent who knows the round gains, in rounds unlike the history's, over the round's cost."""
    problem, rng, best = mechanism.problem, np.random.default_rng(seed), 0.0
    usual = np.array([table.mean(axis=0) for table in np.split(problem.rates, problem.prior.first_type[1:])])
    for _ in range(rounds):
        truth = usual * rng.lognormal(0, 0.4) * rng.lognormal(0, 0.3, usual.shape)
        truth[rng.random(len(truth)) < 0.15] = np.inf
        kinds = rng.integers(len(problem.jobs), size=rng.integers(2, 15))
        jobs = [{"name": str(at), "kind": problem.jobs[kind]} for at, kind in enumerate(kinds)]
        for agent in np.flatnonzero(np.isfinite(truth[:, 0])):
            lies = [truth[agent] * factor for factor in (1, 0.7, 0.9, 1.1, 1.4, rng.lognormal(0, 0.3, usual.shape[1]))]
            lies += [np.where(np.arange(usual.shape[1]) == kind, np.inf, truth[agent]) for kind in set(kinds)]
            reports = [told(problem, np.vstack([truth[:agent], lie, truth[agent + 1 :]])) for lie in lies]
            name, outcomes = problem.agents[agent], mechanism.run_many(reports, jobs, seed=0)
            honest, *lying = (
                each.payments_for_shares[name]
                - truth[agent, kinds] @ [job.get(name, 0) for job in each.shares.values()]
                for each in outcomes
            )
            assert outcomes[0].payments[name] >= outcomes[0].loads[name]
            best = max(best, (max(lying) - honest) / usual[:, kinds].mean(axis=0).sum())
    return best


@pytest.mark.parametrize("name", ["quotes-3x4", "down-3x4", "work-makespan", "fractional-makespan"])
def test_no_lie_pays_an_agent_who_knows_the_round(name):
    assert best_gain(dominant(case(name)), seed=0) <= 1e-7


@pytest.mark.parametrize("leak", ["quotes", "bars"])
def test_a_plan_that_saw_a_quote_or_a_bar_would_let_a_lie_pay(history, monkeypatch, leak):
    mechanism, honest_round = dominant(history), scheme.Dominant._round
    assert best_gain(mechanism, seed=1) <= 1e-7

    def peeking(self, quotes, jobs):
        if not (asked := honest_round(self, quotes, jobs)):
            return None
        references, is_barred = self.references[np.ix_(asked.present, jobs.kinds)], np.isinf(asked.quotes)
        seen = np.where(is_barred, references, asked.quotes) if leak == "quotes" else references * (1 + 9 * is_barred)
        return asked._replace(plan=asked.plan._replace(weights=plan_for(seen).weights))

    monkeypatch.setattr(scheme.Dominant, "_round", peeking)
    assert best_gain(mechanism, seed=1) > 1e-3
    if leak == "quotes":
        assert str(distmech.audit(mechanism, samples=45)).startswith("Not truthful")


def test_its_summary_is_of_the_history_and_says_what_is_proved(market, history):
    summary, found = market.summary, distmech.replay(market, history)
    assert (summary.value, summary.expected_payments) == pytest.approx((found.value, found.payments), rel=0.01)
    assert (summary.scheme, summary.status, summary.ratio_bound, summary.warnings) == (
        "dominant",
        "converged",
        None,
        (),
    )
    assert 0 < summary.regret_bound < 1e-6 * summary.work_cost
    assert [line.split()[0] for line in str(summary).splitlines()[:3]] == ["Truthful", "Proved", "Only"]
    assert (found.worst_loss, found.unassigned_jobs, found.best_lie.gain <= 0) == (None, 0, True)
    assert distmech.audit(market).as_dict() | {"best_lie": None} == summary.as_dict()
    assert "The truth is your best report" in distmech.report(market, agent="east")


def test_its_figures_on_unseen_rounds_are_those_of_a_solve_on_the_earlier_ones(market):
    early, late = (distmech.fit(EXAMPLES / "runs.csv", where=f"day{sign}30", work=True, **LOG) for sign in ("<=", ">"))
    found, summary = distmech.replay(dominant(early), late), market.summary
    assert (summary.held_out_value, summary.held_out_payments) == pytest.approx((found.value, found.payments), rel=0.03)


def test_a_budget_picks_the_headroom(history):
    cheap, dear = (dominant(history, budget=budget, samples=180).summary for budget in (170, 220))
    assert cheap.headroom < 1.5 < dear.headroom
    assert 167 < cheap.expected_payments <= 170 < 216 < dear.expected_payments <= 220
    assert dear.value < cheap.value
    assert (
        dominant(history, payment_weight=10).summary.headroom < dominant(history, payment_weight=0.01).summary.headroom
    )
    with pytest.raises(InputError, match="too small: the least that would do is") as refusal:
        dominant(history, budget=100)
    assert dominant(history, budget=float(str(refusal.value).split()[-1])).summary.status == "converged"


def test_a_padded_day_and_a_newcomer_leave_the_references_alone():
    problem = random_history(0, "makespan", rounds=12, spread=0.05)
    reports, jobs = told(problem, problem.rates[::12]), [{"kind": kind, "count": 5} for kind in problem.jobs]
    before = dominant(problem).run(reports, jobs, seed=0)
    tables = np.split(problem.vectors.copy(), 3)
    joined = dominant(Problem(costs=[*tables, [None] * 3]))
    assert joined.run(reports | {"agent-4": None}, jobs, seed=0).shares == before.shares
    assert joined.run(reports | {"agent-4": reports["agent-1"]}, jobs).loads["agent-4"] > 0
    tables[0][-1] *= 100
    padded = dominant(Problem(costs=tables)).run(reports, jobs, seed=0)
    profits = [each.payments["agent-1"] - each.loads["agent-1"] for each in (before, padded)]
    assert profits[1] == pytest.approx(profits[0], rel=0.05)


def test_odd_rounds_get_a_defined_answer():
    costs = {"a": {"x": 2, "y": 3, "new": None}, "b": {"x": 4, "y": 3, "new": None}}
    card = dominant(Problem(costs=costs, work=[[{"kind": "x"}, {"kind": "y"}]]), ceiling=5)
    assert card.run({"a": [0, 0, 0], "b": [4, 3, None]}).loads["a"] == 0
    assert card.run({"a": [1e100] * 3, "b": [4, 3, None]}).assignment == {"x": "b", "y": "b"}
    alone = card.run({"a": [2, 1000, None], "b": "away"})
    assert (alone.assignment, alone.sat_out) == ({"x": "a", "y": None}, ["b"])
    assert alone.payments["a"] == pytest.approx(5 * 2, rel=0.25)
    assert card.run({"a": None, "b": None}).shares == {"x": {}, "y": {}}
    assert card.run({"a": [2, 3, 1], "b": [4, 3, 1]}, []).payments_for_shares == {"a": 0, "b": 0}
    assert card.run({"a": [None, 3, 1], "b": [4, 3, 1]}, [{"kind": "x", "size": 0}]).assignment == {"x": "b"}
    for play, message in [
        (lambda: card.run({"a": [2, 3, 1], "b": "away"}, [{"kind": "new"}]), "kind 'new' has no reference cost"),
        (lambda: card.run({"a": [1e300, 3, 1], "b": "away"}), "where the limit is 1e"),
        (lambda: card.lottery({"a": [2, 3, 1], "b": "away"}), "`shares` and `payments_for_shares` give the chances"),
    ]:
        with pytest.raises(InputError, match=message):
            play()


def test_welfare_gets_vcg_and_other_objectives_the_reason():
    problem = random_problem(0, "welfare", cells="costs")
    mechanism = dominant(problem)
    assert (mechanism.summary.scheme, best_gain(mechanism, seed=0)) == ("vcg", pytest.approx(0))
    for asked, options, message in [
        (random_problem(0, "fairness"), {}, "it is for makespan and fractional-makespan"),
        (random_problem(0, "revenue"), {}, "For revenue with values, use --quotes"),
        (case("makespan-2x3"), {"menu": 2}, "no --menu"),
        (case("makespan-2x3"), {"budget": 50, "headroom": 2}, "give no --headroom"),
        (case("makespan-2x3"), {"scheme": "vcg"}, "no other --scheme"),
    ]:
        with pytest.raises(InputError, match=message):
            dominant(asked, **options)


def test_it_is_swept_run_served_and_verified(cli, monkeypatch):
    monkeypatch.setenv("DISTMECH_SECRET", "0123456789abcdef")
    Path("pool.csv").write_bytes(problem_bytes(rebuilt(random_history(0, "makespan"), agents=["a", "b", "c"]), ".csv"))
    swept = cli("sweep", "pool.csv", "--dominant", "--budget", "20,40", "--samples", 48, "-o", "sweep", "--json")
    assert [run["expected_payments"] <= run["budget"] for run in json.loads(swept.out)["runs"]] == [True, True]
    reports = {"a": [3, 4, 5], "b": [4, None, 2], "c": None}
    answer = InProcess(["sweep/budget-40"], ledger="ledger").post(
        "/mechanisms/budget-40/run", json={"reports": reports}
    )
    typed = ["--report=a=3,4,5", "--report=b=4,-,2", "--report=c=away", "--round", answer.json()["round"]]
    assert json.loads(cli("run", "sweep/budget-40", *typed, "--json").out) == answer.json()
    assert (answer.json()["sat_out"], cli("verify", "ledger").status) == (["c"], 0)
