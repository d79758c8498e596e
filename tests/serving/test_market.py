"""Rounds that open, take sealed quotes and close, on SQLite and on PostgreSQL."""

import threading
from concurrent.futures import ThreadPoolExecutor
from datetime import UTC, datetime, timedelta

import pytest

import distmech
from distmech.limits import LIMITS
from distmech.oracles.custom.importing import imported
from distmech.serving.player import Player
from tests.support.databases import sql
from tests.support.endpoints import InProcess, outcome_in
from tests.support.markets import JOBS, KINDS_OF_MECHANISM, QUOTES, TOKEN, path, pool
from tests.support.problems import EXAMPLES
from tests.support.processes import wait_for


def refused(answer, status, cause):
    return answer.status_code == status and cause in answer.json()["error"]


def in_seconds(seconds):
    return (datetime.now(UTC) + timedelta(seconds=seconds)).isoformat()


@pytest.mark.parametrize("kind", KINDS_OF_MECHANISM)
def test_every_kind_of_mechanism_plays_the_sealed_quotes(serve, books, kind):
    market = serve(pool(kind))
    market.open_with_quotes("monday", QUOTES | {"east": "type-2"})
    assert market.quote("east", "monday", list(QUOTES["east"].values())).json()["quote"] == QUOTES["east"]
    before = market.get("east", path("monday"))
    assert (before["status"], before["quote"], before["quoted"]) == ("open", QUOTES["east"], ["east"])
    assert before["jobs"] == (None if kind in ("menu", "types") else JOBS)
    closed, expected = market.close("monday"), pool(kind).run(QUOTES, JOBS, round="monday")
    assert outcome_in(closed.json()) == vars(expected)
    assert closed.text == market.close("monday").text == market.close("monday", jobs=JOBS).text
    assert closed.text == market.run("monday").text
    whole = market.get("buyer", path("monday"))
    assert whole | closed.json() | {"reports": QUOTES, "jobs": JOBS, "status": "closed"} == whole
    for agent in QUOTES:
        own = market.get(agent, path("monday"))
        jobs = [job for job, winner in expected.assignment.items() if winner == agent]
        assert (own["payments"], [job["name"] for job in own["jobs"]]) == ({agent: expected.payments[agent]}, jobs)
    assert refused(market.quote("west", "monday", QUOTES["west"]), 409, "is closed")
    assert refused(market.open("monday"), 409, "is closed")
    assert (distmech.verify(books).faults, distmech.verify(books).payments) == ([], expected.payments)
    assert sql(books, "SELECT (SELECT count(*) FROM quotes) + (SELECT count(*) FROM open_rounds)") == [(0,)]


def test_a_setting_of_the_users_own_is_played_too(serve):
    setting = f"{EXAMPLES / 'workshops.py'}:setting"
    own = imported(setting, distmech.Setting)
    market = serve(mechanism := distmech.solve(own, workers=0), own.agents, setting=setting)
    reports = {agent: types[-1] for agent, types in zip(own.agents, own.types, strict=True)}
    market.open_with_quotes("1", reports, jobs=None)
    assert market.close("1").json()["payments"] == mechanism.run(reports, round="1").payments
    assert "assignment" not in market.get(own.agents[0], path("1"))


def test_an_owner_who_has_not_quoted_is_away_if_the_mechanism_allows_it(serve):
    market = serve()
    market.open_with_quotes("1", {"east": QUOTES["east"], "west": None})
    assert market.close("1").json()["sat_out"] == ["west", "north"]
    serve(pool("types"))
    market.open_with_quotes("2", {"east": "type-1", "west": "type-2"})
    assert refused(market.close("2"), 409, "no quote from 'north'")
    assert market.quote("north", "2", None).status_code == 422
    assert market.quote("north", "2", "type-1").status_code == market.close("2").status_code == 200


def test_a_round_closes_by_itself_or_waits_for_what_it_lacks(serve, books, caplog):
    caplog.set_level("INFO")
    market = serve()
    for id_, jobs in [("with jobs", JOBS), ("without", None)]:
        market.open_with_quotes(id_, {"east": QUOTES["east"]}, jobs=jobs, closes_at=in_seconds(3600))
    sql(books, "UPDATE open_rounds SET closes_at = opened_at")  # The hour has passed.
    wait_for(lambda: market.get("east", path("with jobs"))["status"] == "closed")
    wait_for(lambda: "not played at closes_at" in caplog.text)
    assert market.get("buyer", path("without"))["status"] == "closing"
    assert refused(market.quote("west", "without", QUOTES["west"]), 409, "is closed")
    assert market.close("without", jobs=JOBS).json()["sat_out"] == ["west", "north"]
    assert caplog.text.count("not played at closes_at") == 1


