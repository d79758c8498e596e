import json
from pathlib import Path

import numpy as np
import pytest

import distmech

COLUMNS = ["--agent", "machine", "--job", "task", "--time", "seconds"]
TYPES = {"a": ([[10, 20, 30], [30, 20, 10]], 0.25), "b": ([[8, 8, 8], [16, 16, 16]], 0.6)}


def write_logs(together=False, leave_out=lambda machine, task, day: False):
    """A file for each machine."""
    rng = np.random.default_rng(0)
    common = rng.random(400)
    for machine, (times, chance) in TYPES.items():
        draws = common if together else rng.random(len(common))
        rows = [
            f"{day},{machine},job{task},{time * rng.lognormal(0, 0.03):.3f}"
            for day, draw in enumerate(draws)
            for task, time in enumerate(times[int(draw < chance)])
            if not leave_out(machine, task, day)
        ]
        Path(f"{machine}.csv").write_text("\n".join(["day,machine,task,seconds", *rows]))
    return [f"{machine}.csv" for machine in TYPES]


def test_the_types_behind_a_log_are_found(cli):
    ended = cli("fit", *write_logs(), "-o", "fit.json", *COLUMNS, "--round", "day", "--json")
    problem, figures = distmech.read_problem("fit.json"), json.loads(ended.out)
    for agent, (times, chance) in enumerate(TYPES.values()):
        rows = problem.prior.types_of(agent)
        order = np.argsort(problem.sizes[rows, 0])
        assert problem.sizes[rows][order] == pytest.approx(np.array(times), rel=0.02)
        assert problem.prior.probability[rows][order][1] == pytest.approx(chance, abs=0.06)
    assert all(agent["typical_error"] < 0.04 < 0.3 < agent["error_with_one_type"] for agent in figures["agents"])
    assert figures["warnings"] == []
    assert cli("solve", "fit.json", "-o", "solved", "--workers", 0).status == cli("audit", "solved").status == 0


def test_without_rounds_a_type_slows_every_job(cli):
    cli("fit", write_logs()[1], "-o", "fit.xlsx", *COLUMNS)
    assert distmech.read_problem("fit.xlsx").sizes == pytest.approx(np.array(TYPES["b"][0]), rel=0.02)


@pytest.mark.parametrize("by_round", [["--round", "day"], []])
def test_types_that_move_together_are_warned_of_if_rounds_show_that(cli, by_round):
    ended = cli(
        "fit",
        *write_logs(together=True, leave_out=lambda _, task, day: task == 1),
        "-o",
        "fit.json",
        *COLUMNS,
        *by_round,
    )
    assert ("'a' and 'b'" in ended.err) == ("assume independence" in ended.err) == bool(by_round)
    assert ("cannot be tested" in ended.err) == (not by_round)


def test_what_is_missing_is_barred_or_estimated_and_said(cli):
    logs = write_logs(leave_out=lambda machine, task, day: (machine, task) == ("b", 1) or (day + task) % 7 == 0)
    Path("a.csv").write_text(Path("a.csv").read_text() + "\n999,a,job0,NA\n999,a,job1,\n")
    ended = cli("fit", *logs, "-o", "barred.json", *COLUMNS, "--round", "day")
    assert "in 1 case an agent never ran a job, and was barred" in ended.out
    assert "2 rows had no time" in ended.err
    problem = distmech.read_problem("barred.json")
    assert not problem.allowed[1, problem.jobs.index("job1")]
    cli("fit", *logs, "-o", "filled.json", *COLUMNS, "--round", "day", "--missing", "estimate")
    assert distmech.read_problem("filled.json").sizes[2:, problem.jobs.index("job1")] == pytest.approx(
        [9.2, 18.5], rel=0.05
    )


@pytest.mark.parametrize("job", [["--job", "task", "--job", "size"], ["--job", "task,size"]])
def test_a_job_may_be_several_columns(cli, job):
    Path("log.csv").write_text("Machine;Task;Size;Seconds\nm;sort;01;1,5\n;sort;1;2.000\nm;sort;1;2.000\nm;idle;1;0\n")
    assert cli("fit", "log.csv", "-o", "fit.csv", "--agent", "machine", *job, "--time", "seconds").status == 0
    problem = distmech.read_problem("fit.csv")
    assert dict(zip(problem.jobs, problem.sizes[0], strict=True)) == {"sort / 01": 1.5, "sort / 1": 2000, "idle / 1": 0}


@pytest.mark.parametrize(
    ("log", "message"),
    [
        ("machine,task,secs\nm,t,1", "log.csv: no column is headed 'seconds'"),
        ("machine,task,seconds\nm,t,1\nm,t,-1", "log.csv: row 3, column 'seconds': the time must not be negative"),
        ("machine,task,seconds\nm,t,soon", "row 2, column 'seconds': 'soon' is not a number"),
        ("machine,task,seconds\nm,,1", "row 2, column 'task': the cell is empty"),
        ("machine,task,seconds\nm,t,", "no row has a time"),
    ],
)
def test_a_fault_in_a_log_is_named(cli, log, message):
    Path("log.csv").write_text(log)
    ended = cli("fit", "log.csv", "-o", "fit.json", *COLUMNS)
    assert ended.status == 2
    assert message in ended.err
    assert not Path("fit.json").exists()


def test_names_that_look_alike_are_pointed_out(cli):
    Path("log.csv").write_text("machine,task,seconds\neast,t,1\nEAST,t,2")
    assert "'east' and 'EAST' look alike" in cli("fit", "log.csv", "-o", "fit.json", *COLUMNS).err


HISTORY = ["--round", "day", "--types", "all"]


