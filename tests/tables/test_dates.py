"""Dates, times of day and time zones, as the start and end of a run."""

import datetime as dt

import pandas as pd
import pyarrow as pa
import pytest

from distmech import InputError
from tests.support.logs import runs_in
from tests.support.problems import CASES

pytestmark = pytest.mark.usefixtures("either_reader")
SPAN = {"start": "start", "end": "end"}


@pytest.fixture
def seconds(written):
    def seconds(*spans, **options):
        text = "host;job;start;end\n" + "".join(f"a;x;{start};{end}\n" for start, end in spans)
        return [time for _, _, time in runs_in(written(text), **SPAN, **options)]

    return seconds


@pytest.mark.parametrize(
    ("name", "expected"),
    [("zone-names.csv", [3600, 600, 46800]), ("summer-time.csv", [1200]), ("times-of-day.csv", [1.5, 2])],
)
def test_logs_that_were_once_misread(name, expected, caplog):
    assert [time for _, _, time in runs_in(CASES / name, **SPAN)] == pytest.approx(expected)
    assert not caplog.text


@pytest.mark.parametrize(
    "zone",
    ["PST", "AEST", "AKDT", "PKT", "IST", "MART", "NOVT", "MEZ", "+03", "-0330", "Pacific Standard Time", "Asia/Tokyo"],
)
def test_any_zone_name(seconds, zone):
    assert seconds((f"Mon Jan 15 11:30:00 {zone} 2024", f"Tue Jan 16 00:30:00 {zone} 2024")) == [46800]
    assert seconds((f"1/15/2024 11:30 AM {zone}", f"1/16/2024 12:30 AM {zone}")) == [46800]


@pytest.mark.parametrize(
    ("start", "end"),
    [
        ("Sun Mar 10 01:50:00 PST 2024", "Sun Mar 10 03:10:00 PDT 2024"),
        ("Sun 03 Nov 2024 01:50:00 AM CDT", "Sun 03 Nov 2024 01:10:00 AM CST"),
        ("2024-10-27 01:50:00 BST", "2024-10-27 01:10:00 GMT"),
        ("2024-03-31 00:50:00 GMT", "2024-03-31 02:10:00 IST"),
        ("2024-03-29 01:50:00 IST", "2024-03-29 03:10:00 IDT"),
        ("2024-01-15 09:50:00 EST", "2024-01-15T15:10:00Z"),
        ("2024-03-31 01:50:00 Europe/Paris", "2024-03-31 03:10:00 Europe/Paris"),
        ("2024-03-31T01:50:00+01:00[Europe/Paris]", "2024-03-31T03:10:00+02:00[Europe/Paris]"),
        ("2024-03-10 01:50:00.5 -0800 PST", "2024-03-10 03:10:00.5 -0700 PDT"),
        ("Sun Mar 10 2024 01:50:00 GMT-0800 (Pacific Standard Time)", "Sun, 10 Mar 2024 10:10:00 GMT"),
        ("Sun Mar 31 01:50:00 2024 +0100", "Sun Mar 31 03:10:00 2024 +0200"),
        ("01:50 31 Mar 2024 CET", "03:10 31 Mar 2024 CEST"),
        ("31-MAR-24 CET 01:50", "31-MAR-24 CEST 03:10"),
        ("15/Jan/2024:23:50:00 +0530", "15/Jan/2024:18:40:00 +0000"),
        ("2024-01-15 23:50:00.123456789 UTC", "2024-01-16 00:10:00.123456789 UTC"),
        ("20240115235000", "20240116001000"),
        ("20240115T235000Z", "20240116T001000Z"),
        ("January 15th, 2024 at 11:50 p.m.", "January 16th, 2024 at 12:10 a.m."),
        ("23:50 15 Jan 2024", "00:10 16 Jan 2024"),
        ("Mon 01/15/2024 23:50", "Tue 01/16/2024 0:10"),
        ("15. Januar 2024 23:50", "16. Januar 2024 00:10"),
        ("2024年1月15日 23:50", "2024年1月16日 00:10"),
        ("10:15", "10:35"),
        ("11:50 AM", "12:10 PM"),
        ("23:50:00.5", "00:10:00.5"),
        ("11:50:00 PM CET", "12:10:00 AM CET"),
        ("10h15m0.5s", "10h35m0.5s"),
        ("45:00", "1:05:00"),
    ],
)
def test_twenty_minutes(seconds, start, end):
    assert seconds((start, end)) == [1200]


def test_times_of_day_that_are_typed():
    start, end = dt.time(10, 15, 0, 120_000), dt.time(10, 15, 1, 620_000)
    table = pa.table({"host": ["a"], "job": ["x"], "start": [start], "end": [end]})
    assert runs_in(table, **SPAN) == [("a", "x", pytest.approx(1.5))]


def test_typed_dates_in_two_zones():
    start = pd.Timestamp("2024-03-31 01:50", tz="Europe/Paris")
    frame = pd.DataFrame({"host": ["a"], "job": ["x"], "start": [start], "end": [pd.Timestamp("2024-03-31 01:10Z")]})
    assert runs_in(frame, **SPAN) == [("a", "x", 1200)]


@pytest.mark.parametrize("never", ["1970-01-01T00:00:00Z", "0001-01-01T00:00:00Z"])
def test_a_made_up_start_is_no_time(seconds, caplog, never):
    assert seconds((never, "2024-01-15T10:00:00Z"), ("2024-01-15T10:00:00Z", "2024-01-15T10:00:05Z")) == [5]
    assert "1 row had no time" in caplog.text


def test_the_order_of_day_and_month_comes_from_any_row_or_from_the_user(seconds, written):
    span = ("01/02/2024 23:00", "02/02/2024 01:00")
    with pytest.raises(InputError, match="give --day-first or --month-first"):
        seconds(span)
    assert (seconds(span, day_first=True), seconds(span, day_first=False)) == ([7200], [30 * 86400 + 7200])
    log = written(f"host,job,start,end\na,x,{span[0]},{span[1]}\nb,x,13/02/2024 10:00,13/02/2024 11:00")
    assert runs_in(log, **SPAN, where="host=a") == [("a", "x", 7200)]


@pytest.mark.parametrize(
    ("spans", "options", "message"),
    [
        ([("2024-01-15 10:00 IST", "2024-01-15 11:00 UTC")], {}, "row 2, .*'IST' stands for several time zones"),
        ([("2024-03-31 01:50 MEZ", "2024-03-31 03:10 MESZ")], {}, "row 2, .*'MEZ' is no known time zone"),
        ([("2024-01-15 10:00 Mars/Base", "")], {}, "row 2, .* is not a date"),
        ([("2024-01-15 10h30", "2024-01-15 11h00")], {}, "row 2, .* is not a date"),
        ([("2024-01-15 10:00", "11:00")], {}, "row 2, column 'end': .* is not a date"),
        ([("10:00 AM", "2024-01-15 11:00")], {}, "row 2, column 'end': .* is not a time of day"),
        ([("13/01/2024", "14/01/2024"), ("01/13/2024", "")], {}, "row 3, .* if the day comes first, as it does in"),
        ([("13/01/2024", "14/01/2024")], {"day_first": False}, "row 2, .* if the month comes first, as you said"),
    ],
)
def test_what_is_in_doubt_is_named(seconds, spans, options, message):
    with pytest.raises(InputError, match=message):
        seconds(*spans, **options)
