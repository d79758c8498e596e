"""A real Ray Serve deployment, with three mechanisms, two replicas and a token."""

import asyncio
import ipaddress
import json
import socket
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import httpx
import psutil
import pyarrow.dataset
import pytest

import distmech
from distmech.serving import intake
from tests.support.endpoints import InProcess, outcome_in
from tests.support.problems import first_reports, solved
from tests.support.processes import COMMAND, Running, alive, free_port, wait_for

pytestmark = pytest.mark.ray
TOKEN, SECRET, RAY_TOKEN = "sesame-0123", "pepper-0123456789", "scraper-89ab"
REPORTS = {"agent-1": "type-1", "agent-2": "type-3"}
RUN, BATCH = "/mechanisms/goods/run", "/mechanisms/goods/batch"


@pytest.fixture(scope="module")
def folders(tmp_path_factory):
    root = tmp_path_factory.mktemp("served")
    solved("fairness-2x4").save(root / "goods")
    solved("makespan-barred").save(root / "jobs é")
    solved("work-makespan", quotes=True).save(root / "pool")
    return [str(root / "goods"), str(root / "jobs é"), str(root / "pool")]


@pytest.fixture(scope="module")
def server(folders, tmp_path_factory):
    metrics_port = free_port()
    words = [
        "serve",
        *folders,
        "--port",
        0,
        "--replicas",
        2,
        "--metrics-port",
        metrics_port,
        "--max-pending",
        8,
        "--watch",
        "--ledger",
        Path(folders[0]).with_name("ledger"),
        "--json",
    ]
    secrets = {"DISTMECH_TOKEN": TOKEN, "DISTMECH_SECRET": SECRET, "RAY_AUTH_TOKEN": RAY_TOKEN}
    with Running(tmp_path_factory.mktemp("server"), [*COMMAND, *words], secrets) as server:
        server.url, server.metrics_port = server.first_json()["url"], metrics_port
        yield server


@pytest.fixture
def client(server):
    with httpx.Client(
        base_url=server.url, headers={"Authorization": f"Bearer {TOKEN}"}, timeout=60, trust_env=False
    ) as client:
        yield client


def rounds(count):
    return [{"reports": REPORTS, "round": f"round-{number}"} for number in range(count)]


def test_the_routes_describe_the_mechanisms(client):
    assert client.get("/mechanisms").json() == {"mechanisms": ["goods", "jobs é", "pool"]}
    described, mechanism = client.get("/mechanisms/jobs é").json(), solved("makespan-barred")
    assert (described["value"], described["jobs"]) == (mechanism.summary.value, list(mechanism.problem.jobs))
    assert described["types"]["agent-1"] == list(mechanism.problem.types[0])
    assert "<h1" in client.get("/mechanisms/goods/report").text
    body = client.get("/openapi.json").json()["paths"]["/mechanisms/{name}/batch"]["post"]["requestBody"]
    assert "reports" in body["content"]["application/json"]["schema"]["properties"]["rounds"]["items"]["required"]
    vectors = [[None if cell == float("inf") else cell for cell in row] for row in mechanism.problem.vectors.tolist()]
    reports = dict(
        zip(mechanism.problem.agents, (vectors[first] for first in mechanism.problem.prior.first_type), strict=True)
    )
    drawn = client.post("/mechanisms/jobs é/run", json={"reports": reports}).json()
    assert outcome_in(drawn) in [vars(outcome) for _, outcome in mechanism.lottery(first_reports(mechanism.problem))]


@pytest.mark.parametrize("body", [rounds(4000), [{"reports": REPORTS}] * 4000], ids=["by id", "at random"])
def test_outcomes_follow_the_lottery(client, body):
    expected = {json.dumps(vars(outcome)): chance for chance, outcome in solved("fairness-2x4").lottery(REPORTS)}
    drawn = Counter(
        json.dumps(outcome_in(each)) for each in client.post(BATCH, json={"rounds": body}).json()["outcomes"]
    )
    assert len(expected) > 1
    assert drawn.keys() <= expected.keys()
    assert {outcome: drawn[outcome] / len(body) for outcome in expected} == pytest.approx(expected, abs=0.045)


