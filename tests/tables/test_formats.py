"""What workbooks, nested JSON and the indexes of pandas hold beyond a plain table."""

import io
import json
import zipfile

import openpyxl
import pandas as pd
import pyarrow as pa
import pytest

import distmech
from distmech import InputError, Problem
from tests.support.logs import log_in, runs_in
from tests.support.problems import CASES

RUNS = [("a", "x", 1), ("a", "y", 2), ("b", "x", 4)]
RECORDS = [dict(zip(("host", "job", "s"), run, strict=True)) for run in RUNS]
# The first host is merged over two rows. The fourth row has none.
ROWS = [("Runs", None, None), ("host", "job", "s"), RUNS[0], (None, "y", 2), (None, "x", 900), RUNS[2]]


def xlsx():
    book, file = openpyxl.Workbook(), io.BytesIO()
    for row in ROWS:
        book.active.append(row)
    book.active.merge_cells("A1:C1")
    book.active.merge_cells("A3:A4")
    book.save(file)
    return file.getvalue()


def ods():
    def cell(value, row, column):
        if (row, column) == (3, 0):
            return "<table:covered-table-cell/>"
        span = ' table:number-rows-spanned="2"' * ((row, column) == (2, 0))
        if isinstance(value, int):
            time = f"PT00H{value // 60:02}M{value % 60:02}S"
            return f'<table:table-cell office:value-type="time" office:time-value="{time}"/>'
        text = f'office:value-type="string"><text:p>{value}</text:p>' if value else ">"
        return f"<table:table-cell{span} {text}</table:table-cell>"

    margin = '<table:table-cell table:number-columns-repeated="2"/>'
    rows = "".join(
        f"<table:table-row>{margin}{''.join(cell(value, row, at) for at, value in enumerate(values))}</table:table-row>"
        for row, values in enumerate(ROWS)
    )
    spaces = (
        f'xmlns:{name}="urn:oasis:names:tc:opendocument:xmlns:{name}:1.0"' for name in ("office", "table", "text")
    )
    with zipfile.ZipFile(file := io.BytesIO(), "w") as archive:
        archive.writestr("mimetype", "application/vnd.oasis.opendocument.spreadsheet")
        archive.writestr("META-INF/manifest.xml", "<manifest/>")
        archive.writestr(
            "content.xml",
            f'<office:document-content {" ".join(spaces)}><office:body><office:spreadsheet><table:table table:name="s">'
            f'<table:table-row table:number-rows-repeated="3">{margin}</table:table-row>{rows}'
            "</table:table></office:spreadsheet></office:body></office:document-content>",
        )
    return file.getvalue()


@pytest.mark.parametrize("book", [xlsx, ods, (CASES / "merged.xls").read_bytes], ids=["xlsx", "ods", "xls"])
def test_only_merged_cells_fill_down(written, caplog, book):
    assert runs_in(written(book())) == RUNS
    assert "1 row named no agent, and was left out; if an empty cell repeats the one above it, give" in caplog.text
    assert runs_in(written(book()), fill_down=True) == [*RUNS[:2], ("a", "x", 900), RUNS[2]]


def test_an_old_workbook(written):
    assert runs_in(CASES / "old.xls", "vendor", "item", "price") == [("alder", "gravel", 40), ("birch", "gravel", 42)]
    assert distmech.read_problem(CASES / "old.xls").rates.tolist() == [[40], [42]]
    with pytest.raises(InputError, match="there is no sheet 'bids'"):
        distmech.read_problem(CASES / "old.xls", sheet="bids")
    with pytest.raises(InputError, match="not a readable xlsx, xls or ods file"):
        distmech.read_problem(written((CASES / "old.xls").read_bytes()[:600]))


def test_the_levels_of_an_index_that_pandas_merged_in_a_workbook(tmp_path):
    pd.DataFrame(RECORDS).assign(day=1).set_index(["day", "host", "job"]).to_excel(path := tmp_path / "log.xlsx")
    assert (runs_in(path, round="day"), log_in(path, round="day").rounds) == (RUNS, ["1"])


BY_HOST = [{"host": host, "runs": [{"job": job, "s": s} for own, job, s in RUNS if own == host]} for host in "ab"]
NESTED = {
    "beside other fields": json.dumps({"count": 3, "errors": [], "tags": ["x"], "data": {"runs": RECORDS}}),
    "in a list of objects": json.dumps(BY_HOST, indent=1),
    "two lists deep": json.dumps({"hosts": BY_HOST}, indent=1),
    "in each line": "\n".join(map(json.dumps, BY_HOST)),
    "with names in lists": json.dumps([record | {"host": [record["host"]]} for record in RECORDS]),
}


