import json
import shlex
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

import distmech
from distmech import InputError, Problem
from distmech.backtesting.advice import advice
from distmech.backtesting.result import Contender
from distmech.problem.io.files import problem_bytes
from tests.support.problems import random_history, rebuilt
from tests.support.reference import brute_force


def days(problem, start, stop):
    names = [list(problem.types[0][start:stop])] * len(problem.agents)
    return rebuilt(problem, lambda table: table[start:stop], types=names, probabilities=None)


def tried(history, **options):
    return distmech.backtest(history, **{"window": 6, "every": 4, "samples": 256, "workers": 0} | options)


@pytest.fixture(scope="module")
def history():
    return random_history(0, "makespan", jobs=5, rounds=13)


@pytest.fixture(scope="module")
def found(history):
    return tried(history)


def test_each_window_is_a_solve_on_its_past_and_a_replay_of_what_follows(history, found):
    assert (found.windows, found.rounds, found.by_round["round"]) == (2, 7, list(history.types[0][6:]))
    quotes = np.stack(np.split(history.vectors, 3), axis=1)[6:]
    assert found.by_round["hindsight"] == pytest.approx([brute_force(each, 0 * each, False) for each in quotes])
    asked = {
        "dominant": {"dominant": True},
        "menu": {"quotes": True, "scheme": "menu", "headroom": 1.2, "samples": 256},
        "fixed_split": {"quotes": True, "scheme": "fixed-split", "headroom": 1.2},
        "vcg": {"quotes": True, "scheme": "vcg", "headroom": 1.2},
    }
    for name, options in asked.items():
        replay = distmech.replay(distmech.solve(days(history, 4, 10), workers=0, **options), days(history, 10, 13))
        assert found.by_round[name][4:] == pytest.approx(replay.by_round["value"])
        assert found.by_round[f"{name}_payments"][4:] == pytest.approx(replay.by_round["payments"])


def test_only_the_menu_lets_an_agent_who_knows_the_round_gain(found):
    assert [name for name, each in found.results.items() if each.best_lie] == ["menu"]


def test_no_round_is_played_by_a_mechanism_that_saw_it(history, found):
    changed = tried(rebuilt(history, lambda table: table * np.where(np.arange(13) >= 9, 1.1, 1)[:, None]))
    assert all(changed.by_round[name][:3] == values[:3] for name, values in found.by_round.items())


def test_where_a_fixed_split_is_as_good_it_says_so_and_its_command_runs(cli):
    steady = random_history(0, "makespan", jobs=5, rounds=10, spread=0.002)
    Path("my history.csv").write_bytes(problem_bytes(steady, ".csv"))
    ended = cli("backtest", "my history.csv", "--window", 6, "--samples", 256, "--workers", 0, "--json")
    found = json.loads(ended.out)
    assert found["recommended"] == "fixed_split"
    assert "A fixed split is as good" in found["recommendation"]
    assert json.loads(cli(*shlex.split(found["command"])[1:], "--json").out)["scheme"] == "fixed-split"


@pytest.mark.parametrize(
    ("menu", "expected"),
    [({}, "menu"), ({"value": 9.9}, "dominant"), ({"best_lie": 51}, "dominant"), ({"undone_jobs": 1}, "dominant")],
)
def test_the_menu_is_advised_only_if_it_is_clearly_better_and_its_figures_can_be_believed(menu, expected):
    usual = Contender(value=10, ratio=1.1, payments=150, worst_payments=200, worst_loss=0, best_lie=0, undone_jobs=0)
    results = {"dominant": usual, "menu": replace(usual, **{"value": 9, "payments": 100, "best_lie": 5} | menu)}
    assert advice(results, Problem(costs=[[1], [2]]))[0] == expected


def test_a_newcomer_an_outage_and_a_new_kind_are_played_in_date_order(cli):
    rows = [f"new,day {day},3,5" for day in (4, 5)]
    rows += [f"{agent},day {day},{2 + day / 10},{'-' if day < 4 else 4}" for agent in "ab" for day in range(6)]
    rows[-1] = "b,day 5,-,-"
    Path("history.csv").write_text("\n".join(["agent,type,x,y", *rows]))
    ended = cli("backtest", "history.csv", "--window", 3, "--every", 2, "--samples", 256, "--workers", 0, "--json")
    found = json.loads(ended.out)
    assert found["by_round"]["round"] == ["day 3", "day 4", "day 5"]
    assert found["by_round"]["hindsight"] == pytest.approx([2.3, 2.4, 4])
    assert "2 jobs had a kind that no agent quoted for" in ended.err
    assert found["results"]["dominant"]["undone_jobs"] == 0


def test_a_kind_that_cannot_be_had_is_left_out_with_its_reason():
    found = tried(random_history(0, "fairness", rounds=8))
    assert list(found.results) == ["menu", "fixed_split", "vcg", "hindsight"]
    assert "it is for makespan" in found.left_out["dominant"]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"window": 13}, "a window of 13 rounds leaves none to play, since the history has only 13; try --window 6"),
        ({"window": 0}, "window must be"),
        ({"every": 1.5}, "every must be"),
        ({"headroom": 0.5}, "headroom must be"),
    ],
)
def test_bad_options_are_named(history, options, message):
    with pytest.raises(InputError, match=message):
        tried(history, **options)


@pytest.mark.ray
def test_two_workers_give_the_same_figures_and_progress_is_told(history, found):
    seen = []
    assert tried(history, workers=2, progress=seen.append) == found
    assert "solving and playing 2 windows" in {each.stage for each in seen}


def test_a_column_of_remarks_can_be_left_out(cli):
    rows = [f"{agent},day {day},0.5,{cost + day},fine" for agent, cost in (("a", 3), ("b", 4)) for day in (1, 2)]
    Path("noted.csv").write_text("\n".join(["agent,type,probability,encode,remark", *rows]))
    assert "--ignore 'remark'" in cli("backtest", "noted.csv", "--window", 1).err
    found = json.loads(cli("backtest", "noted.csv", "--window", 1, "--ignore", "remark", "--workers", 0, "--json").out)
    assert cli(*shlex.split(found["command"])[1:], "--workers", 0).status == 0
    assert json.loads(cli("replay", "market", "noted.csv", "--ignore", "remark", "--json").out)["rounds"] == 2
