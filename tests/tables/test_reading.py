"""Tables in every format, and the durations and dates in them, as schedulers write their logs."""

import bz2
import contextlib
import datetime as dt
import gzip
import io
import json
import lzma
import zipfile

import openpyxl
import pandas as pd
import polars as pl
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from hypothesis import given, settings

import distmech
from distmech import InputError
from distmech.limits import LIMITS
from distmech.problem.fitting.columns import Columns
from distmech.problem.fitting.logs import read_log
from distmech.tables.source import Source
from tests.support.damage import EDITS, damaged

pytestmark = pytest.mark.usefixtures("either_reader")
COLUMNS, SPAN = Columns("host", ["job"], "s"), Columns("host", ["job"], None, start="start", end="end")
RUNS = [("a", "sórt", 600), ("b", "sórt", 93600), ("a", "2024-01-01", 1.5)]
CLEAN = "host,job,s\n" + "".join(f"{host},{job},{seconds}\n" for host, job, seconds in RUNS)
RECORDS = [dict(zip(("host", "job", "s"), run, strict=True)) for run in RUNS]
LINES = "".join(json.dumps(record) + "\n" for record in RECORDS)
FIXED = """\
       JobID       host job                 s
------------ ---------- ---------- ----------
1                     a sórt         00:10:00
1.batch               a batch        00:10:00
2                     b sórt       1-02:00:00
3                     a 2024-01-01  00:01.500
"""


@pytest.fixture(scope="module")
def runs(tmp_path_factory):
    path = tmp_path_factory.mktemp("logs") / "log"

    def runs(content, columns=COLUMNS):
        if isinstance(content, str | bytes):
            path.write_bytes(content if isinstance(content, bytes) else content.encode())
        log = read_log([Source.of(path if isinstance(content, str | bytes) else content)], columns)
        return [
            (log.agents[one], log.jobs[other], time)
            for one, other, time in zip(log.agent, log.job, log.time, strict=True)
        ]

    return runs


def workbook(rows, formats=()):
    book, file = openpyxl.Workbook(), io.BytesIO()
    for row in rows:
        book.active.append(row)
    for cell, shown in formats:
        book.active[cell].number_format = shown
    book.save(file)
    return file.getvalue()


def parquet(table):
    pq.write_table(table, file := io.BytesIO())
    return file.getvalue()


