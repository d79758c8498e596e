"""Logs as sacct prints them."""

import json

import pytest

from distmech import InputError
from tests.support.logs import log_in, runs_in
from tests.support.problems import CASES

pytestmark = pytest.mark.usefixtures("either_reader")
COLUMNS = ("NodeList", "JobName", "Elapsed")


def fixed(*rows):
    """As sacct prints them, with its usual widths. It cuts every cell but a time."""
    widths = {"JobID": 12, "JobName": 10, "NodeList": 15, "Elapsed": 10, "State": 10}

    def line(cells):
        each = zip(cells, widths.items(), strict=True)
        cut = (
            (cell if len(cell) <= most or name == "Elapsed" else cell[: most - 1] + "+", most)
            for cell, (name, most) in each
        )
        return " ".join(cell.rjust(most) for cell, most in cut) + " \n"

    return "".join(map(line, [widths, ["-" * most for most in widths.values()], *(row.split("|") for row in rows)]))


def test_cancelled_runs_and_those_on_several_nodes_are_left_out(caplog):
    found = runs_in(CASES / "sacct.txt", *COLUMNS, where="State!=CANCELLED")
    assert found == [("node01", "sim", 3600), ("node02", "sim", 4200), ("node01", "sim", 1200)]
    assert "1 row ran on several nodes, and was left out" in caplog.text
    assert runs_in(CASES / "sacct.txt", *COLUMNS, where="State=cancelled") == [("node02", "sim", 7)]
    assert "1 row named no agent, and was left out" in caplog.text


def test_a_run_across_the_end_of_summer_time_is_left_out(cli):
    flags = ["--agent", "NodeList", "--job", "JobName", "--start", "Start", "--end", "End", "-o", "fit.json", "--json"]
    ended = cli("fit", CASES / "sacct.txt", *flags)
    figures = json.loads(ended.out)
    assert figures["measurements"] == 3
    assert figures["rows_left_out"] == {"step": 2, "no_agent": 1, "several_nodes": 1, "ends_before_start": 1}
    assert "1 row ended before the start" in ended.err
    assert "--time Elapsed is exact" in ended.err


def test_steps_whose_ids_are_cut(caplog):
    found = runs_in(CASES / "sacct-fixed-width.txt", *COLUMNS)
    assert found == [("node01", "sim", 3600), ("node02", "sim", 3600), ("node02", "sim", 2)]
    assert "cut short" not in caplog.text


@pytest.mark.parametrize("job", ["7", "7+0", "4821337_1", "48213377_1", "48213377_10", "48213377_100", "48213377_1000"])
@pytest.mark.parametrize(
    "steps", [{}, {"batch": "batch", "extern": "extern"}, {"batch": "batch", "0": "python", "1": "sim"}]
)
def test_each_job_counts_once_however_its_id_is_cut(written, job, steps):
    rows = [
        f"{job[:-1]}{task}{step}|{name}|n{task}|00:00:{'09' if step else '10'}|COMPLETED"
        for task in (1, 2)
        for step, name in {"": "sim", **{f".{step}": name for step, name in steps.items()}}.items()
    ]
    assert runs_in(written(fixed(*rows)), *COLUMNS) == [("n1", "sim", 10), ("n2", "sim", 10)]


def test_steps_whose_job_was_filtered_out_are_no_jobs(written):
    log = written("JobID|JobName|NodeList|Elapsed\n1|sim|n1|5\n2.extern|extern|n2|1\n")
    assert runs_in(log, *COLUMNS) == [("n1", "sim", 5)]


def test_other_cells_that_are_cut_or_too_wide(written, caplog):
    log = written(
        fixed(
            "1|simulation-a|n1|10-02:00:00|COMPLETED",
            "2|sim|n1|00:00:07|CANCELLED by 1234",
            "3|sim|n1|00:00:08|OUT_OF_MEMORY",
            "4|sim|node[01-02,05,07-09]|00:00:09|COMPLETED",
        )
    )
    found = runs_in(log, *COLUMNS, where=["State!=CANCELLED", "State!=OUT_OF_MEMORY"])
    assert found == [("n1", "simulatio+", 871200)]
    assert "names such as 'simulatio+' were cut short" in caplog.text


@pytest.mark.parametrize(
    ("heading", "cell", "agents"),
    [
        *(("NodeList", cell, []) for cell in ("n[1-2]", "n[1,3]", "n1,m2", "r[1-2]n[1-4]", "n[1-2]-ib,m7", "(null)")),
        ("NodeList", "n[01]", ["n01"]),
        ("machine", "n[1-2]", []),
        ("machine", "worker[3]", ["worker[3]"]),
        ("vendor", "Alder,Inc.", ["Alder,Inc."]),
        ("host", "east, rack 2", ["east, rack 2"]),
    ],
)
def test_lists_of_nodes(written, heading, cell, agents):
    assert log_in(written(f"{heading}|job|s\nfirst|x|1\n{cell}|x|2"), heading).agents == ["first", *agents]


def test_a_log_without_a_run_on_one_node_is_refused(written):
    with pytest.raises(InputError, match="each row names several nodes or none in 'NodeList'"):
        log_in(written("NodeList|job|s\nn[1-2]|x|1"), "NodeList")


def test_failures_that_a_filter_left_in_are_warned_of(written):
    log = written("host|job|s|State\na|x|9|COMPLETED\na|x|1|CANCELLED by 7\na|x|2|NODE_FAIL")
    (warning,) = log_in(log, where="State!=CANCELLED").warnings
    assert "has 'COMPLETED', 'NODE_FAIL', and every such run counts; --where State=COMPLETED" in warning


def test_the_json_of_sacct(written):
    jobs = [
        {"name": "sim", "nodes": nodes, "state": {"current": [state]}, "time": {"elapsed": 60}, "steps": [{"id": 0}]}
        for nodes, state in (("n1", "COMPLETED"), ("n2", "CANCELLED"), ("n[1-2]", "COMPLETED"))
    ]
    log = written(json.dumps({"meta": {"plugin": {"name": ""}}, "errors": [], "jobs": jobs}, indent=2))
    assert runs_in(log, "nodes", "name", "time.elapsed", where="state.current!=CANCELLED") == [("n1", "sim", 60)]
