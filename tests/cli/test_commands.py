import csv
import io
import json
import subprocess
import sys
from pathlib import Path

import openpyxl
import pyarrow.parquet as pq
import pytest

import distmech
from distmech.problem.io.files import problem_bytes
from tests.support.problems import CASES, EXAMPLES, case, rebuilt, solved

POOL = EXAMPLES / "pool.csv"
KEYS = (
    "objective value expected_payments bound ratio guarantee regret regret_bound exact confidence status "
    "method oracle workers profiles directions lottery_size seconds"
)
HOSTILE = {
    "agents": ["=cmd|' /C calc'!A0", "-o $(touch hit) `id`"],
    "types": [["a=b", "\x1b[31mred"], ['it\'s; "x"', "+1"]],
    "jobs": ["@SUM(A1)", "<script>alert(1)</script>", "-2"],
}


def test_json_is_one_document_with_every_key(cli):
    ended = cli("solve", POOL, "-o", "pool", "--workers", 0, "--json")
    assert json.loads(ended.out).keys() >= set(KEYS.split())
    assert "searching" in ended.err
    assert json.loads(cli("audit", "pool", "--json").out).keys() == json.loads(ended.out).keys()


def test_what_to_type_next_works_whatever_the_names(cli):
    Path("odd.json").write_bytes(
        problem_bytes(rebuilt(case("makespan-2x3"), **HOSTILE | {"types": [["\x1b[31m", "b"], ["it's", "c"]]}), ".json")
    )
    ended = cli("solve", "odd.json", "-o", "-my $pool", "--workers", 0)
    assert "\x1b" not in ended.out
    command = next(line for line in ended.out.splitlines() if "distmech run" in line)
    script = f'distmech() {{ "$0" -m distmech "$@"; }}; {command}'
    assert (
        "@SUM(A1)"
        in subprocess.run(["bash", "-c", script, sys.executable], capture_output=True, text=True, check=True).stdout
    )
    assert not Path("hit").exists()


def test_run_takes_names_or_vectors(cli):
    cli("solve", POOL, "-o", "pool", "--workers", 0)
    by_name = cli(
        "run", "pool", "--report", "east=idle", "--report", "west=busy", "--report", "north=idle", "--seed", 3, "--json"
    )
    by_vector = cli(
        "run",
        "pool",
        "--report",
        "east=3,8,2,4,9",
        "--report",
        "west=[9, null, 5, 8, 19]",
        "--report",
        "north=idle",
        "--seed",
        3,
        "--json",
    )
    outcome = distmech.load("pool").run({"east": "idle", "west": "busy", "north": "idle"}, seed=3)
    assert json.loads(by_name.out) == json.loads(by_vector.out) == vars(outcome)


@pytest.mark.parametrize(
    ("reports", "message"),
    [
        (["agent-1=typ-1", "agent-2=type-1"], "agent 'agent-1' has no type 'typ-1'; did you mean 'type-1'?"),
        (["agent-1=1,2,3", "agent-2=type-1"], "has no type with the costs"),
        (["agent-1=type-1"], "no report from 'agent-2'"),
        (["agent-1=type-1", "agent-1=type-2"], "reports twice"),
        (["agnt-1=type-1"], "unknown agent 'agnt-1'"),
        (["type-1"], "AGENT=TYPE"),
    ],
)
def test_a_bad_report_is_named(cli, reports, message):
    solved("makespan-2x3").save("stored")
    ended = cli("run", "stored", *(f"--report={report}" for report in reports))
    assert (ended.status, ended.out) == (2, "")
    assert message in ended.err


def test_a_table_of_outcomes_holds_no_formula(cli):
    names = HOSTILE | {"types": [["a=b", "x"], ["y", "+1"]]}
    mechanism = distmech.solve(rebuilt(case("makespan-2x3"), **names), workers=0, output="odd")
    with Path("reports.csv").open("w", newline="", encoding="utf-16") as file:
        csv.writer(file, delimiter=";").writerows(
            [["Round", *names["agents"]], ["=1+1", "a=b", "+1"], ["02", "x", "y"]]
        )
    header, *rows = csv.reader(io.StringIO(cli("run", "odd", "--reports", "reports.csv", "--seed", 1).out))
    outcomes = mechanism.run_many(
        [dict(zip(names["agents"], each, strict=True)) for each in (["a=b", "+1"], ["x", "y"])], seed=1
    )
    assert [row[:4] for row in rows] == [
        [name, *(f"'{agent}" for agent in outcome.assignment.values())]
        for name, outcome in zip(["'=1+1", "02"], outcomes, strict=True)
    ]
    assert [float(cell) for cell in rows[0][4:6]] == list(outcomes[0].payments.values())
    assert not any(cell.startswith(tuple("=+-@")) for cell in header)
    for name in ("out.xlsx", "out.parquet"):
        assert cli("run", "odd", "--reports", "reports.csv", "--seed", 1, "-o", name).status == 0
    assert {cell.data_type for row in openpyxl.load_workbook("out.xlsx").active for cell in row} == {"s", "n"}
    assert pq.read_table("out.parquet")["round"].to_pylist() == ["=1+1", "02"]
    assert "--force" in cli("run", "odd", "--reports", "reports.csv", "-o", "out.xlsx").err


