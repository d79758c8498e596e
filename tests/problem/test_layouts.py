"""Problems as people lay them out, in tables and in Python."""

import contextlib
import io
import json
from pathlib import Path

import openpyxl
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from hypothesis import given, settings

import distmech
from distmech import InputError, Problem, read_problem
from tests.support.damage import EDITS, damaged

NAMED = {"a": {"idle": {"x": 1.5, "y": 2}, "busy": {"x": 2, "y": 4}}, "b": {"t": {"x": 3, "y": None}}}
EVEN, SKEWED = Problem(costs=NAMED), Problem(costs=NAMED, probabilities={"a": {"busy": 0.25, "idle": 0.75}})
MATRIX = Problem(costs=[[1.5, 2], [3, None]], agents=["a", "b"], jobs=["x", "y"])
USUAL = "agent,type,probability,x,y\na,idle,0.75,1.5,2\na,busy,0.25,2,4\nb,t,1,3,-"
LAYOUTS = {
    "usual": (USUAL, SKEWED),
    "other words": (USUAL.replace("agent,type,probability", "Machine,Scenario,Prob"), SKEWED),
    "an index": ("\n".join(f"{n - 1 if n else 'index'},{row}" for n, row in enumerate(USUAL.split())), SKEWED),
    "a saved index": ("\n".join(f"{n or 'Unnamed: 0'},{row}" for n, row in enumerate(USUAL.split())), SKEWED),
    "no probabilities": ("person,type,x,y\na,idle,1.5,2\n,busy,2,4\nb,t,3,-", EVEN),
    "empty probabilities": (USUAL.replace("0.75", "").replace("0.25", ""), EVEN),
    "a matrix": ("agent,x,y\na,1.5,2\nb,3,-", MATRIX),
    "a matrix of durations": ("host name,x,y\na,1500ms,0:00:02\nb,3s,-", MATRIX),
    "an empty corner": (",x,y\na,1.5,2\nb,3,-", MATRIX),
    "an unknown corner": ("gpu,x,y\na,1.5,2\nb,3,-", MATRIX),
    "a row for each job": ("task,a,b\nx,1.5,3\ny,2,-", MATRIX),
    "a row for each cell": ("job,machine,seconds\nx,a,1.5\nx,b,3\ny,b,-\ny,a,2", MATRIX),
    "cells with types": (
        "agent,type,probability,job,cost\na,idle,0.75,x,1.5\n,,,y,2\na,busy,0.25,y,4\na,busy,0.25,x,2\nb,t,1,x,3\nb,t,1,y,-",
        SKEWED,
    ),
    "transposed": ("agent,a,a,b\ntype,idle,busy,t\nprobability,0.75,0.25,1\nx,1.5,2,3\ny,2,4,-", SKEWED),
    "transposed, with merged cells": ("machine,a,,b\ntype,idle,busy,t\nx,1.5,2,3\ny,2,4,-", EVEN),
}


def as_workbook(sheets, active=0):
    book, file = openpyxl.Workbook(), io.BytesIO()
    book.remove(book.active)
    for name, text in sheets.items():
        sheet = book.create_sheet(name)
        for line in text.splitlines():
            sheet.append([float(cell) if cell.replace(".", "").isdigit() else cell or None for cell in line.split(",")])
    book.active = active
    book.save(file)
    return file.getvalue()


DIALECTS = {
    "plain": str.encode,
    "European, in UTF-16": lambda text: text.replace(",", ";").replace(".", ",").encode("utf-16"),
    "under a title": lambda text: f"Our pool\r\nOwner:\tAnn\r\n\r\n{text}\r\n\r\n".replace(",", "\t").encode(),
    "a workbook": lambda text: as_workbook({"cover": "Notes", "pool": f"Our pool\n\n{text}"}),
}


@pytest.fixture(scope="module")
def read(tmp_path_factory, either_reader):
    path = tmp_path_factory.mktemp("tables") / "table"

    def read(content, **options):
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return read_problem(path, **options)

    return read


def test_nested_dictionaries_are_the_same_as_lists():
    lists = {"costs": [[[1.5, 2], [2, 4]], [3, None]], "probabilities": [[0.75, 0.25], [1]]}
    assert Problem(**lists, agents=["a", "b"], types=[["idle", "busy"], ["t"]], jobs=["x", "y"]) == SKEWED
    assert Problem(costs={"a": {"x": 1.5, "y": 2}, "b": [3, None]}) == MATRIX
    with pytest.raises(InputError, match="agent 'b', type 'type-1': job 'y' is missing; None bars it"):
        Problem(costs={"a": {"x": 1, "y": 2}, "b": {"x": 3}})
    with pytest.raises(InputError, match="there is no type 'bussy'; did you mean 'busy'"):
        Problem(costs=NAMED, probabilities={"a": {"bussy": 0.25, "idle": 0.75}})


@pytest.mark.parametrize("dialect", DIALECTS)
@pytest.mark.parametrize("layout", LAYOUTS)
def test_any_layout_in_any_dialect(read, layout, dialect):
    text, problem = LAYOUTS[layout]
    assert read(DIALECTS[dialect](text)) == problem


