"""Who may use each route, and that nothing tells an owner of its rivals."""

import contextlib
import json
import re
import select
import socket
import threading

import httpx
import pytest

import distmech
from distmech.ledger import owners
from tests.support.databases import sql
from tests.support.endpoints import InProcess
from tests.support.markets import JOBS, KINDS_OF_MECHANISM, QUOTES, path, pool
from tests.support.processes import wait_for

FOR_OWNERS = {"GET /rounds", "GET /statement", "GET /openapi.json", "GET ROUND", "PUT ROUND/quote"}
WITHOUT_A_TOKEN = {"GET /healthz", "HEAD /healthz", "GET /market"}
BODIES = [None, {}, {"quote": {"nothing": 1}}, {"quote": "type-9"}, {"reports": {}}, {"rounds": []}, {"jobs": []}]


def every_request(app):
    """Each route of the application, for an open round and a closed one, with good and bad bodies."""
    for route in app.routes:
        for method in route.methods - ({"HEAD"} if route.path == "/openapi.json" else set()):
            name = f"{method} {route.path.replace('/mechanisms/{name}/rounds/{id:path}', 'ROUND')}"
            for url in {route.path.replace("{name}", "pool").replace("{id:path}", id_) for id_ in ("open", "closed")}:
                for body in BODIES if method in ("PUT", "POST") else [None]:
                    yield name, method, url, body


def secrets_of(*agents):
    return re.compile("|".join(re.escape(str(rate)) for agent in agents for rate in QUOTES[agent].values()))


@pytest.mark.parametrize("kind", ["dominant", "types"])
def test_every_route_with_no_token_a_revoked_one_and_another_owners(serve, books, caplog, kind):
    caplog.set_level("DEBUG", "distmech")
    market = serve(pool(kind))
    for id_ in ("open", "closed"):
        market.open_with_quotes(id_)
    market.close("closed")
    before = [market.get("buyer", path(id_)) for id_ in ("open", "closed")]
    market.tokens["stranger"] = distmech.Owners(books).add("stranger")
    market.tokens["wrong"] = market.tokens["east"][:-1]
    distmech.Owners(books).revoke("north")
    requests = list(every_request(market.server.app))
    assert FOR_OWNERS | WITHOUT_A_TOKEN | {"POST ROUND/close"} < {name for name, *_ in requests}
    for name, *request in requests:
        for who in (None, "north", "wrong"):
            answer = market.ask(who, *request)
            assert answer.status_code == (200 if name in WITHOUT_A_TOKEN else 401), (name, who)
            assert not secrets_of(*QUOTES).search(answer.text)
        for who in ("east", "stranger"):
            answer = market.ask(who, *request)
            assert answer.status_code == 403 or name in FOR_OWNERS | WITHOUT_A_TOKEN, (name, who)
            assert not secrets_of("west", "north", *["east"] * (who == "stranger")).search(answer.text), (name, who)
            assert not re.search("west|north", answer.text), (name, who)
    assert [market.get("buyer", path(id_)) for id_ in ("open", "closed")] == before
    assert "closed" in caplog.text
    assert not secrets_of(*QUOTES).search(caplog.text)
    assert not any(token in caplog.text + str(sql(books, "SELECT * FROM owners")) for token in market.tokens.values())


@pytest.mark.parametrize("kind", KINDS_OF_MECHANISM)
@pytest.mark.parametrize("books", ["sqlite"], indirect=True)
def test_before_the_close_nothing_that_is_shown_depends_on_a_rivals_quote(serve, kind):
    def shown_to(who):
        return [market.get(who, route) for route in (path("1"), "/rounds", "/statement")]

    market = serve(pool(kind))
    market.open_with_quotes("1", {"east": QUOTES["east"]})
    to_east = shown_to("east")
    market.quote("west", "1", QUOTES["west"]).raise_for_status()
    to_buyer = shown_to("buyer")
    market.quote("west", "1", "type-2").raise_for_status()
    assert (shown_to("east"), shown_to("buyer")) == (to_east, to_buyer)
    assert ("trailer" in json.dumps(to_east)) == (kind not in ("menu", "types"))
    assert (to_buyer[0]["quoted"], to_buyer[0]["jobs"]) == (["east", "west"], JOBS)
    assert not secrets_of(*QUOTES).search(json.dumps(to_buyer))
    assert market.quote("buyer", "1", None).status_code == 403


def test_a_token_is_given_once_listed_revoked_and_given_anew(serve, books, cli):
    market = serve()
    market.open("1")
    assert "has a token already" in cli("owners", "add", "east", "--ledger", books).err
    assert "did you mean 'east'" in cli("owners", "revoke", "eats", "--ledger", books).err
    assert cli("owners", "revoke", "east", "--ledger", books).status == 0
    listed = json.loads(cli("owners", "list", "--ledger", books, "--json").out)["owners"]
    assert {each["name"]: bool(each["revoked_at"]) for each in listed} == {"east": True, "west": False, "north": False}
    market.tokens["new"] = json.loads(cli("owners", "add", "east", "--ledger", books, "--json").out)["token"]
    assert [market.quote(who, "1", None).status_code for who in ("east", "new")] == [401, 200]


@pytest.mark.parametrize("held_at", ["its body", "the lookup of its token"])
def test_one_owner_cannot_take_up_the_whole_server(serve, monkeypatch, held_at):
    market = serve(most_pending=4)
    market.open("1")
    token, may_go_on, holder_of = market.tokens["east"], threading.Event(), owners.holder_of

    def slow_for_east(books, given):
        if given == token.encode() and held_at == "the lookup of its token":
            may_go_on.wait()
        return holder_of(books, given)

    monkeypatch.setattr(owners, "holder_of", slow_for_east)
    head = f"PUT {path('1', '/quote')} HTTP/1.1\r\nHost: x\r\nAuthorization: Bearer {token}\r\n"
    with contextlib.ExitStack() as stack:
        stack.callback(may_go_on.set)
        address = ("127.0.0.1", httpx.URL(market.url).port)
        stalled = [stack.enter_context(socket.create_connection(address)) for _ in range(4)]
        for connection in stalled:
            connection.sendall(f"{head}Content-Length: 9\r\n\r\n{{".encode())

        def answered():
            return select.select(stalled, [], [], 0)[0]

        # A further request of east's, sent before these have their places, could take one of them.
        wait_for(lambda: len(answered()) == 2 and market.server.state.pending == 2)
        assert [connection.recv(12) for connection in answered()] == [b"HTTP/1.1 503"] * 2
        assert [market.quote(who, "1", None).status_code for who in ("east", "west")] == [503, 200]
    wait_for(lambda: market.server.state.pending == 0)
    assert market.quote("east", "1", None).status_code == 200


def test_without_a_buyers_token_the_server_warns_and_an_owner_is_still_itself(cli, books, caplog):
    pool().save("pool")
    server, token = InProcess(["pool"], ledger=books), distmech.Owners(books).add("east")
    assert "any caller on this machine is taken for the buyer" in caplog.text
    for header, owner in [({}, None), ({"Authorization": f"Bearer {token}"}, "east")]:
        assert server.request("GET", "/rounds", headers=header).json()["owner"] == owner
    assert server.request("GET", "/rounds", headers={"Authorization": "Bearer old"}).status_code == 401