def zipped(data):
    with zipfile.ZipFile(file := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("log.csv", data)
    return file.getvalue()


TIMED = [(host, job, dt.timedelta(seconds=seconds)) for host, job, seconds in RUNS]
TABLE = pa.table(list(zip(*TIMED, strict=True)), names=["host", "job", "s"])
FORMS = {
    "JSON lines": LINES,
    "JSON lines with gaps and a late key": LINES.replace("\n", "\r\n\r\n").replace("1.5", '1.5, "more": {"a": [1]}'),
    "a JSON list": json.dumps(RECORDS, indent=1),
    "fixed widths": FIXED,
    "fixed widths in bytes, under a title": "Jobs, today\n\n" + FIXED.replace("sórt ", "sórt"),
    "gzip": gzip.compress(CLEAN.encode("utf-16"), mtime=0),
    "gzip in two parts": gzip.compress(CLEAN[:20].encode(), mtime=0) + gzip.compress(CLEAN[20:].encode(), mtime=0),
    "bzip2": bz2.compress(LINES.encode()),
    "xz": lzma.compress(FIXED.encode()),
    "zstd": pa.compress(CLEAN.encode(), "zstd", asbytes=True),
    "zip": zipped(CLEAN),
    "Excel's durations": workbook([("host", "job", "s"), *TIMED]),
    "Excel's times of day": workbook(
        [("host", "job", "s"), *((host, job, seconds / 86400) for host, job, seconds in RUNS)],
        [(cell, "h:mm:ss") for cell in ("C2", "C3", "C4")],
    ),
    "Parquet's durations": parquet(TABLE),
    "two logs end to end": CLEAN.replace("\nb,", "\n\n , ,\nhost,job,s\nb,"),
}


@pytest.mark.parametrize("form", FORMS)
def test_a_log_in_any_form(runs, form):
    assert runs(FORMS[form]) == RUNS


@pytest.mark.parametrize("text", [LINES, FIXED])
@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-32-be", "cp1252"])
def test_in_any_encoding(runs, text, encoding):
    assert runs(text.replace("\n", "\r\n").encode(encoding)) == RUNS


@pytest.mark.parametrize(
    "frame",
    [
        TABLE,
        TABLE.to_pandas(),
        TABLE.to_pandas().astype({"host": "category"}).set_index("job"),
        pd.DataFrame({"host": [*"aba"], "job": TABLE["job"].to_pylist(), "s": [600, "26h", 1.5]}, index=[*"xyz"]),
        pl.from_arrow(TABLE).with_columns(pl.col("host").cast(pl.Categorical)),
    ],
    ids=["Arrow", "pandas", "pandas with an index", "pandas with mixed cells", "Polars"],
)
def test_a_data_frame(runs, frame):
    assert runs(frame) == RUNS
    assert distmech.fit(frame, agent="host", job="job", time="s", where={"host": "a"}).rates.tolist() == [[600, 1.5]]


DURATIONS = {
    "00:10:00": 600,
    "1-02:00:00": 93600,
    "1-02:00": 93600,
    "100:00:00": 360000,
    "0:00:01,5": 1.5,
    "03:20.5": 200.5,
    "2 days, 0:00:01": 172801,
    "0 days 00:00:00.250000": 0.25,
    "1.02:00:00": 93600,
    "1m 23s": 83,
    "1h30m": 5400,
    "1d 2h": 93600,
    "350ms": 0.35,
    "1,5 h": 5400,
    "2 Minutes, 3 seconds": 123,
    "1 200 s": 1200,
    "５s": 5,
    "PT1M30.5S": 90.5,
    "P1DT2H": 93600,
}


@pytest.mark.parametrize("text", DURATIONS)
def test_a_duration(runs, text, caplog):
    assert runs(f"host;job;s\na;x;{text}\nb;x;{text}") == [("a", "x", DURATIONS[text]), ("b", "x", DURATIONS[text])]
    assert not caplog.text


@pytest.mark.parametrize(
    ("cells", "seconds", "said"),
    [(("03:20", "04:00"), 200, "read as minutes and seconds"), (("7", "1m"), 7, "were taken as seconds")],
)
def test_a_doubtful_time_gets_a_note(runs, caplog, cells, seconds, said):
    assert runs("host,job,s\na,x,{}\nb,x,{}".format(*cells))[0][2] == seconds
    assert said in caplog.text


@pytest.mark.parametrize(
    ("cell", "message"),
    [
        ("P1M", "no fixed length"),
        ("5M", "minutes or millions"),
        ("1s 2m", "not a number"),
        ("0:61:00", "not a number"),
        ("1.234 s", "may mean 1.234 or 1234"),
        ("$5", "different units"),
    ],
)
def test_what_is_no_duration_is_refused(runs, cell, message):
    with pytest.raises(InputError, match=f"row 3, column 's': .*{message}"):
        runs(f"host;job;s\na;x;1h\nb;x;{cell}")


@pytest.mark.parametrize(
    ("start", "end"),
    [
        ("1700000000", "1700000100"),
        ("1700000000000", "1700000100000"),
        ("2024-01-31T23:59:00", "2024-02-01T00:00:40"),
        ("2024-03-31 01:59:00+01:00", "2024-03-31 03:00:40+02:00"),
        ("2024/01/31 23:59", "2024/02/01 00:00:40"),
        ("31.01.2024 23:59", "01.02.2024 00:00:40"),
        ("31/01/2024 23:59", "01/02/2024 00:00:40"),
        ("1/31/24 11:59 PM", "2/1/24 12:00:40 AM"),
        ("01/02/2024 10:00", "01/02/2024 10:01:40"),
        ("Wed Jan 31 23:59:00 2024", "Thu Feb  1 00:00:40 2024"),
        ("31 January 2024 23:59", "1 February 2024 00:00:40"),
        ("10:00:00", "10:01:40"),
        ("45322.5", "45322.5011574074"),
    ],
)
def test_a_start_and_an_end(runs, start, end):
    assert runs(f"host;job;start;end\nb;x;None;Unknown\na;x;{start};{end}", SPAN) == [("a", "x", 100)]


def test_a_start_and_an_end_that_are_typed(runs):
    start, end = dt.datetime(2024, 1, 31, 23, 59), dt.datetime(2024, 2, 1, 0, 0, 40)
    table = {"host": ["a", "b"], "job": ["x", "x"], "start": [start, start], "end": [end, None]}
    for log in (pd.DataFrame(table), pl.DataFrame(table), workbook([list(table), *zip(*table.values(), strict=True)])):
        assert runs(log, SPAN) == [("a", "x", 100)]


@pytest.mark.parametrize(
    ("start", "end", "message"),
    [
        ("01/02/2024 23:00", "02/02/2024 01:00", "whether the day or the month comes first"),
        ("2024-01-02T10:00Z", "2024-01-02T11:00", "has a time zone"),
        ("2024-01-02T10:00", "2024-01-02T09:00", "ends before it starts"),
        ("2024-01-02T10:00", "2024-02-30T09:00", "is not a date"),
    ],
)
def test_a_start_and_an_end_at_fault(runs, start, end, message):
    with pytest.raises(InputError, match=f"row 2, column 'end': .*{message}"):
        runs(f"host,job,start,end\na,x,{start},{end}\n", SPAN)


def test_stray_quotes_merge_no_rows(runs, caplog):
    assert len(runs('id|job|host|s\n1|"big run|n1|600\n2|z|n2|900\n3|z|n1|60\n4|big run"|n2|90\n5|y|n2|90\n')) == 5
    assert "the quote in row 2" in caplog.text
    assert len(runs('job|host|s\n"big run|n1|600\nz|n2|900\n')) == 2
    assert runs('host,s,job\na,1,"two\nlines"\nb,2, "x,y"\n') == [("a", "two\nlines", 1), ("b", "x,y", 2)]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("host|s|job\nn1|600|a|b\nn2|9|c\n", r"row 2, column 4: 'b' has no heading; .* a name with '\|' in it"),
        ('host,job,s\na,"x,1\nmore\nb,x,2\n', "row 2: a quote opens here"),
        (FIXED.replace("2                  ", "2 and so on and on "), "row 5 does not keep to the columns"),
        (LINES.replace('"b"', "b"), "line 2, column 10: this is not valid JSON"),
        (LINES.replace('"b"', '"b", "host": "c"'), "line 2: the key 'host' stands twice"),
        (FORMS["gzip"][:-12], "damaged or cut short"),
        (workbook([("host", "job", "s"), ("a", "x", 5), ("b", "x", "=C2*2")]), "row 3, column 's': the formula '=C2"),
    ],
)
def test_a_fault_is_named(runs, content, message):
    with pytest.raises(InputError, match=message):
        runs(content)