@pytest.mark.parametrize(
    "layout", ["usual", "a matrix", "an empty corner", "a row for each job", "a row for each cell"]
)
def test_a_data_frame(read, layout):
    text, problem = LAYOUTS[layout]
    frame = pd.read_csv(io.StringIO(text))
    for each in (frame, pd.read_csv(io.StringIO(text), index_col=0), pl.from_pandas(frame), pa.table(frame)):
        assert read_problem(each) == problem
    if layout != "an empty corner":
        assert read(frame.to_json(orient="records", lines=True)) == problem


def test_frames_are_replayed_and_played_and_outcomes_come_as_a_table():
    mechanism, rounds = distmech.solve(EVEN, workers=0), [{"a": "idle", "b": "t"}, {"a": "busy", "b": "t"}]
    outcomes, table = (
        mechanism.run_many(rounds, seed=0),
        mechanism.run_many(pl.DataFrame(rounds), seed=0, as_table=True),
    )
    assert table["payment a"].to_pylist() == [outcome.payments["a"] for outcome in outcomes]
    assert table["job x"].to_pylist() == [outcome.assignment["x"] for outcome in outcomes]
    later = pd.DataFrame({"agent": [*"aabb"], "day": [1, 2, 1, 2], "x": [1.5, 2, 3, 3], "y": [2, 4, "-", "-"]})
    assert distmech.replay(mechanism, later).value == pytest.approx(mechanism.summary.value)


@pytest.mark.parametrize(
    ("text", "name", "said"),
    [
        ("agent,x,y,Total\na,1.5,2,3.5\nb,3,-,3", "Total", "is the sum of the others"),
        ("agent,both,x,y\na,3.5,1.5,2\nb,3,3,-", "both", "is the sum of the others"),
        ("agent,x,y,capacity\na,1.5,2,8\nb,3,-,8", "capacity", "does not sound like a job"),
        ("agent,x,y\na,1.5,2\nb,3,-\nTotal,4.5,2", "Total", "does not sound like an agent"),
        ("job,a,b\nx,1.5,3\ny,2,-\nSum,3.5,3", "Sum", "is the sum of the others"),
    ],
)
def test_what_is_no_job_is_warned_of_and_can_be_ignored(cli, text, name, said):
    Path("table.csv").write_text(text)
    assert f"warning: table.csv: '{name}' {said}" in cli("solve", "table.csv", "-o", "m").err
    assert "warning" not in cli("solve", "table.csv", "-o", "m", "--force", "--ignore", name).err
    assert distmech.load("m").problem == MATRIX


def test_a_job_may_have_any_name_beside_the_usual_headings(read):
    assert read("agent,type,probability,index,job,machine\na,t,1,0,5,7\nb,t,1,1,6,8").jobs == (
        "index",
        "job",
        "machine",
    )


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("agent,x\na,$100\nb,¥9000", "row 3, column 'x': '¥9000' and '\\$100' are in different units"),
        ("agent,x,y\na,$100,5 €", "different units"),
        ("agent,x,notes\na,1,new\nb,2,", "a column of remarks, and no job; --ignore 'notes'"),
        (USUAL.replace("a,busy", "A,busy"), "'a' and 'A' look alike"),
        (USUAL.replace("0.25", ""), "row 3, column 'probability': .* or none"),
        ("agent,job,cost\na,x,1\na,y,2\nb,x,3", "job 'y' has no row with .* agent 'b'"),
        ("agent,job,cost\na,x,1\na,x,2", "row 3, column 'job': job 'x' stands twice .* `distmech fit`"),
        ("agent,job,value\na,x,1", "--objective fairness"),
        ("agent,a,b\ntype,t,t\nx,1,oops", "row 3, column 3: 'oops' is not a number"),
        ("a,1,2\nb,3,4", "needs a first row that names the jobs"),
        ("x,y\n1,2\n3,4", "no column is headed 'agent'"),
        (as_workbook({"s": "agent,x\na,5\nb,=B2*2"}), "row 3, column 'x': the formula '=B2\\*2' has no saved result"),
    ],
)
def test_a_fault_is_named(read, content, message):
    with pytest.raises(InputError, match=message):
        read(content)


@pytest.mark.parametrize("text", [USUAL, LAYOUTS["a matrix"][0]])
def test_the_first_sheet_is_read_unless_another_is_chosen(cli, text):
    Path("book.xlsx").write_bytes(as_workbook({"2025": text, "2026": text.replace("1.5", "1")}, active=1))
    assert "though '2026' was open when it was saved. --sheet '2026'" in cli("solve", "book.xlsx", "-o", "old").err
    assert "note" not in cli("solve", "book.xlsx", "-o", "new", "--sheet", 2026).err
    assert [distmech.load(name).problem.rates[0, 0] for name in ("old", "new")] == [1.5, 1]
    assert "there is no sheet '2027'" in cli("solve", "book.xlsx", "-o", "none", "--sheet", 2027).err


def test_what_cannot_be_ignored_is_named(read):
    with pytest.raises(InputError, match="no column 'xx' to ignore"):
        read(USUAL, ignore="xx")
    with pytest.raises(InputError, match="are for tables"):
        read(json.dumps({"jobs": [], "agents": []}), ignore="x")


@pytest.mark.parametrize("layout", LAYOUTS)
@given(edits=EDITS)
@settings(max_examples=60)
@pytest.mark.slow
def test_damage_gives_a_problem_or_an_input_error(read, layout, edits):
    with contextlib.suppress(InputError):
        assert isinstance(read(damaged(LAYOUTS[layout][0].encode(), edits)), Problem)
