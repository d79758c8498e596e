"""`--like`, which gives a new kind of job the costs of a known one."""

import json
import shlex

import pytest

import distmech
from distmech import InputError
from distmech.cli import submission
from distmech.cli.request import Request
from distmech.problem.io.later_rounds import read_history
from distmech.tables.source import Source
from tests.support.problems import CASES

POOL, WORK = CASES / "one-job.csv", CASES / "new-kind-work.csv"
RATES = [[3, 3], [5, 5], [4, 4], [4.5, 4.5]]


def test_the_refusal_of_a_new_kind_gives_the_way_forward(cli):
    words = ["solve", POOL, "--work", WORK, "-o", "pool", "--workers", 0]
    refused = cli(*words)
    assert (refused.status, "--like thumbnail=encode" in refused.err) == (2, True)
    assert "'thumbnail' was given each agent's costs for 'encode'" in cli(*words, "--like", "thumbnail=encode").err
    problem, like = distmech.load("pool").problem, {"thumbnail": "encode"}
    assert (problem.jobs, problem.rates.tolist()) == (("encode", "thumbnail"), RATES)
    assert distmech.read_problem(POOL, work=WORK, like=like) == problem
    assert distmech.solve(distmech.read_problem(POOL), work=WORK, like=like, workers=0).problem == problem


def test_the_hint_is_safe_to_paste(written):
    with pytest.raises(InputError) as refusal:
        distmech.read_problem(POOL, work=written("kind\n$(it's) new"))
    assert shlex.quote("$(it's) new=encode") in str(refusal.value)


def test_a_sweep_and_a_submitted_job_take_it(cli, monkeypatch):
    flags = [POOL, "--work", WORK, "--like", "thumbnail=encode", "--workers", 0]
    assert cli("sweep", *flags, "--samples", "8,16", "-o", "sweep").status == 0
    assert distmech.load("sweep/samples-8").problem.rates.tolist() == RATES
    received = []

    def submit(_, folder, *names):
        with monkeypatch.context() as patch:
            patch.chdir(folder)
            received.append(Request(**json.loads((folder / "request.json").read_text())["request"]).rule().given)
        return "job"

    monkeypatch.setattr(submission, "Dashboard", type("Dashboard", (), {"__init__": lambda *_: None, "submit": submit}))
    assert "unused" not in cli("submit", *flags, "--no-wait").err
    assert received == [distmech.load("sweep/samples-8").problem]


def test_a_fit_adds_the_kind_to_the_costs_and_not_to_the_work(cli, written):
    log = written("day,host,job,s\n1,a,x,3\n1,a,x,3\n1,b,y,4")
    flags = ["--agent", "host", "--job", "job", "--time", "s", "--round", "day", "-o", "fit.csv", "--work", "work.csv"]
    assert "'y' has costs of its own" in cli("fit", log, *flags, "--like", "z=x", "--like", "y=x").err
    problem = distmech.read_problem("fit.csv", work="work.csv")
    assert problem.vectors.tolist() == [[3, float("inf"), 3], [float("inf"), 4, float("inf")]]
    assert problem.work.lists[0].kinds == (0, 0, 1)
    assert distmech.fit(log, agent="host", job="job", time="s", round="day", work=True, like="z=x") == problem


def test_a_history_has_the_known_kinds_costs_of_each_round():
    for history in (Source.of(POOL), distmech.read_problem(POOL)):
        assert read_history(history, WORK, None, None, "thumbnail=encode").problem.rates.tolist() == RATES


@pytest.mark.parametrize(
    ("like", "message"),
    [
        ("thumbnail", "is written NEW=OLD"),
        ("thumbnail=encod", "did you mean 'encode'"),
        ("encode=thumbnail", "the new kind comes first"),
        (["a=encode", "a=b"], "names 'a' twice"),
    ],
)
def test_a_fault_is_named(like, message):
    with pytest.raises(InputError, match=message):
        distmech.read_problem(POOL, like=like)


def test_a_backtest_and_a_replay_take_it(cli):
    flags = ["--work", WORK, "--like", "thumbnail=encode"]
    found = json.loads(cli("backtest", POOL, *flags, "--window", 1, "--workers", 0, "--json").out)
    assert cli(*shlex.split(found["command"])[1:], "--workers", 0).status == 0
    found = json.loads(cli("replay", "market", POOL, *flags, "--json").out)
    assert found["by_round"]["hindsight"] == [4, 5]