def test_real_quotes_and_a_new_list_are_scheduled(client):
    reports = {"agent-1": [3.1, 3, 6], "agent-2": {"job-1": 5, "job-2": 3.5, "job-3": None}, "agent-3": None}
    asked = {"reports": reports, "jobs": [{"name": "new", "kind": "job-3", "size": 7}, {"kind": "job-1", "count": 30}]}
    expected = [vars(outcome) for _, outcome in solved("work-makespan", quotes=True).lottery(**asked)]
    assert outcome_in(client.post("/mechanisms/pool/run", json=asked).json()) in expected
    full, empty = client.post("/mechanisms/pool/batch", json={"rounds": [asked, asked | {"jobs": []}]}).json()[
        "outcomes"
    ]
    assert (outcome_in(full) in expected, empty["assignment"], "agent-3" in empty["sat_out"]) == (True, {}, True)
    for fault, cause in [
        (json.dumps(asked | {"jobs": [{"kind": "nope"}]}), "unknown kind 'nope'"),
        (json.dumps({"reports": reports}), "a round needs its jobs"),
        (json.dumps(asked).replace("3.1", "-3.1"), "must not be negative"),
        (json.dumps(asked).replace("3.1", "1e999"), "1e999 is not a number"),
    ]:
        answer = client.post("/mechanisms/pool/run", content=fault)
        assert (answer.status_code, cause in answer.json()["error"]) == (422, True)


def test_a_round_is_repeatable_across_replicas_and_restarts_under_one_secret(client, folders, monkeypatch):
    together = client.post(BATCH, json={"rounds": rounds(60)}).json()["outcomes"]
    assert [client.post(RUN, json=each).json() for each in rounds(60)] == together
    for secret in (SECRET, "another"):
        monkeypatch.setenv("DISTMECH_SECRET", secret)
        again = InProcess(folders).post(BATCH, json={"rounds": rounds(60)}).json()["outcomes"]
        assert (again == together) == (secret == SECRET)


def body(**reports):
    return json.dumps({"reports": REPORTS | reports})


FAULTS = {
    "NaN": (RUN, body(**{"agent-1": [float("nan")] * 4}), 422, "NaN"),
    "a number out of range": (RUN, body(**{"agent-1": [10**400] * 4}), 422, "agent 'agent-1'"),
    "an unknown agent": (RUN, body(eve="type-1"), 422, "unknown agent 'eve'"),
    "an unknown type": (RUN, body(**{"agent-1": "\ud800"}), 422, "has no type"),
    "a report that is an object": (RUN, body(**{"agent-1": {"a": 1}}), 422, "a report is"),
    "a missing report": (RUN, '{"reports": {"agent-1": "type-1"}}', 422, "no report from 'agent-2'"),
    "no reports": (RUN, "{}", 422, "reports"),
    "a chosen seed": (RUN, body()[:-1] + ', "seed": 1}', 422, "seed"),
    "a round that is no id": (RUN, body()[:-1] + ', "round": "\\ud800"}', 422, "round"),
    "broken JSON": (RUN, b"\xff{", 422, "not valid JSON"),
    "deep JSON": (RUN, "[" * 100_000, 422, "not valid JSON"),
    "a bad round in a batch": (BATCH, f'{{"rounds": [{body()}, {body(eve="x")}]}}', 422, "round 2: unknown agent"),
    "an oversized body": (RUN, body() + " " * 2**21, 413, "too large"),
    "an oversized stream": (RUN, [b" " * 2**16] * 20, 413, "too large"),
    "an oversized batch": (BATCH, json.dumps({"rounds": rounds(10_001)}), 413, "at most 10,000 rounds"),
    "an unknown mechanism": ("/mechanisms/good/run", body(), 404, "did you mean 'goods'"),
    "an unknown route": ("/run", body(), 404, "/openapi.json"),
}


