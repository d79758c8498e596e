"""A sampled solve that runs out of time."""

import itertools
import signal
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

import distmech
from distmech import deadline
from distmech.api.solving import Solve
from distmech.mechanism.binding import rule_for
from distmech.mechanism.mechanism import Mechanism
from distmech.monitor import Monitor
from distmech.options import Options, Payments
from distmech.problem.io.files import problem_bytes
from distmech.reduction.lp.highs import HighsTuning, LinearProgram
from distmech.rules.payments import least_payments
from distmech.runtime.placement import Placement
from distmech.schemes.menu.solving import sizing
from tests.support.calibration import broken_bounds, solve_by_sampling
from tests.support.problems import EXPECTED, case, random_history, random_problem
from tests.support.reference import truth_of


def keep_time(monkeypatch, **changes):
    monkeypatch.setattr(deadline, "TIMING", replace(deadline.TIMING, **changes))


@pytest.fixture
def impatient(monkeypatch):
    """One chunk at a time, and no grace, as on a problem whose chunks take seconds."""
    keep_time(monkeypatch, part_seconds=0.0, grace_seconds=0.0, hurried_seconds=np.inf)


def interrupted_in(stage):
    def listen(progress):
        if progress.stage.startswith(stage):
            monitor.deadline.interrupt()

    monitor = Monitor(listen)
    solve = Solve(rule_for(case("fairness-2x4"), "auto"), Options(always_sample=True), None)
    return Mechanism(solve.run(Placement(0), monitor))


@pytest.mark.parametrize("stage", ["certifying", "bounding", "comparing"])
@pytest.mark.slow
def test_each_pass_over_draws_can_be_cut_short_and_leaves_bounds_that_hold(stage, impatient):
    mechanism, whole = interrupted_in(stage), solve_by_sampling(case("fairness-2x4")).summary
    summary = mechanism.summary
    assert broken_bounds(mechanism, EXPECTED["fairness-2x4"]["optimum"]) == []
    assert summary.regret_bound == 0
    assert summary.if_nobody_lied.value == pytest.approx(whole.if_nobody_lied.value, rel=0.02)
    if stage == "certifying":
        assert (summary.status, summary.measured_profiles) == ("time_limit", 32768)
    else:
        assert (summary.status, summary.value) == ("converged", whole.value)
        assert summary.if_nobody_lied != whole.if_nobody_lied


@pytest.mark.slow
def test_the_size_of_the_instalments_changes_no_figure(request):
    before = solve_by_sampling(case("fairness-2x4"), samples=3000).summary
    request.getfixturevalue("impatient")
    after = solve_by_sampling(case("fairness-2x4"), samples=3000).summary
    assert after.as_dict() | {"seconds": 0} == before.as_dict() | {"seconds": 0}


def test_progress_tells_how_much_is_certified(impatient):
    seen = []
    distmech.solve(case("large-makespan-10x50"), samples=1024, time_limit=0, workers=0, progress=seen.append)
    shares = [each.share for each in seen if each.stage.startswith("certifying")]
    assert shares[:9] == [None, *(np.arange(1, 9) / 8)]


@pytest.mark.slow
def test_the_grace_is_spent_on_finding_room_for_a_certificate(monkeypatch):
    keep_time(monkeypatch, grace_seconds=np.inf)
    summary = distmech.solve(case("large-fairness-8x32"), samples=1024, time_limit=0, workers=0).summary
    assert (summary.status, summary.regret_bound) == ("time_limit", 0)
    assert summary.value > 10 * summary.vcg.value + 1


def test_without_that_room_it_is_uncertified_and_no_lie_is_made_to_pay(impatient):
    summary = distmech.solve(case("large-fairness-8x32"), scheme="types", samples=1024, time_limit=0, workers=0).summary
    assert (summary.status, summary.best_lie.shown_to_pay) == ("uncertified", False)
    assert summary.regret < 0.1 * summary.regret_bound


