"""Which columns and rows of a log count."""

import json
from pathlib import Path

import pytest

import distmech
from distmech import InputError
from distmech.problem.fitting.columns import Columns
from distmech.problem.fitting.logs import read_log
from distmech.tables.source import Source
from tests.support.logs import log_in, runs_in
from tests.support.problems import CASES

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
        "x|None assigned|0|CANCELLED\nx|a|0|CANCELLED\n"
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


def test_a_row_without_an_agent_is_left_out(caplog, written):
    assert runs_in(CASES / "no-host.jsonl", time="t") == [("a", "x", 10), ("b", "x", 12)]
    assert caplog.messages == ["1 row named no agent, and was left out"]
    assert log_in(written("host,job,s\na,x,1\n,x,1\nNULL,x,1\nNone,x,1\nNA,x,1")).agents == ["a", "NA"]
    assert "'NA' is taken as an agent's name; if it means none, give --where 'host!=NA'" in caplog.text


@pytest.mark.parametrize("other", ["a.,7", "a,7.0"])
def test_a_stray_point_in_a_name_is_pointed_out(written, caplog, other):
    assert len(log_in(written(f"site,vm,job,s\na,7,x,1\n{other},x,1"), "site,vm").agents) == 2
    assert "look alike" in caplog.text


def test_a_heading_with_a_comma_is_one_column(written):
    log = written('"site, rack",site,rack,job,s\na,b,c,x,1')
    assert [log_in(log, agent).agents for agent in ("site, rack", "rack,site")] == [["a"], ["c / b"]]


def test_dates_whose_month_comes_first_are_compared():
    log = log_in(CASES / "us-dates.csv", "vendor", "item", "price", where="date<2023-01-01")
    assert log.time.tolist() == [40, 42, 44, 41]


@pytest.mark.parametrize(
    ("cells", "where", "kept"),
    [
        (["13/01/2025 10:00", "02/02/2025 10:00", "Unknown"], "at<2025-02", "a"),
        (["01/02/2025", "03/04/2025", "01/02/2026"], "at<2026-01-01", "ab"),
        (["1/31/2025 10:00", "2/1/2025 10:00", ""], "at!=2025-01-31", "bc"),
        (["2025-01-31T10:00", "2025-02-01T10:00", "None"], "at=2025-01-31", "a"),
        (["1738317600", "1738404000", "0"], "at<=2025-01-31 10:00", "a"),
        (["20250131", "20250201", "20250202"], "at>2025-01-31", "bc"),
        (["20250131", "20250201", "20250202"], "at>20250201", "c"),
        (["00:00:07", "1-00:00:00", "00:01:00"], "at>=1m", "bc"),
        (["-1,5", "1.200", "2,5"], "at<3", "ac"),
        (["7.0", "", "70"], "at!=7", "bc"),
    ],
)
def test_dates_and_amounts_are_compared_however_they_are_written(written, cells, where, kept):
    rows = (f"{host};x;1;{cell}" for host, cell in zip("abc", cells, strict=True))
    assert log_in(written("\n".join(["host;job;s;at", *rows])), where=where).agents == list(kept)


def test_a_comparison_that_is_in_doubt_names_the_option(cli):
    Path("log.csv").write_text("host,job,s,at\na,x,1,01/03/2025\nb,x,1,03/01/2025")
    words = [
        "fit",
        "log.csv",
        "--agent",
        "host",
        "--job",
        "job",
        "--time",
        "s",
        "--where",
        "at<2025-02",
        "-o",
        "f.json",
    ]
    assert "row 2, column 'at': it matters here whether the day or the month comes first" in cli(*words).err
    for flag, agent in (("--day-first", "b"), ("--month-first", "a")):
        assert cli(*words, flag, "--force").status == 0
        assert distmech.read_problem("f.json").agents == (agent,)