@pytest.mark.usefixtures("either_reader")
@pytest.mark.parametrize("form", NESTED)
def test_nested_records(written, form):
    assert runs_in(written(NESTED[form])) == RUNS


def test_a_documents_one_list_is_read_and_several_are_named(written):
    assert runs_in(CASES / "nested.json", "host", "name", "seconds") == [("n1", "a", 3), ("n2", "a", 4)]
    path = written(json.dumps({"old": RECORDS[:1], "run": {"new": RECORDS}}, indent=1))
    with pytest.raises(InputError, match=r"several lists of records, 'old', 'run.new'; --sheet"):
        runs_in(path)
    assert runs_in(path, sheet="run.new") == RUNS
    with pytest.raises(InputError, match=r"did you mean 'run.new'"):
        runs_in(path, sheet="runs.new")
    with pytest.raises(InputError, match="holds no list of records"):
        runs_in(written(pd.DataFrame(RECORDS).to_json(indent=1)))


def test_an_object_that_is_one_run_stays_one_whatever_lists_it_holds(written):
    for indent in (None, 1):
        run = RECORDS[0] | {"steps": [{"s": 0.5}, {"s": 0.5}], "files": [{"name": "f"}]}
        assert runs_in(written(json.dumps(run, indent=indent))) == RUNS[:1]


def test_a_key_both_in_a_list_and_round_it_is_not_guessed(written):
    path = written(json.dumps({"name": "trial", "host": "a", "runs": [{"name": "x", "s": 1}]}))
    with pytest.raises(InputError, match="no column is headed"):
        runs_in(path, job="name")
    assert [log_in(path, job=job).jobs for job in ("runs.name", "outer.name")] == [["x"], ["trial"]]


def test_the_fields_round_a_list_become_no_jobs_or_counts(written):
    table = written(json.dumps({"version": 2, "rows": [{"agent": "a", "x": 3}, {"agent": "b", "x": 4}]}), "pool.json")
    problem = distmech.read_problem(table, work=written(json.dumps({"count": 5, "items": [{"kind": "x"}]})))
    assert problem == Problem(costs={"a": {"x": 3}, "b": {"x": 4}})


def test_records_nested_in_a_frame():
    table = pa.Table.from_pylist(
        [{"on": {"host": [host]}, "job": job, "took": {"wall": {"s": s}}} for host, job, s in RUNS]
    )
    assert runs_in(table, "on.host", "job", "took.wall.s") == RUNS


def test_rounds_in_an_index_that_only_counts(cli):
    mechanism = distmech.solve(
        Problem(costs={"east": {"idle": {"x": 3}, "busy": {"x": 5}}, "west": {"usual": {"x": 4}}}), workers=0
    )
    mechanism.save("pool")
    printed = cli("run", "pool", "--reports", CASES / "rounds-as-index.parquet").out
    assert pd.read_csv(io.StringIO(printed))["round"].tolist() == [3, 4]
    frame = pd.DataFrame({"east": ["idle", "busy"], "west": "usual"}, index=pd.RangeIndex(10, 0, -5, name="round"))
    for each, rounds in ((frame, ["10", "5"]), (frame.rename_axis(None), [1, 2]), (pa.table(frame).slice(1), [1])):
        assert mechanism.run_many(each, as_table=True)["round"].to_pylist() == rounds


@pytest.mark.parametrize("times", [[1, 2, 4], [1, "2s", 4]], ids=["typed", "mixed"])
def test_any_index_of_a_log(times):
    frame = pd.DataFrame(RECORDS).assign(s=times, day=[3, 4, 5])
    for indexed in (frame.set_index(["day", "host"]), frame.set_index("day"), frame.set_index("day", drop=False)):
        assert (runs_in(indexed), log_in(indexed, round="day").rounds) == (RUNS, ["3", "4", "5"])


@pytest.mark.parametrize("bar", [float("inf"), "-"], ids=["typed", "mixed"])
@pytest.mark.parametrize("corner", ["agent", "gpu"])
def test_an_index_that_only_counts_is_no_job(bar, corner):
    frame = pd.DataFrame({corner: ["a", "b"], "x": [3, 4], "y": [5, bar]}).rename_axis("line")
    assert distmech.read_problem(frame) == Problem(costs={"a": {"x": 3, "y": 5}, "b": {"x": 4, "y": None}})
    assert distmech.read_problem(frame.drop(columns=corner).rename_axis("machine")).agents == ("0", "1")


def test_a_problems_record_without_an_agent_is_pointed_out(caplog):
    assert distmech.read_problem(pd.DataFrame({"agent": ["a", None], "x": [3, 4]})).agents == ("a",)
    assert "were taken to be those of the agent above" in caplog.text