@pytest.mark.parametrize("fault", FAULTS)
def test_a_bad_request_gets_its_4xx_and_its_cause(client, fault):
    path, content, status, cause = FAULTS[fault]
    answer = client.post(path, content=content)
    assert answer.status_code == status
    assert cause in answer.json()["error"]


@pytest.mark.parametrize("header", ["Bearer wrong", TOKEN, f"Basic {TOKEN}", "Bearer é".encode(), ""])
def test_every_route_but_health_needs_the_token(client, header):
    for path in ("/mechanisms", "/mechanisms/goods/report", "/openapi.json", "/mechanisms/healthz", "/healthz"):
        assert client.get(path, headers={"Authorization": header}).status_code == (200 if path == "/healthz" else 401)
    assert "token" in client.post(RUN, content=body(), headers={"Authorization": header}).json()["error"]


def test_too_many_requests_in_hand_get_a_503(client, server):
    """Each stalled request keeps a replica waiting for its body."""
    head = f"POST {RUN} HTTP/1.1\r\nHost: x\r\nAuthorization: Bearer {TOKEN}\r\nContent-Length: 9\r\n\r\n{{".encode()
    stalled = []
    try:
        # A probe may hold a place just as a stalled request is turned away, so they are added until all are taken.
        while (refusal := client.post(RUN, content=body())).status_code != 503:
            assert len(stalled) < 100
            stalled.append(socket.create_connection(("127.0.0.1", httpx.URL(server.url).port)))
            stalled[-1].sendall(head)
        assert "too many requests" in refusal.json()["error"]
        assert client.get("/healthz").status_code == 200
    finally:
        for connection in stalled:
            connection.close()
    wait_for(lambda: all(client.post(RUN, content=body()).status_code == 200 for _ in range(10)))


def test_a_stalled_caller_loses_its_place(folders, monkeypatch):
    monkeypatch.setattr(intake, "_SECONDS_FOR_A_BODY", 0.05)
    app = InProcess(folders[:1], most_pending=1).app

    async def stalling():
        yield b"{"
        await asyncio.Event().wait()

    async def ask():
        async with httpx.AsyncClient(transport=httpx.ASGITransport(app), base_url="http://127.0.0.1") as client:
            return [(await client.post(RUN, content=content)).status_code for content in (stalling(), body())]

    assert asyncio.run(ask()) == [408, 200]


def test_each_round_is_logged_without_secrets_and_counted(client, server):
    ids = ["logged-1", 'logged-2\n{"forged": 1}']
    client.post(BATCH, json={"rounds": [{"reports": REPORTS, "round": each} for each in ids]})
    server.until(lambda: "logged-2" in server.err)
    lines = [json.loads(line) for line in server.err.splitlines() if "logged-" in line]
    assert [(line["round"], line["version"]) for line in lines] == [
        (each, solved("fairness-2x4").version) for each in ids
    ]
    assert not any(secret in server.err + server.out for secret in (TOKEN, SECRET, "type-3"))
    metrics, header = f"http://127.0.0.1:{server.metrics_port}", {"Authorization": f"Bearer {RAY_TOKEN}"}
    wait_for(lambda: "ray_distmech_rounds_total" in client.get(metrics, headers=header).text)


def test_nothing_listens_beyond_loopback(server):
    listening = [
        each for process in server.family() for each in process.net_connections() if each.status == psutil.CONN_LISTEN
    ]
    assert len(listening) > 5
    assert [
        each for each in listening if not ipaddress.ip_address(each.laddr.ip.removeprefix("::ffff:")).is_loopback
    ] == []


def test_a_port_in_use_fails_before_ray_starts(cli, folders, server):
    ended = cli("serve", folders[0], "--port", httpx.URL(server.url).port)
    assert (ended.status, "address already in use" in ended.err) == (1, True)


