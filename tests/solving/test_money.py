"""What a buyer can be made to pay, and whether the summary says so."""

import json
from dataclasses import replace

import numpy as np
import pytest

import distmech
from distmech import Problem
from tests.support.calibration import solve_by_sampling
from tests.support.damage import altered_scheme
from tests.support.problems import CASES, random_history, random_problem, rebuilt, with_outages
from tests.support.quotes import strangers_to
from tests.support.reference import explicit_lp, truth_of


def solved(name, objective=None, cells=None, **options):
    problem = distmech.read_problem(CASES / f"{name}.csv", objective=objective, cells=cells)
    return distmech.solve(problem, workers=0, **options)


def digging(**options):
    return solved("sole-bidder-history", "welfare", "costs", quotes=True, **options)


@pytest.mark.parametrize(("options", "paid"), [({}, 90), ({"reserve": {"digging": 60}}, 60), ({"reserve": 55}, 55)])
def test_one_outlier_does_not_set_a_sole_bidders_price(options, paid):
    assert digging(**options).run({"alder": [46], "birch": "away"}).payments["alder"] == paid


def test_nor_does_it_set_a_fixed_price_and_a_menu_warns_of_it():
    assert digging(scheme="fixed-split").run({"alder": "away", "birch": [46]}).payments["birch"] == 96
    assert "'birch' once quoted 27 times its usual cost" in digging(scheme="menu").summary.warnings[-1]


def test_a_replay_agrees_with_its_baseline_and_warns_of_pay_that_buys_nothing():
    mechanism, later = digging(), CASES / "sole-bidder-later.csv"
    found = distmech.replay(mechanism, later)
    assert (found.payments, found.vcg.expected_payments, found.worst_payments, found.drift) == (62, 62, 90, [])
    promise, beside_vcg = distmech.replay(altered_scheme(mechanism, reserves=np.array([1300.0])), later).drift
    assert promise == "it pays 465.3 a round, where 61.44 was promised"
    assert "where VCG with reserves from these rounds pays 48.33" in beside_vcg


def test_the_summary_and_the_owners_page_give_the_limit_and_what_happens_above_it():
    mechanism = solved("one-job", quotes=True)
    assert mechanism.summary.price_limits == {"encode": 5}
    for text in (str(mechanism.summary), distmech.report(mechanism, agent="east"), distmech.report(mechanism)):
        assert "unit is paid at most 5 for" in text
        assert "the job goes to nobody" in text
    assert mechanism.run({"east": [6], "west": [7]}).sat_out_because["east"] == "quoted too high to take part"


def test_work_that_a_reserve_leaves_undone_is_not_called_optimal():
    summary = digging(reserve=44).summary
    assert (summary.undone["value"], summary.ratio_bound) == (pytest.approx(4 / 9), None)
    assert str(summary).startswith("Truthful, but 44% of the work goes to nobody")


def test_the_draw_breaks_ties():
    mechanism, bids = solved("tied-bids", "welfare", quotes=True), {"a": [50], "b": [50], "c": [10]}
    assert [(chance, each.assignment["slot"]) for chance, each in mechanism.lottery(bids)] == [(0.5, "a"), (0.5, "b")]
    assert 440 < sum(each.assignment["slot"] == "a" for each in mechanism.run_many([bids] * 1000, seed=0)) < 560
    equal = solved("equal-scores", "welfare")
    reports = {agent: types[0] for agent, types in zip(equal.problem.agents, equal.problem.types, strict=True)}
    assert [set(each.loads.values()) for _, each in equal.lottery(reports)] == [{2}] * 3


def test_near_quotes_get_the_fixed_split():
    summary = solved("near-quotes", quotes=True).summary
    assert (summary.scheme, summary.value) == ("fixed-split", pytest.approx(3.0005))


def test_without_a_fine_the_summary_gives_the_least_that_would_do():
    mechanism = solved("bar-trap")
    needed = mechanism.summary.fine_needed
    assert "assumes that no agent takes a job that it cannot do" in str(mechanism.summary)
    assert truth_of(mechanism, fine=1.001 * needed).is_truthful
    assert not truth_of(mechanism, fine=0.99 * needed).is_truthful


