import json
from pathlib import Path

import numpy as np
import pytest

import distmech
from distmech import InputError, Problem
from distmech.problem.io.files import problem_bytes
from tests.support.problems import CASES, EXAMPLES, random_history, rebuilt, solved
from tests.support.reference import brute_force


@pytest.fixture(scope="module")
def pool():
    return distmech.solve(
        random_history(0, "makespan", jobs=5, rounds=200), quotes=True, menu=6, samples=2048, workers=0
    )


def later(seed=1, rounds=120, change=lambda table: table):
    return rebuilt(random_history(seed, "makespan", jobs=5, rounds=rounds), change)


def quotes_in(problem):
    """[round, agent, job]"""
    return np.stack(np.split(problem.vectors, len(problem.agents)), axis=1)


def test_its_figures_are_those_of_the_rounds(pool):
    rounds = quotes_in(later(rounds=30))
    found = distmech.replay(pool, later(rounds=30))
    lotteries = [pool.lottery(dict(zip(pool.problem.agents, quotes, strict=True))) for quotes in rounds]
    makespans = [sum(chance * max(outcome.loads.values()) for chance, outcome in each) for each in lotteries]
    payments = [sum(chance * sum(outcome.payments.values()) for chance, outcome in each) for each in lotteries]
    assert (found.value, found.payments) == pytest.approx((np.mean(makespans), np.mean(payments)), rel=0.01)
    assert found.by_round["hindsight"] == pytest.approx([brute_force(each, 0 * each, False) for each in rounds])
    assert found.vcg.value == pytest.approx(
        (rounds * (rounds == rounds.min(axis=1, keepdims=True))).sum(axis=2).max(axis=1).mean()
    )
    assert found.vcg.expected_payments == pytest.approx(np.sort(rounds, axis=1)[:, 1].sum(axis=1).mean())
    assert found.hindsight.value < found.value < found.fixed_split.value


def test_rounds_like_the_history_raise_no_alarm(pool):
    found = [distmech.replay(pool, later(seed)) for seed in range(1, 9)]
    assert [each.drift for each in found] == [[]] * 8
    assert [each.worst_loss for each in found] == [None] * 8
    assert max(each.best_lie.interval[0] for each in found) <= 0


def test_drift_is_named(pool):
    cheaper = distmech.replay(pool, later(change=lambda table: table / 2))
    assert "where" in cheaper.drift[0]
    assert "no longer spread as they were" in cheaper.drift[1]
    assert "often sat out" in " ".join(distmech.replay(pool, later(change=lambda table: 3 * table)).drift)
    more = distmech.replay(pool, later(), work=[{"kind": "job-1", "count": 4}])
    assert "other amounts of 'job-1'" in " ".join(more.drift)
    # Each agent now gets more of that kind than its price allowed for, and is refunded for it at whatever it quotes.
    assert more.best_lie.interval[0] > 0
    assert "a lie by" in " ".join(more.drift)


def test_a_loss_above_the_ceiling_is_found():
    mechanism = distmech.solve(
        Problem(costs=[[1, 1], [9, 9]], jobs=["x", "y"], work=[[{"kind": "x"}]]), quotes=True, workers=0
    )
    found = distmech.replay(mechanism, Problem(costs=[[1, 5], [9, 9]], jobs=["x", "y"]), work=[{"kind": "y"}])
    assert (found.worst_loss.agent, found.worst_loss.amount) == ("agent-1", pytest.approx(5 - 2))


@pytest.mark.parametrize(("rate", "undone"), [(2, 0), (1000, 1)])
def test_only_a_job_that_had_a_quote_flatters_the_mechanism(cli, rate, undone):
    problem = Problem(costs=[[1, 2], [2, 1]], agents=["a", "b"], jobs=["x", "y"])
    distmech.solve(problem, dominant=True, workers=0).save("pool")
    Path("later.csv").write_text(f"round,agent,x,y\n1,a,{rate},inf\n1,b,{rate},inf\n2,a,1,2\n2,b,2,1\n")
    found = json.loads(cli("replay", "pool", "later.csv", "--json").out)
    assert (found["unassigned_jobs"], found["undone_jobs"]) == (undone + 1, undone)
    assert (found["by_round"]["value"][0], found["by_round"]["hindsight"][0]) == (0 if undone else rate, rate)
    words = " ".join(cli("replay", "pool", "later.csv").out.split())
    assert "1 job had no quote" in words
    assert ("flatters" in words) == bool(undone)