def test_a_bad_cell_of_reports_is_placed(cli):
    solved("makespan-2x3").save("stored")
    Path("reports.csv").write_text("agent-1,agent-2\ntype-1,type-2\ntype-1,nope\n")
    ended = cli("run", "stored", "--reports", "reports.csv", "-o", "out.csv")
    assert "reports.csv: row 3, column 'agent-2': agent 'agent-2' has no type 'nope'" in ended.err
    assert not Path("out.csv").exists()


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (["--samples", "0"], "samples must be a whole number of 1 or more"),
        (["--samples", "1000000000000"], "too many samples"),
        (["--confidence", "1"], "confidence must be"),
        (["--tolerance", "nan"], "tolerance must be"),
        (["--time-limit", "-1"], "time limit must be"),
        (["--budget", "1"], "the least that would do is"),
        (["--method", "colums"], "did you mean 'columns'"),
        (["--oracle", "nowhere:oracle"], "cannot be imported"),
        (["--oracle", "json:dumps"], "not a distmech.Algorithm"),
        (["--objective", "revenue", "--cells", "costs"], "revenue needs values"),
        (["--workers", "-1"], "workers must be"),
        (["--workers", "1", "--address", "http://127.0.0.1:8265"], "distmech submit"),
        (["--workers", "1", "--address", "nonsense"], "host:port"),
    ],
)
def test_a_bad_option_is_named_and_nothing_is_written(cli, flags, message):
    ended = cli("solve", POOL, "-o", "pool", "--workers", 0, "--json", *flags)
    assert (ended.status, ended.out) == (2, "")
    assert message in ended.err
    assert "Traceback" not in ended.err
    assert not list(Path().iterdir())


@pytest.mark.parametrize(
    "command", [["solve", "nothing.json", "-o", "x"], ["run", "nothing"], ["audit", "."], ["serve", "nothing"]]
)
def test_a_missing_input_is_the_users_fault(cli, command):
    ended = cli(*command)
    assert ended.status == 2
    assert command[1] in ended.err


def test_a_report_replaces_only_a_report(cli):
    solved("makespan-2x3").save("stored")
    Path("mine.html").write_text("mine")
    assert [cli("report", "stored", "-o", name).status for name in ("page.html", "page.html", "mine.html")] == [0, 0, 2]
    assert Path("mine.html").read_text() == "mine"


def test_a_sweep_starts_each_count_from_the_last(cli):
    problem = CASES / "fairness-3x5.json"
    result = json.loads(cli("sweep", problem, "-o", "swept", "--samples", "64,24,100", "--workers", 0, "--json").out)
    rows = pq.read_table("swept/sweep.parquet").to_pylist()
    assert rows == result["runs"]
    assert [row["samples"] for row in rows] == [24, 64, 100]
    assert rows[0]["value"] < 0.995 * rows[1]["value"]
    assert result["recommended"] == 64
    assert result["recommendation"] in Path("swept/sweep.html").read_text()
    first, second = (
        pq.read_table(f"swept/samples-{count}/{name}")["weights"].to_pylist()
        for count, name in [(64, "lottery"), (100, "implicit_forms")]
    )
    assert all(weights in second[: 2 + len(first)] for weights in first)
    assert distmech.load("swept/samples-100").summary.value == rows[2]["value"]


def test_a_sweep_over_budgets_shows_what_paying_more_buys(cli):
    words = ["sweep", EXAMPLES / "studio.csv", "-o", "swept", "--workers", 0]
    ended = cli(*words, "--budget", "140,10,132", "--json")
    runs = json.loads(ended.out)["runs"]
    assert [run["expected_payments"] for run in runs] == pytest.approx([132, 140])
    assert runs[0]["value"] > runs[1]["value"] == distmech.load("swept/budget-140").summary.value
    assert "the budget of 10 is too small" in ended.err
    assert 'id="trade-off"' in distmech.report("swept/budget-132")
    distmech.solve(case("makespan-2x3"), workers=0, output="swept/other")
    assert 'id="trade-off"' not in distmech.report("swept/other")
    assert "only one of" in cli(*words, "--budget", "140,150", "--payment-weight", "0,1").err


@pytest.mark.parametrize(
    ("words", "heavy"),
    [
        (["--help"], {"numpy", "ray"}),
        (["run", "stored", "--report=agent-1=type-1", "--report=agent-2=type-1"], {"ray", "highspy"}),
    ],
)
def test_light_commands_import_nothing_heavy(cli, words, heavy):
    solved("makespan-2x3").save("stored")
    ended = subprocess.run(
        [sys.executable, "-X", "importtime", "-m", "distmech", *words], capture_output=True, text=True, check=True
    )
    imported = {line.rpartition("|")[2].strip() for line in ended.stderr.splitlines()}
    assert "click" in imported
    assert not heavy & imported


