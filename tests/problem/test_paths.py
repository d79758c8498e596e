"""Logs in many files, whose paths name the machine or the job."""

from pathlib import Path

import pyarrow as pa
import pyarrow.parquet as pq
import pytest

import distmech
from distmech import InputError
from tests.support.logs import log_in, runs_in

RUNS = [("east/1", "sort", 3), ("west", "scan", 5), ("west", "sort", 4)]


def test_partitions_as_arrow_writes_them(cli, caplog):
    table = pa.table(list(zip(*RUNS, (None, "sort", 900), strict=True)), names=["host", "job", "s"])
    pq.write_to_dataset(table, "logs", partition_cols=["host", "job"])
    Path("logs/_SUCCESS").touch()
    assert runs_in("logs") == runs_in("logs/**/*.parquet") == RUNS
    assert "1 row named no agent" in caplog.text
    assert runs_in("logs", where="job=scan") == [RUNS[1]]
    files = sorted(Path("logs").rglob("*.parquet"))
    assert cli("fit", *files, "--agent", "host", "--job", "job", "--time", "s", "-o", "fit.json").status == 0
    assert distmech.read_problem("fit.json") == distmech.fit("logs", agent="host", job="job", time="s")


def test_plain_parts_of_a_path(written, tmp_path, caplog):
    for name, text in {
        "a[1]/run_x": "s\n1",
        "a[1]/run_y": "s\n2",
        "b/run_x": "s\n3",
        "b/run_y": "s",
        "b/notes": "?",
    }.items():
        written(text, f"logs/{name}.csv")
    found = runs_in(tmp_path / "logs/{machine}/run_{job}.csv", "machine")
    assert found == [("a[1]", "x", 1), ("a[1]", "y", 2), ("b", "x", 3)]
    assert "1 empty file went unused" in caplog.text
    with pytest.raises(InputError, match="no file has such a path"):
        runs_in(tmp_path / "logs/{host}/{job}.tsv")
    with pytest.raises(InputError, match=r"no column is headed 'host'.* a pattern such as"):
        runs_in(tmp_path / "logs")


def test_rounds_from_folders_and_file_names_come_in_order(written, tmp_path):
    for month, day in ((10, 1), (9, 30), (9, 2)):
        written("host,job,s\na,x,1", f"logs/month={month}/day={day}.csv")
    assert log_in(tmp_path / "logs", round="month,day").rounds == ["9 / 2", "9 / 30", "10 / 1"]


def test_a_files_own_column_comes_before_its_path(written, caplog):
    assert runs_in(written("host,job,s\na,x,1", "host=b/{log}*.csv")) == [("a", "x", 1)]
    assert "its own column 'host' was used, and not the 'b' in its path" in caplog.text
