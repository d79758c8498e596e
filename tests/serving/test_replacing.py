"""What a list of costs means while a name is served, when a new solve has other columns."""

import pytest

import distmech
from tests.support.endpoints import InProcess

RATES = {"encode": 3, "render": 8, "index": 5}


def solve_for(*kinds):
    costs = {agent: {kind: factor * RATES[kind] for kind in kinds} for agent, factor in (("a", 1), ("b", 2))}
    distmech.solve(distmech.Problem(costs=costs), quotes=True, scheme="vcg", workers=0, output="pool", force=True)


@pytest.fixture
def server(cli, monkeypatch):
    monkeypatch.setenv("DISTMECH_SECRET", "0123456789abcdef")
    solve_for("encode", "render")
    return InProcess(["pool"], ledger="ledger", watch=True)


def replaced(server, *kinds):
    solve_for(*kinds)
    server.state.look()
    return server.request("GET", "/mechanisms/pool").json()["jobs"]


def play(server, quote):
    asked = {"reports": {"a": quote, "b": None}, "jobs": [{"kind": "encode"}]}
    return server.post("/mechanisms/pool/run", json=asked)


def test_a_list_keeps_its_meaning_when_the_columns_are_reordered(server):
    assert replaced(server, "render", "encode") == ["encode", "render"]
    answer = play(server, [2, 9]).json()
    assert (answer["loads"]["a"], answer["version"]) == (2, distmech.load("pool").version)
    assert distmech.verify("ledger").faults == []


def test_a_list_that_could_be_misread_is_refused_when_the_kinds_change(server):
    assert replaced(server, "index", "encode") == ["index", "encode"]
    refused = play(server, [2, 9])
    assert (refused.status_code, "quote by name" in refused.json()["error"]) == (422, True)
    assert play(server, {"encode": 2, "index": 9}).json()["loads"]["a"] == 2
    assert replaced(server, "index", "render", "encode") == ["index", "render", "encode"]
    assert play(server, [9, 9, 2]).json()["loads"]["a"] == 2
    assert "quote by name" in play(server, [2, 9]).json()["error"]