def test_run_takes_quotes_and_a_table_of_jobs(cli):
    assert "replay" in cli("solve", CASES / "work-makespan.json", "--quotes", "-o", "pool", "--workers", 0).out
    Path("jobs.csv").write_text("kind,size,job\njob-1,2,a\njob-3,0.5,b\n")
    quotes = ["--report", "agent-1=3.1,3,6", "--report", 'agent-2={"job-1": 5, "job-2": 3.5, "job-3": 5.5}']
    ended = cli("run", "pool", *quotes, "--report", "agent-3=away", "--work", "jobs.csv", "--seed", 1, "--json")
    jobs = [{"name": "a", "kind": "job-1", "size": 2}, {"name": "b", "kind": "job-3", "size": 0.5}]
    reports = {"agent-1": [3.1, 3, 6], "agent-2": [5, 3.5, 5.5], "agent-3": None}
    assert json.loads(ended.out) == vars(distmech.load("pool").run(reports, jobs, seed=1))
    assert "a round needs its jobs" in cli("run", "pool", *quotes, "--report", "agent-3=away").err
    assert "is not finite" in cli("run", "pool", *quotes, "--report", "agent-3=1,2,1e999", "--work", "jobs.csv").err

    assert (
        "'agent-3' sat out without being away"
        in cli("run", "pool", *quotes, "--report", "agent-3=90,90,90", "--work", "jobs.csv").err
    )

    ended = cli("run", "pool", *(f"--report=agent-{number}=away" for number in (1, 2, 3)), "--work", "jobs.csv")
    assert (ended.status, ended.out.count("(sat out)")) == (0, 3)
    assert "which went to nobody: 'a', 'b'" in ended.err

    Path("rounds.csv").write_text('round,agent-1,agent-2,agent-3\ntue,"3,3,6",away,type-1\nmon,type-2,"5,3,5",away\n')
    Path("jobs.csv").write_text("round,kind\nmon,job-1\ntue,job-2\ntue,job-3\n")
    rows = list(csv.DictReader(io.StringIO(cli("run", "pool", "--reports", "rounds.csv", "--work", "jobs.csv").out)))
    assert [(list(json.loads(row["outcome"])), json.loads(row["sat out"])) for row in rows] == [
        (["job-2", "job-3"], ["agent-2"]),
        (["job-1"], ["agent-3"]),
    ]


def test_a_quote_may_name_its_kinds_and_a_loss_is_explained(cli):
    Path("h.csv").write_text("agent,type,a:b,c\neast,1,1,9\neast,2,2,8\nwest,1,9,1\nwest,2,8,2\n")
    Path("w.csv").write_text("kind,count\na:b,3\nc,3\n")
    cli("solve", "h.csv", "--work", "w.csv", "--quotes", "--menu", 1, "-o", "m", "--workers", 0)
    named, plain = (
        cli("run", "m", "--report", each, "--report", "west=8,2") for each in ("east=c:8, a:b:1", "east=1,8")
    )
    assert (named.status, named.out) == (0, plain.out)
    assert "or its costs for 'a:b', 'c'" in cli("run", "m", "--report", "east=idle", "--report", "west=8,2").err
    Path("m2.csv").write_text("agent,type,a,b\neast,1,1,1\neast,2,2,2\nwest,1,1,1\nwest,2,2,2\n")
    cli("solve", "m2.csv", "--quotes", "--scheme", "menu", "--menu", 1, "-o", "two", "--workers", 0)
    alone = [cli("run", "two", "--report", f"east={quote}", "--report", "west=away").err for quote in ("1,99", "99,1")]
    assert sum("'east' made a loss, by quoting above the ceiling" in each for each in alone) == 1


def test_likely_slips_are_pointed_out(cli, caplog):
    Path("log.csv").write_text("date,host,task_type,minutes\n2025-01-01,east,sort,3\n2025-01-02,east,sort,4\n")
    assert "`distmech fit` reads it" in cli("solve", "log.csv", "-o", "m").err
    sale = cli("solve", EXAMPLES / "sale.csv", "--objective", "revenue", "--budget", 500, "-o", "m", "--workers", 0)
    assert "--agent-budget limits a bidder's price" in sale.err
    Path("h.csv").write_text("agent,type,job\n" + "".join(f"east,day {day},{day + 1}\n" for day in range(20)))
    assert "without --quotes" in cli("solve", "h.csv", "-o", "h", "--workers", 0).err
    distmech.solve(distmech.read_problem(EXAMPLES / "heirs.csv"), objective="fairness", workers=0)
    assert 'still taken as costs; cells="values"' in caplog.text
