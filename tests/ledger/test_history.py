"""A ledger as the history for the next solve, against a table with the same rounds."""

import json
from pathlib import Path

import numpy as np
import pytest

import distmech
from tests.support.databases import PASSWORD, sql
from tests.support.endpoints import InProcess
from tests.support.markets import AGENTS, JOBS, QUOTES, pool

DAYS = 8


@pytest.fixture
def played(serve, books):
    """Rounds in the books, and the same in history.csv and work.csv. Their ids do not sort in the order of time."""
    market, rng = serve(), np.random.default_rng(0)
    rows, work = [], ["round,kind,size,count"]
    for day in (f"day {number}" for number in range(DAYS + 5, 5, -1)):
        quotes = {agent: rng.lognormal([1.2, 2], 0.2).round(2).tolist() for agent in AGENTS[day == "day 9" :]}
        jobs = [{"kind": kind, "size": rng.uniform(1, 2), "count": int(rng.integers(2, 5))} for kind in QUOTES["east"]]
        market.open_with_quotes(day, quotes, jobs=jobs)
        market.close(day).raise_for_status()
        rows += [[agent, day, 1 / DAYS, *quotes.get(agent, "--")] for agent in AGENTS]
        work += [f"{day},{job['kind']},{job['size']},{job['count']}" for job in jobs]
    table = [["agent", "type", "probability", *QUOTES["east"]], *sorted(rows, key=lambda row: AGENTS.index(row[0]))]
    Path("history.csv").write_text("\n".join(",".join(map(str, row)) for row in table))
    Path("work.csv").write_text("\n".join(work))
    return market


def test_solve_replay_and_backtest_give_what_the_table_gives(played, books, cli):
    def both(*words):
        sources = ([books], ["history.csv", "--work", "work.csv"])
        return [json.loads(cli(*words, *source, "--json").out) for source in sources]

    solves = both("solve", "--dominant", "--workers=0", "-o", "next", "--force")
    assert solves[0]["value"] == pytest.approx(solves[1]["value"], rel=1e-9)
    assert solves[0]["expected_payments"] == pytest.approx(solves[1]["expected_payments"], rel=1e-9)
    replays = both("replay", "pool")
    assert (replays[0], replays[0]["rounds"]) == (replays[1], DAYS)
    backtests = both("backtest", "--window=6", "--samples=64", "--workers=0")
    assert backtests[0]["results"] == backtests[1]["results"]
    assert ("--work" in backtests[0]["command"], PASSWORD in backtests[0]["command"]) == (False, False)


def test_days_and_names_choose_the_rounds(played, books, cli):
    sql(books, "UPDATE rounds SET time = '2026-03-05 12:00:00.000000' WHERE number <= 2")
    assert distmech.read_problem(books, to="2026-03-31").types[0] == ("day 13", "day 12")
    sql(books, "UPDATE rounds SET mechanism = 'gpus' WHERE number = 3")
    assert len(distmech.read_problem(books, from_="2026-04-01", served_as="pool").types[0]) == DAYS - 3
    for words, cause in [
        ([books], "choose one with --served-as"),
        ([books, "--served-as", "pool", "--to", "2020-01-01"], "no played round of 'pool' in that time"),
        ([books, "--served-as", "pool", "--sheet", "March"], "are for files"),
        (["history.csv", "--from", "2026-01-01"], "this is no ledger"),
    ]:
        ended = cli("solve", *words, "--dominant", "-o", "next")
        assert (ended.status, cause in ended.err) == (2, True), ended


def test_agents_and_kinds_are_those_of_the_last_round(serve, books, caplog):
    market = serve(pool("types", agents=("east", "south")))
    market.run(" ", {"east": "type-1", "south": "type-2"}).raise_for_status()
    serve(pool(kinds=("mix", "render")))
    market.run(2, {"east": [7, 1], "west": [8, None], "north": None}, [{"kind": "mix"}]).raise_for_status()
    history = distmech.read_problem(books)
    away = [np.inf, np.inf]
    assert (history.agents, history.jobs) == (AGENTS, ("mix", "render"))
    assert history.vectors.tolist() == [[7, QUOTES["east"]["render"]], [7, 1], away, [8, np.inf], away, away]
    assert [jobs.kinds for jobs in history.work.lists] == [(1,) * 5, (0,)]
    assert "the history has 2 rounds, from " in caplog.text
    assert "no longer has 'encode', 'south'" in caplog.text
    assert distmech.solve(history, dominant=True, workers=0).run(dict.fromkeys(AGENTS, (3, 4)), JOBS[1:]).sat_out == []


def test_a_folder_is_a_history_too_in_which_a_retry_counts_once(cli):
    pool().save("pool")
    server = InProcess(["pool"], ledger="ledger")
    for id_ in (1, 2, 1):
        server.post("/mechanisms/pool/run", json={"round": id_, "reports": QUOTES, "jobs": JOBS})
    history = distmech.read_problem("ledger")
    assert (history.types[0], len(history.work.lists)) == (("1", "2"), 1)


def test_a_round_that_was_too_dear_to_play_does_not_pass_for_a_quick_one(serve, books, cli):
    market = serve()
    for id_ in range(4):
        market.run(id_, QUOTES, JOBS).raise_for_status()
    market.run("dear", {"east": [3000, 8000], "west": None, "north": None}, JOBS).raise_for_status()
    summary = distmech.solve(distmech.read_problem(books), dominant=True, workers=0).summary
    assert summary.if_nobody_lied.value >= 0.99 * summary.bound > summary.value
    assert "no truthful mechanism that does all the work does better" in str(summary)
    assert "flatters this mechanism" in cli("replay", "pool", books).out