@pytest.mark.parametrize("fine", [0, 3, 40])
@pytest.mark.parametrize("seed", range(4))
def test_with_a_fine_it_is_optimal_and_no_lie_pays(seed, fine, tmp_path):
    problem = with_outages(random_problem(seed, "fairness" if seed == 3 else "makespan", 3, 3, 3), seed)
    distmech.solve(problem, fine=fine, payment_weight=0.1, workers=0, output=tmp_path)
    mechanism, sign = distmech.load(tmp_path), -1 if problem.maximise else 1
    truth, optimum = truth_of(mechanism, fine=fine), explicit_lp(problem, payment_weight=0.1, fine=fine)
    if optimum is None:  # A machine that is down gains by any job, so a small fine can leave no truthful mechanism.
        assert (mechanism.summary.status, "raise --fine" in mechanism.summary.advice) == ("uncertified", True)
        return
    assert truth.is_truthful
    assert truth.value + sign * 0.1 * truth.payments == pytest.approx(optimum, rel=1e-3)
    assert sign * mechanism.summary.bound <= sign * optimum + 1e-6
    assert distmech.audit(mechanism).status == "converged"


def test_a_fine_is_certified_on_a_sample_and_named_in_the_version():
    problem = distmech.read_problem(CASES / "bar-trap.csv")
    mechanism = solve_by_sampling(problem, fine=10, samples=2048)
    assert (mechanism.summary.status, truth_of(mechanism, fine=10).is_truthful) == ("converged", True)
    assert solved("bar-trap", fine=10).version != solved("bar-trap", fine=11).version


@pytest.mark.parametrize("cells", ["costs", "values"])
@pytest.mark.parametrize("seed", range(3))
def test_with_a_reserve_it_is_optimal_for_one_who_can_keep_the_job_at_that_price(cells, seed):
    problem, sign = random_problem(seed, "welfare", 2, 3, 3, cells), -1 if cells == "costs" else 1
    reserve = np.median(problem.rates)
    mechanism = distmech.solve(problem, quotes=True, reserve=reserve, workers=0)
    truth, kept = truth_of(mechanism, strangers=strangers_to(problem)), 0.0
    for first, second in np.ndindex(3, 3):
        reports = dict(zip(problem.agents, problem.rates[[first, 3 + second]], strict=True))
        unsold = list(mechanism.run(reports).assignment.values()).count(None)
        kept += problem.prior.probability[[first, 3 + second]].prod() * unsold
    tables, chances = np.split(problem.rates, 2), np.split(problem.prior.probability, 2)
    with_keeper = Problem(**{cells: [*tables, [reserve] * 3]}, probabilities=[*chances, [1]], objective="welfare")
    assert (truth.is_truthful, kept > 0) == (True, True)
    assert truth.value + sign * reserve * kept == pytest.approx(explicit_lp(with_keeper), rel=1e-3)


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (["--reserve", "encod=5"], "did you mean 'encode'"),
        (["--reserve", "encode=-1"], "the reserve of 'encode' must be"),
        (["--reserve", "encode=cheap"], "--reserve is written KIND=PRICE"),
        (["--reserve", "5", "--dominant"], "needs --scheme vcg"),
        (["--fine", "5", "--quotes"], "a menu takes no --fine"),
        (["--fine", "5", "--scheme", "vcg"], "unless the fine is at least 7"),
    ],
)
def test_a_bad_reserve_or_fine_is_named(cli, flags, message):
    ended = cli("solve", CASES / "bar-trap.csv", *flags, "-o", "out", "--workers", 0)
    assert (ended.status, message in ended.err) == (2, True), ended.err


def test_the_first_line_says_when_a_lie_may_pay():
    history = random_history(0, "makespan", agents=2, rounds=30, spread=0.1)
    summary = solve_by_sampling(history, quotes=True, menu=3, scheme="menu", samples=1024).summary
    assert 0 < summary.regret_bound < summary.usual_profit
    assert "(an agent's usual profit is" in str(summary).splitlines()[0]
    together = rebuilt(history, lambda table: table * np.geomspace(1, 3, 30)[:, None])
    dependent = distmech.solve(together, quotes=True, menu=3, scheme="menu", samples=256, workers=0).summary
    for doubtful in (replace(summary, regret_bound=5 * summary.usual_profit), dependent):
        first = str(doubtful).splitlines()[0]
        assert (first.startswith("A lie may pay"), "--dominant" in first) == (True, True)


@pytest.mark.parametrize(("agents", "warnings"), [(2, 1), (12, 0)])
def test_only_a_chance_that_can_matter_is_warned_of(agents, warnings):
    problem = Problem(costs=[[[1], [None]]] * agents, probabilities=[[0.99, 0.01]] * agents)
    assert len(distmech.solve(problem, scheme="vcg", workers=0).summary.warnings) == warnings