def test_a_step_that_is_long_overdue_is_given_up_for_a_mechanism_that_needs_no_search(impatient, monkeypatch, tmp_path):
    keep_time(monkeypatch, last_seconds=0.0)
    problem = case("fairness-3x5")
    mechanism = distmech.solve(problem, time_limit=0, workers=0, output=tmp_path / "stopped")
    assert (mechanism.summary.status, mechanism.summary.regret_bound) == ("time_limit", 0)
    assert broken_bounds(distmech.load(tmp_path / "stopped"), EXPECTED["fairness-3x5"]["optimum"]) == []
    resumed = distmech.solve(problem, workers=0, output=tmp_path / "stopped", resume=True)
    assert resumed.summary.value == pytest.approx(EXPECTED["fairness-3x5"]["optimum"], rel=1e-3)


def test_an_overdue_menu_falls_back_on_a_kind_that_needs_none(impatient, monkeypatch):
    keep_time(monkeypatch, last_seconds=0.0)
    mechanism = distmech.solve(case("quotes-3x4"), quotes=True, time_limit=0, workers=0)
    assert (mechanism.summary.status, mechanism.summary.menu) == ("time_limit", 1)
    assert truth_of(mechanism).is_truthful


def test_a_menu_whose_search_is_cut_short_is_no_worse_than_a_fixed_split():
    history = random_history(0, "fairness", agents=4, jobs=8, rounds=40)
    cut_short, fixed = (
        distmech.solve(history, quotes=True, menu=menu, samples=512, time_limit=0, workers=0).summary
        for menu in (12, 1)
    )
    assert cut_short.status == "time_limit"
    assert cut_short.value >= fixed.value


def test_highs_can_be_stopped_between_its_runs():
    def stop():
        raise KeyboardInterrupt

    def solved(raise_if_overdue):
        lp, entries = LinearProgram(False, raise_if_overdue, tuning), np.random.default_rng(0).random((150, 150))
        lp.add_empty_rows(np.full(150, -np.inf), np.ones(150))
        for column in entries:
            lp.add_column(-column.sum(), 0.0, np.inf, np.arange(150), column)
        return lp.solve().value

    tuning = HighsTuning()
    whole = solved(stop)
    tuning = HighsTuning(work_a_run=1)
    assert solved(lambda: None) == pytest.approx(whole)
    with pytest.raises(KeyboardInterrupt):
        solved(stop)


@pytest.mark.slow
def test_many_jobs_get_the_draws_that_their_certificate_needs():
    summary = distmech.solve(random_problem(0, "makespan", 12, 72, 14), samples=512, workers=0).summary
    assert summary.status == "converged"
    assert summary.measured_profiles > 16384
    assert summary.value == pytest.approx(summary.if_nobody_lied.value, rel=0.005)


@pytest.mark.parametrize(("epsilon", "regret", "bound"), [(0, 0, 8), (5, 4, 4)])
def test_a_wide_interval_is_given_up_unless_epsilon_covers_it(epsilon, regret, bound):
    prior = distmech.Problem(costs=[[[1], [2]], [[3]]], objective="makespan").prior
    pair = {each: number for number, each in enumerate(zip(prior.pair_type, prior.pair_report, strict=True))}
    gains = np.zeros((3, len(pair)))
    for lie, (estimate, high) in zip(itertools.permutations((0, 1)), [(1, 1), (-3, 7)], strict=True):
        gains[:, pair[lie]] = estimate, estimate, high
    payment_rule = least_payments(prior, Payments.BONUS, gains, epsilon)
    assert payment_rule.gain(prior, gains[1], gains[1])[prior.lies].max() == pytest.approx(regret, abs=1e-4)
    assert payment_rule.gain(prior, gains[0], gains[2]).max() == pytest.approx(bound, abs=1e-4)


def test_ctrl_c_while_menu_sizes_are_tried_leaves_a_mechanism_to_resume(cli, monkeypatch):
    def interrupting(context, size, fold):
        signal.raise_signal(signal.SIGINT)
        monkeypatch.setattr(sizing, "_tried", tried)
        return tried(context, size, fold)

    tried = sizing._tried
    monkeypatch.setattr(sizing, "_tried", interrupting)
    Path("history.csv").write_bytes(problem_bytes(random_history(0, "makespan", rounds=30), ".csv"))
    command = ["solve", "history.csv", "--quotes", "--samples", 256, "-o", "pool", "--workers", 0]
    assert cli(*command).status == 1
    stopped = distmech.load("pool").summary
    assert (stopped.status, cli(*command, "--resume").status) == ("time_limit", 0)
    assert distmech.load("pool").summary.value < stopped.value