@pytest.mark.parametrize("content", [CLEAN, LINES, FIXED, FORMS["Parquet's durations"]])
def test_a_log_past_the_limit_is_refused_unparsed(runs, monkeypatch, content):
    monkeypatch.setitem(LIMITS, "measurements", 2)
    monkeypatch.setitem(LIMITS, "rows", 2)
    for parser in ("of_rows", "of_columns"):
        monkeypatch.setattr(f"distmech.tables.sheet.Body.{parser}", None)
    with pytest.raises(InputError, match="too many"):
        runs(content)


def test_only_rows_count_towards_the_limit(runs, monkeypatch):
    monkeypatch.setitem(LIMITS, "measurements", 3)
    assert runs(FORMS["two logs end to end"].replace("\n", "\r\n\r\n")) == RUNS
    assert len(runs(CLEAN.replace("sórt", '"a\nb\nc"'))) == 3


def test_a_packed_file_past_the_limit_is_refused(runs, monkeypatch):
    monkeypatch.setitem(LIMITS, "unpacked bytes in a file", 2**20)
    with pytest.raises(InputError, match="too many unpacked bytes"):
        runs(gzip.compress(bytes(2**21)))


SAMPLES = {
    "durations": "host;job;s\n" + "".join(f"a;x;{text}\n" for text in DURATIONS),
    "quotes": 'host,job,s\na,"x,y",1.5\nb,"z",2.250\nc,x,3\n',
    "dates": "host,job,start,end\na,x,2024-01-31T23:59:00,2024-02-01T00:00:40\nb,x,1/31/24 11:59 PM,1 Feb 2024 0:40\n",
    "epochs": "host,job,start,end\na,x,1700000000,1700000100\nb,x,0,0\n",
    **{form: FORMS[form] for form in ("JSON lines", "a JSON list", "fixed widths", "gzip", "zstd", "zip", "xz")},
    "Parquet": FORMS["Parquet's durations"],
}


@pytest.mark.parametrize("form", SAMPLES)
@given(edits=EDITS)
@settings(max_examples=120)
@pytest.mark.slow
def test_damage_gives_runs_or_an_input_error(runs, form, edits):
    data = SAMPLES[form] if isinstance(SAMPLES[form], bytes) else SAMPLES[form].encode()
    with contextlib.suppress(InputError):
        found = runs(damaged(data, edits), SPAN if b"start" in data else COLUMNS)
        assert all(0 <= time < float("inf") for _, _, time in found)