def test_killing_a_replica_under_load_gives_no_wrong_answer(client, server):
    expected = client.post(BATCH, json={"rounds": rounds(300)}).json()["outcomes"]
    victim = server.family("ray::ServeReplica")[0]

    def ask(number):
        if number == 50:
            victim.kill()
        try:
            answer = client.post(RUN, json=rounds(300)[number])
        except httpx.TransportError:
            return None
        return answer.json() if answer.status_code == 200 else None

    with ThreadPoolExecutor(4) as threads:
        answers = list(threads.map(ask, range(300)))
    assert all(answer in (None, right) for answer, right in zip(answers, expected, strict=True))
    assert answers[-50:] == expected[-50:]


def test_a_folder_that_is_solved_again_is_served_with_no_failed_request(client, folders):
    new, versions = solved("fairness-2x4", tolerance=0.1), []
    new.save(folders[0], force=True)

    def has_changed_everywhere():
        versions.append(client.post(RUN, content=body()).raise_for_status().json()["version"])
        return versions[-20:] == [new.version] * 20

    wait_for(has_changed_everywhere)
    assert set(versions) <= {new.version, solved("fairness-2x4").version}


def test_the_ledger_has_the_rounds_of_both_replicas_and_both_versions(folders):
    ledger = Path(folders[0]).with_name("ledger")
    found = distmech.verify(ledger, secret=SECRET)
    assert found.faults == []
    assert found.rounds + found.retries == pyarrow.dataset.dataset(ledger).count_rows() > 8000
    assert len({path.name.split("-")[1] for path in ledger.glob("2*/*.parquet")}) >= 2


def test_sigterm_lets_a_request_end_refuses_the_rest_and_stops_it_cleanly(server, client):
    family, port, statuses = server.family(), httpx.URL(server.url).port, set()

    def status():
        try:
            statuses.add(found := client.post(RUN, content=body()).status_code)
        except httpx.TransportError:
            return None
        return found

    with socket.create_connection(("127.0.0.1", port)) as slow:
        slow.sendall(f"POST {RUN} HTTP/1.1\r\nHost: x\r\nAuthorization: Bearer {TOKEN}\r\n".encode())
        slow.sendall(f"Content-Length: {len(body())}\r\n\r\n{{".encode())
        assert status() == 200
        server.process.terminate()
        wait_for(lambda: status() == 503)
        slow.sendall(body()[1:].encode())
        assert slow.recv(100).startswith(b"HTTP/1.1 200")
    wait_for(lambda: status() is None)
    assert statuses == {200, 503}
    assert server.status() == 0
    wait_for(lambda: not alive(family))
    assert "Traceback" not in server.err
    assert json.loads(server.out)["mechanisms"] == ["goods", "jobs é", "pool"]


@pytest.mark.parametrize("part", ["gcs_server", "raylet"])
def test_it_fails_when_its_ray_dies(folders, tmp_path, part):
    with Running(tmp_path, [*COMMAND, "serve", folders[0], "--port", 0, "--json"]) as server:
        server.first_json()
        family = server.family()
        next(process for process in family if process.name() == part).kill()
        assert server.status() == 1
    assert server.err.endswith("error: Ray has stopped, so distmech cannot go on\n")
    wait_for(lambda: not alive(family))


def test_beyond_loopback_a_token_is_needed(cli, folders, monkeypatch):
    assert "needs DISTMECH_TOKEN" in cli("serve", folders[0], "--host", "0.0.0.0").err
    # No socket is opened here: the application is only told that it was reached by this address.
    assert InProcess(folders).post(f"http://192.0.2.1{RUN}", content=body()).status_code == 401
    monkeypatch.setenv("DISTMECH_TOKEN", "")
    assert "set but empty" in cli("serve", folders[0]).err


def test_two_mechanisms_need_two_names(cli, folders):
    assert "two mechanisms are named 'goods'" in cli("serve", folders[0], folders[0]).err