def test_an_agent_that_sat_out_for_its_bars_is_not_said_to_have_quoted_too_high(cli):
    solved("newly-barred-history", quotes=True, scheme="menu").save("pool")
    reason = "barred 'set', 'put', which its menu's entries need"
    found = distmech.replay("pool", CASES / "newly-barred-later.csv")
    assert (found.priced_out, found.sat_out_because) == ({}, {"east": {reason: 3}})
    assert "too high" not in cli("replay", "pool", CASES / "newly-barred-later.csv").out
    ended = cli("run", "pool", "--report", "east=10,-,-", "--report", "west=900,900,900", "--json")
    assert json.loads(ended.out)["sat_out_because"] == {"east": reason, "west": "quoted too high to take part"}


def test_the_dearest_round_is_that_of_the_lottery():
    problem = random_problem(0, "makespan", 2, 3, 3)
    mechanism = distmech.solve(problem, workers=0)
    rounds = [{"agent-1": one, "agent-2": other} for one in problem.types[0] for other in problem.types[1]]
    totals = [sum(outcome.payments.values()) for each in rounds for _, outcome in mechanism.lottery(each)]
    assert mechanism.summary.worst_payments == pytest.approx(max(totals))


def means_by_agent(mechanism, reports):
    lottery = mechanism.lottery(reports)
    return [
        sum(chance * getattr(outcome, field)[agent] for chance, outcome in lottery)
        for agent in sorted(reports)
        for field in ("loads", "payments")
    ]


@pytest.mark.parametrize("scheme", ["vcg", "fixed-split"])
@pytest.mark.parametrize("seed", range(12))
def test_the_order_of_agents_and_kinds_changes_no_expected_load_or_pay(scheme, seed):
    """Whole-number costs and twins make ties everywhere."""
    rng, objective = np.random.default_rng(seed), ["makespan", "fairness", "welfare", "fractional-makespan"][seed % 4]
    tables = np.where(rng.random((4, 3, 7)) < 0.1, np.inf, rng.integers(1, 4, (4, 3, 7)))
    tables[1], tables[0, 0] = tables[2], 2
    quotes = np.where(rng.random((4, 7)) < 0.2, np.inf, rng.integers(1, 4, (4, 7)))
    found = []
    for agents, kinds in ((np.arange(4), np.arange(7)), (rng.permutation(4), rng.permutation(7))):
        numbers = {"costs" if objective.endswith("makespan") else "values": tables[agents][:, :, kinds]}
        names = [f"agent {each}" for each in agents]
        problem = Problem(**numbers, objective=objective, agents=names, jobs=[f"kind {each}" for each in kinds])
        mechanism = distmech.solve(problem, quotes=True, scheme=scheme, workers=0)
        found.append(means_by_agent(mechanism, dict(zip(names, quotes[agents][:, kinds], strict=True))))
    assert found[1] == pytest.approx(found[0])


def test_twins_get_the_same_from_a_fixed_split():
    mechanism = distmech.solve(Problem(costs=[[1, 2, 4]] * 3), quotes=True, scheme="fixed-split", workers=0)
    reports = {"agent-1": [1, 2, 4], "agent-2": "away", "agent-3": [1, 2, 4]}
    assert means_by_agent(mechanism, reports) == pytest.approx([3.5, 3.5, 0, 0, 3.5, 3.5])


@pytest.mark.parametrize("quotes", [False, True])
@pytest.mark.parametrize("seed", range(8))
@pytest.mark.slow
def test_no_solve_returns_worse_than_a_baseline_that_it_prints_within_the_budget(seed, quotes):
    rng = np.random.default_rng(seed)
    problem = random_history(seed, "makespan", 3, rng.integers(1, 5), rounds=4, spread=rng.choice([0.001, 0.05, 0.5]))
    budget = distmech.solve(problem, scheme="vcg", workers=0).summary.expected_payments * 1.001 if seed % 2 else None
    summary = distmech.solve(problem, quotes=quotes, budget=budget, workers=0).summary
    baselines = [each for each in (summary.vcg, summary.fixed_split) if each.expected_payments <= (budget or np.inf)]
    assert summary.value <= 1.001 * min(each.value for each in baselines)
    assert summary.expected_payments <= (budget or np.inf) + 1e-6