def test_rows_cut_from_a_longer_table_are_replayed_with_their_work(pool, cli):
    pool.save("pool")
    header, *rows = problem_bytes(later(rounds=9), ".csv").decode().splitlines()
    kept = [row for row in rows if any(f'"day {day}"' in row for day in (1, 4, 7)) and '"agent-2","day 4"' not in row]
    Path("later.csv").write_text("\n".join([header, *kept]))
    Path("work.csv").write_text("round,kind,size\n" + "".join(f"day {day},job-1,{day}\n" for day in range(9)))
    ended = cli("replay", "pool", "later.csv", "--work", "work.csv", "-o", "page.html", "--json")
    found = json.loads(ended.out)
    assert (found["by_round"]["round"], found["away"]) == (["day 1", "day 4", "day 7"], {"agent-2": 1})
    assert found["by_round"]["hindsight"][2] == pytest.approx(7 * quotes_in(later(rounds=9))[7, :, 0].min())
    assert "Round by round" in Path("page.html").read_text()
    assert "Best in hindsight" in cli("replay", "pool", "later.csv").out
    Path("work.csv").write_text("round,kind\nday 1,job-1\nday 2,job-1")
    assert "the work table has no round 'day 4'" in cli("replay", "pool", "later.csv", "--work", "work.csv").err


def test_a_mechanism_of_types_replays_only_its_own():
    mechanism = solved("makespan-2x3")
    assert distmech.replay(mechanism, mechanism.problem).rounds == 2
    with pytest.raises(InputError, match=r"round 'type-1': .* solved with --quotes takes any costs"):
        distmech.replay(mechanism, rebuilt(mechanism.problem, lambda table: table + 0.1))
    with pytest.raises(InputError, match="knows no agent 'eve'"):
        distmech.replay(mechanism, rebuilt(mechanism.problem, agents=["agent-1", "eve"]))


def test_a_fitted_history_is_replayed_with_its_own_lists(tmp_path):
    options = {"agent": "machine", "job": "job", "time": "minutes", "size": "size", "round": "day", "types": "all"}
    log = EXAMPLES / "runs.csv"
    early, late = (distmech.fit(log, where=f"day{sign}30", work=True, **options) for sign in ("<=", ">"))
    assert (len(early.types[0]), len(late.types[0])) == (30, 15)
    mechanism = distmech.solve(early, quotes=True, menu=2, samples=512, workers=0)
    distmech.fit(log, where="day>30", work=tmp_path / "work.csv", **options)
    assert distmech.replay(mechanism, late).value == distmech.replay(mechanism, late, work=tmp_path / "work.csv").value


@pytest.mark.parametrize("kind", [["--dominant"], ["--scheme", "vcg", "--quotes"]])
def test_a_new_machine_is_left_out_and_named(cli, kind):
    cli("solve", CASES / "pool-history.csv", *kind, "-o", "pool", "--workers", 0)
    ended = cli("replay", "pool", CASES / "newcomer-later.csv", "--json")
    found = json.loads(ended.out)
    assert (found["new_agents"], found["hindsight"]["value"]) == (["north"], 11)
    assert "knows no agent 'north'" in ended.err
    assert "knows no agent 'north'" in " ".join(found["drift"])
    Path("later.csv").write_text("agent,type,get,set\neast,4,10,12\nWest,4,12,11")
    assert "knows no agent 'West'; did you mean 'west'" in cli("replay", "pool", "later.csv").err


def test_a_new_kind_is_left_out_with_its_jobs():
    mechanism = distmech.solve(distmech.read_problem(CASES / "pool-history.csv"), quotes=True, scheme="vcg", workers=0)
    later = Problem(costs={"east": {"put": 99, "get": 10, "set": 12}, "west": {"put": 99, "get": 12, "set": 11}})
    found = distmech.replay(mechanism, later, work=[{"kind": "put"}, {"kind": "set"}])
    assert (found.new_kinds, found.value) == (["put"], 11)
