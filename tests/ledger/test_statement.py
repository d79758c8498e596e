"""Statements, against sums of fractions that are made here from the server's answers."""

import csv
import json
import math
from collections import Counter
from datetime import UTC, date, datetime
from decimal import Decimal
from fractions import Fraction

import numpy as np
import openpyxl
import pyarrow.parquet as pq
import pytest

import distmech
from distmech.ledger.locations import ledger_at
from distmech.ledger.protocol import Entry
from tests.support.databases import sql
from tests.support.markets import JOBS, QUOTES, pool

NAMES = ("=1+1", "<b>", "'; --")


def keep(location, *rounds):
    """Put rounds in a ledger, each as its time, its mechanism and its payments."""
    with ledger_at(location) as ledger:
        ledger.prepare()
        for id_, (time, mechanism, paid) in enumerate(rounds):
            outcome = json.dumps({"assignment": {"job": "east"}, "payments": paid, "loads": dict.fromkeys(paid, 0.5)})
            instant = datetime.fromisoformat(time).astimezone(UTC)
            ledger.add([Entry(instant, mechanism, "version", str(id_), "digest", "{}", "null", outcome)])


@pytest.mark.parametrize("shares", [False, True])
def test_a_statement_has_the_sums_of_the_answers_and_agrees_with_verify(serve, books, shares):
    market, rng = serve(), np.random.default_rng(0)
    quotes = [
        {agent: rng.lognormal(1.5, 0.3, 2).tolist() if rng.random() < 0.8 else None for agent in QUOTES}
        for _ in range(150)
    ]
    asked = {"rounds": [{"reports": each, "jobs": JOBS} for each in quotes]}
    answers = json.loads(market.ask("buyer", "POST", "/mechanisms/pool/batch", asked).text, parse_float=Fraction)
    found = distmech.statement(books, price={"east": "1234.567", "": 0.05}, per="all", shares=shares)
    key, outcomes = "payments_for_shares" if shares else "payments", answers["outcomes"]
    assert (found.rounds, found.payments) == (150, getattr(distmech.verify(books), key))
    for line, rate in zip(found.lines, map(Fraction, ["1234.567", "0.05", "0.05"]), strict=True):
        pay = sum(each[key][line.agent] for each in outcomes)
        assert (line.pay, 100 * line.money) == (pay, math.floor(100 * pay * rate + Fraction(1, 2)))
        assert line.rounds == sum(each[line.agent] is not None for each in quotes)
        if shares:
            assert line.jobs == float(
                sum(own.get(line.agent, 0) for each in outcomes for own in each["shares"].values())
            )
        else:
            assert line.jobs == Counter(agent for each in outcomes for agent in each["assignment"].values())[line.agent]
            assert line.work == float(sum(each["loads"][line.agent] for each in outcomes))
    assert market.get("buyer", "/statement?from=2000-01-01")["payments"] == distmech.verify(books).payments


def test_cents_are_exact_where_floats_would_miss_them(books):
    day = "2026-03-02T12:00Z"
    keep(books, *[(day, "pool", {"east": paid, "west": -paid, "north": -1e-9}) for paid in (1e17, 1.005, -1e17)])
    assert list(map(str, distmech.statement(books, price=1).money.values())) == ["1.01", "-1.01", "0.00"]


@pytest.fixture(params=["books", "folder"])
def spring(request, books, tmp_path):
    location = books if request.param == "books" else tmp_path / "ledger"
    keep(
        location,
        ("2026-02-28T23:59:59.999999Z", "pool", {"east": 1, "west": 0.5}),
        ("2026-03-01T00:00Z", "pool", {"east": 10, "west": 5}),
        ("2026-04-01T01:00+02:00", "gpus", {"east": 100}),
        ("2026-04-01T00:00Z", "pool", {"east": 1000, "west": 500}),
    )
    return location


def test_periods_are_whole_days_in_utc(spring):
    def paid(**options):
        return [(line.period, line.pay) for line in distmech.statement(spring, agent="east", **options).lines]

    assert paid(served_as="pool") == [("2026-02", 1), ("2026-03", 10), ("2026-04", 1000)]
    assert paid(from_="2026-03-01", to=date(2026, 3, 31), per="day") == [("2026-03-01", 10), ("2026-03-31", 100)]
    assert paid(to="2026-03-01T01:00+01:00", per="week") == [("2026-W09", 1)]
    assert paid(from_="2027-01-01") == []


def test_an_owners_price_comes_before_a_mechanisms(spring, cli):
    def money(*prices):
        return json.loads(cli("statement", spring, *(f"--price={each}" for each in prices), "--json").out)["money"]

    assert money("gpus=2", "0.1") == {"east": 301.1, "west": 50.55}
    assert money("gpus=2", "east=0.5", "pool=1") == {"east": 555.5, "west": 505.5}
    assert money("west=1") == {"west": 505.5}
    assert "there is no price for 'east'" in cli("statement", spring, "--price", "west=1").err
    assert cli("statement", spring, "--price", 1).out.split()[-2:] == ["total", "1,616.50"]


@pytest.mark.parametrize("books", ["sqlite"], indirect=True)
def test_a_bad_option_is_named(spring, cli):
    for words, cause in [
        (["--from", "03/01/2026"], "--from is a date such as"),
        (["--from", "2026-04-01", "--to", "2026-03-31"], "is not before"),
        (["--agent", "East"], "did you mean 'east'"),
        (["--served-as", "pol"], "did you mean 'pool'"),
        (["--price", "eats=1", "--price", "2"], "did you mean 'east'"),
        (["--price", "east=1", "--price", "east=2"], "twice"),
        *((["--price", f"east={rate}"], "a price is a number") for rate in ("0,05", "nan", "-1", "inf", "")),
        (["--per", "fortnight"], "the choices are"),
        (["-o", "march.pdf"], "is written as"),
    ]:
        ended = cli("statement", spring, *words)
        assert (ended.status, cause in ended.err) == (2, True), ended


def test_names_stay_text_in_sql_and_in_every_file(serve, books, cli):
    market = serve(pool(agents=NAMES), NAMES)
    for id_ in (*NAMES, "a/b?c#%s", ":id"):
        market.open_with_quotes(id_, dict(zip(NAMES, QUOTES.values(), strict=True)))
        assert market.close(id_).json()["round"] == id_
    assert sorted(sql(books, "SELECT name FROM owners")) == sorted((name,) for name in NAMES)
    for suffix in ("csv", "xlsx", "parquet", "json"):
        assert (
            cli("statement", books, "--per=all", "--price", "=1+1=2", "--price", 1, "-o", f"owed.{suffix}").status == 0
        )
    expected = distmech.statement(books, price={"=1+1": 2, "": 1}, per="all")
    assert expected.rounds == 5
    with open("owed.csv") as file:
        rows = [(row["agent"], Decimal(row["money"])) for row in csv.DictReader(file)]
    assert rows == list(zip(("'=1+1", *NAMES[1:]), expected.money.values(), strict=True))
    sheet = openpyxl.load_workbook("owed.xlsx").active
    assert [(cell.value, cell.data_type) for cell in sheet["C"][1:]] == [(name, "s") for name in NAMES]
    assert [cell.value for cell in sheet["I"][1:]] == list(map(float, expected.money.values()))
    assert pq.read_table("owed.parquet")["money"].to_pylist() == list(expected.money.values())
    with open("owed.json") as file:
        assert json.load(file) == expected.as_dict()
    assert "exists; --force replaces it" in cli("statement", books, "-o", "owed.csv").err