def test_a_round_keeps_its_version_and_its_answer_when_the_mechanism_is_replaced(serve, books):
    market, new = serve(), pool(agents=("east", "west"), kinds=("render", "mix"))
    market.open_with_quotes("open", {"east": QUOTES["east"]})
    first = market.run(7)
    serve(new)
    assert market.quote("north", "open", QUOTES["north"]).status_code == 200
    assert [each["round"] for each in market.get("north", "/rounds")["open"]] == ["open"]
    assert market.close("open").json()["version"] == pool().version != new.version
    spelt_otherwise = QUOTES | {"east": "type-1"}
    assert first.text == market.run(7).text == market.run(7, spelt_otherwise).text
    assert market.run("7").json() == first.json() | {"round": "7"}
    assert refused(market.run(7, QUOTES | {"east": None}), 409, "played with other reports or jobs")
    assert refused(market.run(7, jobs=JOBS[:1]), 409, "played with other reports or jobs")
    assert market.open("new").json()["kinds"] == ["render", "mix"]
    assert refused(market.quote("north", "new", None), 403, "no agent of the mechanism")
    assert (distmech.verify(books).rounds, distmech.verify(books).faults) == (2, [])


def test_a_batch_plays_only_its_new_ids_and_all_or_none(serve, books):
    def batch(*rounds):
        asked = [{"round": id_, "reports": reports, "jobs": JOBS} for id_, reports in rounds]
        return market.ask("buyer", "POST", "/mechanisms/pool/batch", {"rounds": asked})

    market = serve()
    first, _ = market.run("a").json(), market.open("open")
    assert refused(batch(("b", QUOTES), ("a", QUOTES | {"east": None})), 409, "round 'a' of 'pool' was played")
    assert refused(batch(("b", QUOTES), ("open", QUOTES)), 409, "is open for quotes")
    assert refused(batch(("a", QUOTES), ("b", {})), 422, "round 2: no report")
    outcomes = batch(("b", QUOTES), ("a", QUOTES), ("b", QUOTES), (None, QUOTES)).json()["outcomes"]
    assert (outcomes[1], outcomes[0]) == (first, outcomes[2])
    assert batch().json() == {"outcomes": []}
    assert sql(books, "SELECT round FROM rounds ORDER BY number") == [("a",), ("b",), (outcomes[3]["round"],)]


