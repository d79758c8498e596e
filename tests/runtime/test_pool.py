"""Any number of workers gives the same mechanism. The tests share one Ray, which takes longer to start than most do."""

import contextlib
import dataclasses
import json
from concurrent.futures import ThreadPoolExecutor

import psutil
import pytest

import distmech
from distmech.api.solving import Solve
from distmech.mechanism.binding import rule_for
from distmech.monitor import Monitor
from distmech.options import Options
from distmech.oracles.local_search_v2 import oracle as version_2
from distmech.runtime.embedded import EmbeddedRay
from distmech.runtime.placement import Placement
from distmech.runtime.session import connected
from tests.support.folders import data_in
from tests.support.problems import EXAMPLES, SLOW, case, random_history, random_problem, with_lists, with_outages
from tests.support.processes import wait_for

pytestmark = pytest.mark.ray


@pytest.fixture(scope="module", autouse=True)
def _ray():
    with connected(None, EmbeddedRay(cpus=4)):
        yield


def test_three_workers_one_of_them_killed_give_the_mechanism_of_none(cli, tmp_path, slow_solve):
    def kill_a_worker():
        wait_for(lambda: any((tmp_path / "m").glob("implicit_forms/*.parquet")))
        for process in psutil.Process().children(recursive=True):
            with contextlib.suppress(psutil.NoSuchProcess):
                if process.name().startswith("ray::Worker") and process.status() != psutil.STATUS_ZOMBIE:
                    process.kill()
                    return

    with ThreadPoolExecutor() as thread:
        killing = thread.submit(kill_a_worker)
        ended = cli("solve", *SLOW, "-o", tmp_path / "m", "--workers", 3, "--json")
        assert ended.status == 0, ended.err
        killing.result()
    assert "a worker was lost" in ended.err
    assert json.loads(ended.out)["workers"] == 3
    assert data_in(tmp_path / "m") == data_in(slow_solve)


def test_a_setting_runs_on_the_actors(cli, tmp_path):
    for folder, workers in (("ray", 1), ("here", 0)):
        ended = cli("solve", f"{EXAMPLES}/workshops.py:setting", "-o", folder, "--workers", workers, "--json")
        assert (ended.status, json.loads(ended.out)["workers"]) == (0, workers)
    assert data_in(tmp_path / "ray") == data_in(tmp_path / "here")


def test_ascent_is_the_same_on_actors_with_threads():
    from distmech.runtime.pool import Pool

    rule = rule_for(case("fairness-3x5"), "auto")
    solve = Solve(rule, Options(method="gradient", always_sample=True, samples=2048, epsilon=0.1), None)
    here = solve.run(Placement(0), Monitor()).contents.summary
    with contextlib.closing(Pool(rule, 4, threads=2)) as pool:
        pool.start()
        there = solve.run_on(pool, Monitor()).contents.summary
    assert there.workers == 4
    assert there == dataclasses.replace(here, workers=4, seconds=there.seconds)


def test_a_menu_for_lists_is_the_same_on_the_actors(tmp_path):
    history = with_lists(with_outages(random_history(0, "makespan", agents=5, rounds=40), 0), 0, longest=8)
    distmech.solve(history, quotes=True, samples=512, workers=0, output=tmp_path / "here")
    there = distmech.solve(history, quotes=True, samples=512, workers=2, output=tmp_path / "ray").summary
    assert (there.workers, there.exact) == (2, False)
    assert data_in(tmp_path / "ray") == data_in(tmp_path / "here")
    assert not distmech.audit(distmech.load(tmp_path / "ray"), workers=0, samples=8192).best_lie.shown_to_pay


def test_a_search_among_shortlists_is_the_same_on_the_actors(tmp_path, monkeypatch):
    """Each worker makes its own shortlists, and keeps them for whichever profiles it is given next."""
    problem, options = random_problem(0, "fairness", agents=6, jobs=200, types=2), {"effort": 0.01, "tolerance": 0.1}
    search, calls = version_2.assign_shortlisted, []
    with monkeypatch.context() as patch:
        patch.setattr(version_2, "assign_shortlisted", lambda *arguments: calls.append(1) or search(*arguments))
        here = distmech.solve(problem, workers=0, output=tmp_path / "here", **options).summary
    assert len(calls) >= here.directions > here.lottery_size > 1
    there = distmech.solve(problem, workers=2, output=tmp_path / "ray", **options).summary
    assert there == dataclasses.replace(here, workers=2, seconds=there.seconds)
    assert data_in(tmp_path / "ray") == data_in(tmp_path / "here")
