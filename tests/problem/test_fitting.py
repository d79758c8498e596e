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
def test_types_that_move_together_are_warned_of(cli, by_round):
    ended = cli(
        "fit",
        *write_logs(together=True, leave_out=lambda _, task, day: task == 1),
        "-o",
        "fit.json",
        *COLUMNS,
        *by_round,
    )
    assert "'a' and 'b'" in ended.err
    assert "assume independence" in ended.err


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