def test_of_many_requests_under_one_id_only_those_like_the_first_are_answered(serve, books):
    market = serve()
    with ThreadPoolExecutor(12) as threads:
        answers = list(threads.map(lambda n: market.run(n // 6, QUOTES | {"east": [3, 8 + n % 2]}), range(48)))
    for start in range(0, 48, 6):
        statuses = [each.status_code for each in answers[start : start + 6]]
        assert statuses in ([200, 409] * 3, [409, 200] * 3)
    assert (distmech.verify(books).rounds, distmech.verify(books).faults) == (8, [])


def test_what_the_buyer_gets_wrong_is_named_and_loses_no_quote(serve):
    market = serve()
    market.open_with_quotes("1", jobs=None)
    market.open_with_quotes("2", closes_at=(later := in_seconds(3600)))
    for answer, status, cause in [
        (market.close("1"), 422, "a round needs its jobs"),
        (market.close("1", jobs=[{"kind": "encod"}]), 422, "did you mean 'encode'"),
        (market.close("2", jobs=JOBS[:1]), 409, "opened with other jobs"),
        (market.close("3"), 404, "has no round '3'"),
        (market.open("2", jobs=JOBS), 409, "open already"),
        (market.open("3", closes_at=in_seconds(-1)), 422, "in the past"),
        (market.open("3", closes_at="2099-01-01T12:00"), 422, "a time with its zone"),
        (market.open("3", closes_at="9999-12-31T23:59-12:00"), 422, "a time with its zone"),
        (market.open("3", jobs=[{"kind": "encode", "count": 1e9}]), 422, "too many jobs"),
        (market.open("3", close_at=later), 422, "did you mean 'closes_at'"),
        (market.open("3\0"), 422, "NUL"),
        (market.open("x" * 257), 422, "1 to 256 characters"),
        (market.run("3\0"), 422, "NUL"),
        (market.run("1"), 409, "is open for quotes"),
    ]:
        assert refused(answer, status, cause), answer.text
    assert market.open("2", jobs=JOBS, closes_at=later).json()["quoted"] == sorted(QUOTES)
    assert market.quote("east", "1", QUOTES["east"]).status_code == 200
    assert market.close("1", jobs=JOBS).json()["sat_out"] == []


def test_a_bad_quote_is_refused_and_the_one_before_stands(serve):
    market = serve()
    market.open_with_quotes("1")
    for quote, status, cause in [
        ({"encode": 3}, 422, "gives no cost for 'render'"),
        ({"encode": -3, "render": 8}, 422, "must not be negative"),
        ({"encode": "3", "render": 8}, 422, "must be a number"),
        ("x" * 70_000, 413, "too large"),
    ]:
        assert refused(market.quote("east", "1", quote), status, cause)
    assert refused(market.ask("east", "PUT", path("1", "/quote"), {"quote": None, "agent": "west"}), 422, "unknown key")
    assert market.get("east", path("1"))["quote"] == QUOTES["east"]


@pytest.mark.parametrize("kind", ["dominant", "menu", "vcg", "fixed-split"])
@pytest.mark.parametrize("books", ["sqlite"], indirect=True)
def test_no_quote_that_is_taken_can_keep_a_round_from_closing(serve, books, kind):
    market = serve(pool(kind))
    for number, quote in enumerate([[0, 0], [1e100, 1e100], [5e-324, 1e100], [None, 0], [1e-300, None]]):
        market.open_with_quotes(str(number), QUOTES | {"east": quote})
        assert market.close(str(number)).status_code == 200
    assert distmech.verify(books).faults == []


def test_open_rounds_are_limited_and_can_be_deleted(serve, monkeypatch):
    monkeypatch.setitem(LIMITS, "open rounds of a mechanism", 2)
    market = serve()
    for id_ in "12":
        market.open_with_quotes(id_)
    assert refused(market.open("3"), 429, "may have 2 open rounds")
    assert market.ask("buyer", "DELETE", path("1")).status_code == 200
    assert market.quote("east", "1", None).status_code == 404
    assert market.open("1").json()["quoted"] == []
    market.close("2")
    assert refused(market.ask("buyer", "DELETE", path("2")), 409, "stays in the books")


def test_a_batch_of_too_many_jobs_is_refused_before_any_is_made(serve, monkeypatch):
    market, asked = serve(), {"reports": QUOTES, "jobs": [{"kind": "encode", "count": 20_000}]}
    monkeypatch.delattr(Player, "play")
    answer = market.ask("buyer", "POST", "/mechanisms/pool/batch", {"rounds": [asked] * 26})
    assert refused(answer, 413, "at most 500,000 jobs")


def test_a_long_round_holds_up_no_short_one(serve, monkeypatch):
    market, play, has_begun, may_end = serve(), Player.play, threading.Event(), threading.Event()

    def held_if_long(player, rounds, is_batch):
        if rounds[0].round == "long":
            has_begun.set()
            assert may_end.wait(60)
        return play(player, rounds, is_batch)

    monkeypatch.setattr(Player, "play", held_if_long)
    with ThreadPoolExecutor(1) as thread:
        long = thread.submit(market.run, "long", jobs=[{"kind": "encode", "count": 2001}])
        assert has_begun.wait(60)
        market.open_with_quotes("short")
        answers = [market.close("short"), market.run("another"), market.ask(None, "GET", "/healthz")]
        assert ([each.status_code for each in answers], long.done()) == ([200] * 3, False)
        may_end.set()
    assert len(long.result().json()["assignment"]) == 2001


def test_sealed_quotes_need_a_database(cli, monkeypatch):
    monkeypatch.setenv("DISTMECH_TOKEN", TOKEN)
    pool().save("pool")
    server = InProcess(["pool"], ledger="ledger")
    assert refused(server.request("PUT", path("1"), headers={"Authorization": f"Bearer {TOKEN}"}), 404, "needs books")
    assert "needs books in a database" in cli("owners", "add", "east", "--ledger", "ledger").err