def test_every_round_is_a_type_and_the_hint_leads_to_quotes(cli):
    Path("log.csv").write_text(
        "day,machine,task,gb,seconds\nmon,a,sort,2,20\nmon,a,sort,6,28\nmon,a,scan,1,4\nmon,b,sort,5,15\n"
        "tue,a,sort,1,9\ntue,b,scan,3,6\nwed,a,sort,1,1\nwed,a,scan,2,2\nwed,a,scan,0,1\n"
    )
    ended = cli("fit", "log.csv", "-o", "history.csv", *COLUMNS, *HISTORY, "--size", "gb", "--work", "work.csv")
    history = distmech.read_problem("history.csv", work="work.csv")
    assert history.types == (("mon", "tue", "wed"),) * 2
    # On Tuesday 'a' ran no scan, and was 1.55 times as slow as usual at sorting. On Wednesday 'b' ran nothing.
    assert history.vectors == pytest.approx(
        np.array([[6, 4], [9, 2 * 9 / 5.8], [1, 1], [3, 2], [3, 2], [np.inf] * 2]), rel=1e-5
    )
    assert [jobs.sizes for jobs in history.work.lists] == [(2, 6, 5, 1), (1, 3), (1, 2)]
    assert "1 row had no size above 0" in ended.err
    assert "in 1 case an agent ran nothing in a round, and was taken to be down" in ended.out
    hint = ended.out.splitlines()[-1].split()
    assert "--quotes" in hint
    assert cli(*hint[1:], "--workers", 0).status == 0
    assert distmech.load("history").problem == history
    columns = {"agent": "machine", "job": "task", "time": "seconds", "round": "day", "size": "gb"}
    assert distmech.fit("log.csv", **columns, types="all", work="again.csv") == history
    assert np.isfinite(distmech.fit("log.csv", **columns, types="all", missing="estimate").vectors).all()


def test_a_benchmarks_job_counts_once_however_many_machines_ran_it(cli):
    ended = cli("fit", *write_logs(), "-o", "history.csv", *COLUMNS, *HISTORY, "--work", "work.csv")
    assert "each job once" in ended.err
    assert not distmech.read_problem("history.csv", work="work.csv").has_lists


@pytest.mark.parametrize("together", [False, True])
def test_the_warning_of_dependence_shows_again_when_the_history_is_solved(cli, together):
    logs = write_logs(together, leave_out=lambda machine, task, day: task == 2 or day >= 60)
    warnings = json.loads(cli("fit", *logs, "-o", "history.csv", *COLUMNS, *HISTORY, "--json").out)["warnings"]
    solve = cli("solve", "history.csv", "--quotes", "--menu", 2, "-o", "solved", "--workers", 0)
    assert len(warnings) == together == ("'a' and 'b'" in solve.out)
    assert list(distmech.load("solved").summary.warnings) == warnings


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (["--types", "all"], "--types all needs --round"),
        (["--work", "w.csv"], "--work needs --round"),
        (["--types", "most"], "unless it is 'all'"),
    ],
)
def test_an_option_that_cannot_work_is_named(cli, flags, message):
    ended = cli("fit", *write_logs(), "-o", "fit.json", *COLUMNS, *flags)
    assert (ended.status, message in ended.err) == (2, True)


def fitted(cli, text, *flags):
    Path("log.csv").write_text(text)
    figures = json.loads(cli("fit", "log.csv", "-o", "fit.json", "--force", "--json", *COLUMNS, *flags).out)
    return distmech.read_problem("fit.json"), figures["agents"]


def test_a_tiny_job_makes_no_types(cli):
    problem, _ = fitted(cli, "machine,task,seconds\na,big,1000\na,big,1000\na,tiny,1\na,tiny,4")
    assert problem.rates.tolist() == [[1000, 2.5]]
    rows = (f"{day},a,big,{1000 * (1 + day // 2)}\n{day},a,tiny,{4 ** (day % 2)}" for day in range(4))
    problem, (figures,) = fitted(cli, "day,machine,task,seconds\n" + "\n".join(rows), "--round", "day")
    assert problem.rates.tolist() == [[1000, 2.5], [2000, 2.5]]
    assert 0 < figures["typical_error"] < 0.01 < 0.3 < figures["error_with_one_type"]


@pytest.mark.parametrize("by_round", [["--round", "day"], [], HISTORY])
@pytest.mark.parametrize("seed", range(4))
def test_no_cost_lies_outside_what_was_measured(cli, seed, by_round):
    rng = np.random.default_rng(seed)
    times = (rng.lognormal(2, 2, 8) * rng.lognormal(0, rng.uniform(0, 1, 8), (12, 8))).round(3) + 0.001
    ran = (rng.random(times.shape) < 0.4) | (np.arange(12) == 0)[:, None]
    rows = (f"{day},a,{task},{times[day, task]:.3f}" for day, task in np.argwhere(ran))
    rates = fitted(cli, "day,machine,task,seconds\n" + "\n".join(rows), *by_round)[0].rates
    assert len(rates) > 1
    assert (rates >= times.min(axis=0, where=ran, initial=np.inf) * (1 - 1e-5)).all()
    assert (rates <= times.max(axis=0, where=ran, initial=0) * (1 + 1e-5)).all()


def test_the_error_is_that_of_rounds_held_out(cli):
    """With a type for each round, the rounds that were fitted would have no error at all."""
    rng = np.random.default_rng(0)
    rows = (f"{day},a,{task},{rng.lognormal(3, 0.3)}" for day in range(4) for task in range(30))
    problem, (figures,) = fitted(cli, "day,machine,task,seconds\n" + "\n".join(rows), "--round", "day", "--types", 4)
    assert len(problem.types[0]) == 4
    assert figures["typical_error"] > 0.3
    assert not fitted(cli, "machine,task,seconds\na,x,1\na,y,2")[1][0]["error_is_known"]
