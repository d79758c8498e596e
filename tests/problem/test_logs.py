"""Which columns and rows of a log count."""

import json
from pathlib import Path

import pytest

import distmech
from distmech import InputError
from distmech.problem.fitting.logs import Columns, read_log
from distmech.tables.source import Source

pytestmark = pytest.mark.usefixtures("either_reader")
SLURM = ["--agent", "NodeList", "--job", "JobName", "--time", "ElapsedRaw", "-o", "fit.json", "--force"]


def test_a_repeated_time_is_warned_of(cli):
    Path("log.csv").write_text("host,job,start,end\na,x,1700000000,1700000100\n")
    words = ["fit", "log.csv", "--agent", "host", "--job", "job", "-o", "fit.json", "--force"]
    assert "use --start and --end" in cli(*words, "--time", "start", "--time", "end").err
    assert cli(*words, "--start", "start", "--end", "end").err == ""
    assert distmech.read_problem("fit.json").rates.tolist() == [[100]]
    assert cli(*words, "--start", "start").status == cli(*words).status == 2


def test_runs_that_failed_are_warned_of_or_filtered(cli):
    Path("log.txt").write_text(
        "JobName|NodeList|ElapsedRaw|State\nx|a|600|COMPLETED\nx|b|900|COMPLETED\nx|b|2|FAILED\n"
        "x|None assigned|0|CANCELLED\n"
    )
    warnings = json.loads(cli("fit", "log.txt", *SLURM, "--json").out)["warnings"]
    assert ["--where State=COMPLETED" in warning for warning in warnings] == [True, True]
    for where in (["State=COMPLETED"], ["state=completed", "State=DONE"], ["State!=FAILED", "State!=CANCELLED"]):
        assert cli("fit", "log.txt", *SLURM, *(f"--where={entry}" for entry in where)).err == ""
        assert distmech.solve(distmech.read_problem("fit.json"), workers=0).summary.value == 600
    assert "has 'COMPLETED', 'FAILED'" in cli("fit", "log.txt", *SLURM, "--where", "State=OK").err
    assert "is 'State' meant as 'Stat'" in cli("fit", "log.txt", *SLURM, "--where", "Stat=OK").err


@pytest.mark.parametrize("first", ["JobID", "Other"])
def test_the_steps_of_a_job_are_no_jobs(cli, first):
    rows = (
        f"{job}{step}|{step[1:] or 'align'}|n{job}|{600 * job}" for job in (1, 2) for step in ("", ".batch", ".extern")
    )
    Path("log.txt").write_text("\n".join([f"{first}|JobName|NodeList|ElapsedRaw", *rows]))
    assert "4 rows for jobs' steps" in cli("fit", "log.txt", *SLURM).err
    assert distmech.read_problem("fit.json").jobs == ("align",)


def test_a_job_that_is_called_batch_stays(tmp_path):
    (log := tmp_path / "log").write_text("JobID,host,job,s\n1.0,a,batch,1\n2.0,a,extern,1\n")
    assert len(read_log([Source.of(log)], Columns("host", ["job"], "s")).time) == 2


@pytest.mark.parametrize(
    ("where", "kept"),
    [
        (["at<=2025-01-31"], "ab"),
        (["at<2025-01-31"], "a"),
        (["at >= 2025-02"], "c"),
        (["n>9", "n<=100"], "bc"),
        (["n>9", "host!=b"], "c"),
    ],
)
def test_rows_are_kept_by_a_number_or_a_date(tmp_path, where, kept):
    log = tmp_path / "log.csv"
    log.write_text("host,job,s,n,at\na,x,1,9,2025-01-02\nb,x,1,10,2025-01-31T10:00\nc,x,1,100,2025-02-01\nd,x,1,,\n")
    assert distmech.fit(log, agent="host", job="job", time="s", where=where).agents == tuple(kept)
    with pytest.raises(InputError, match="cannot compare '2025-01-02' in the column 'at' with '31/01/2025'"):
        distmech.fit(log, agent="host", job="job", time="s", where="at<31/01/2025")
