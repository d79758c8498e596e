"""Rounds from a log's dates, and the jobs that each brought."""

from pathlib import Path

import pandas as pd
import pytest

import distmech
from distmech import InputError
from distmech.problem.fitting.rounds import Period
from tests.support.logs import log_in
from tests.support.problems import CASES

pytestmark = pytest.mark.usefixtures("either_reader")
STAMPS = ["--agent", "region,vm", "--job", "job", "--time", "seconds", "--round", "started", "--types", "all"]


@pytest.fixture
def rounds(written):
    def rounds(per, *dates, **options):
        text = "host;job;s;at\n" + "".join(f"a;x;1;{date}\n" for date in dates)
        log = log_in(written(text), round="at", per=Period(per), **options)
        assert log.rounds == sorted(log.rounds)
        return [log.rounds[number] for number in log.round]

    return rounds


def test_timestamps_are_grouped_by_day_or_warned_of(cli):
    assert (
        "warning: each time such as '2024-01-01 03:10:00'"
        in cli("fit", CASES / "stamps.csv", *STAMPS, "-o", "a.csv").err
    )
    assert cli("fit", CASES / "stamps.csv", *STAMPS, "--per", "day", "-o", "b.csv").err == ""
    history = distmech.read_problem("b.csv")
    assert (history.agents, history.types[0]) == (("east / 0", "west / 0"), ("2024-01-01", "2024-01-02"))
    assert history.rates.tolist() == [[30, 35], [31, 36], [20, 24], [22, 25]]
    columns = {"agent": ["region", "vm"], "job": "job", "time": "seconds", "round": "started"}
    assert (
        distmech.fit(pd.read_csv(CASES / "stamps.csv", parse_dates=["started"]), **columns, per="day", types="all")
        == history
    )


def test_times_that_all_agents_share_are_rounds_as_they_are(written):
    rows = (f"{host},x,1,2024-01-01 {hour}:30" for hour in (10, 11) for host in "ab")
    assert log_in(written("\n".join(["host,job,s,at", *rows])), round="at").warnings == []


@pytest.mark.parametrize(
    ("per", "names"),
    [
        ("hour", ["2024-12-30 00:00", "2024-12-29 23:00", "2025-01-05 23:00"]),
        ("day", ["2024-12-30", "2024-12-29", "2025-01-05"]),
        ("week", ["2025-W01", "2024-W52", "2025-W01"]),
        ("month", ["2024-12", "2024-12", "2025-01"]),
    ],
)
def test_each_period(rounds, caplog, per, names):
    assert rounds(per, "2024-12-30T00:00:00", "Unknown", "2024-12-29T23:59:59", "2025-01-05T23:10:00") == names
    assert "1 row had no date" in caplog.text


@pytest.mark.parametrize(
    "date",
    [
        "1/15/24 11:30 PM",
        "15.01.2024",
        "20240115",
        "2024-01-15T23:30:00-08:00",
        "1705361400",
        "1705361400000",
        "45306.98",
    ],
)
def test_a_day_however_it_is_written(rounds, date):
    assert rounds("day", date) == ["2024-01-15"]


def test_runs_at_one_time_share_a_round_and_summer_time_keeps_its_midnight(rounds, caplog):
    assert rounds("day", "2024-01-15T00:00+01:00", "2024-07-15T00:00+02:00") == ["2024-01-15", "2024-07-15"]
    assert not caplog.text
    assert rounds("day", "2024-01-15T23:30-08:00", "2024-01-16T08:30+01:00") == ["2024-01-15"] * 2
    assert "several time zones" in caplog.text


def test_what_gives_no_period_is_named(rounds, written):
    with pytest.raises(InputError, match="--day-first or --month-first"):
        rounds("day", "01/02/2024")
    assert rounds("day", "01/02/2024", day_first=False) == ["2024-01-02"]
    with pytest.raises(InputError, match="the column 'at' has '17', which is no date"):
        rounds("week", 17)
    with pytest.raises(InputError, match="--per needs --round"):
        log_in(written(""), per=Period.DAY)


def test_periods_go_by_the_start_if_there_is_no_round():
    log = log_in(CASES / "zone-names.csv", start="start", end="end", per=Period.DAY)
    assert (log.rounds, log.round.tolist()) == (["2024-01-15", "2024-01-16"], [0, 1, 1])


@pytest.mark.parametrize(("month", "said"), [("2024-01-", "--per day puts them in order"), ("", "sort it")])
def test_a_history_whose_rounds_are_out_of_order_is_pointed_out(written, caplog, month, said):
    log = written(f"host,job,s,day\na,x,1,{month}02\nb,x,1,{month}01\nb,x,1,{month}02")
    distmech.fit(log, agent="host", job="job", time="s", round="day", types="all")
    assert said in caplog.text


def test_bids_on_one_line_are_one_job(cli):
    flags = ["--agent", "vendor", "--job", "item", "--time", "total", "--size", "quantity", "--round", "day", "--force"]
    words = ["fit", CASES / "bid-lines.csv", *flags, "-o", "fit.csv", "--work", "work.csv"]
    assert "--id" in cli(*words).out
    assert "--id" not in cli(*words, "--id", "project").out
    lists = distmech.read_problem("fit.csv", work="work.csv").work.lists
    assert [jobs.sizes for jobs in lists] == [(100, 30, 70, 10), (50, 20, 60)]


def test_an_id_is_one_job_for_each_of_its_kinds_and_sizes(tmp_path):
    rows = ["p,a,x,5", "p,a,x,5", "p,b,x,5.1", "p,a,y,2", "p,a,y,3", "p,b,y,3", ",a,x,7", ",b,x,7"]
    Path(log := tmp_path / "log").write_text("\n".join(["id,host,job,size,s,day", *(f"{row},1,1" for row in rows)]))
    problem = distmech.fit(log, agent="host", job="job", time="s", size="size", round="day", id="id", work=True)
    (jobs,) = problem.work.lists
    assert list(zip(jobs.kinds, jobs.sizes, strict=True)) == [(0, 5), (0, 7), (0, 7), (1, 2), (1, 3)]
