"""distmech's endpoint beside an empty Serve deployment behind the same proxy, on loopback and for a few seconds."""

import http.client
import itertools
import json
import tempfile
import time
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from typing import Any

import numpy as np

from distmech.runtime.embedded import EmbeddedRay
from distmech.runtime.session import connected
from distmech.serving.bundle import bundle_of
from distmech.serving.server import SERVE_SETTINGS, serving
from distmech.serving.site import Site
from tests.support.markets import JOBS, QUOTES, pool
from tests.support.problems import first_reports, solved
from tests.support.processes import free_port

SECONDS, CLIENTS, BATCH, TURNS = 1.5, 4, 500, 3


def _ask(connection: http.client.HTTPConnection, path: str, data: bytes | None) -> float:
    """The seconds that one request took."""
    started = time.perf_counter()
    connection.request("POST" if data else "GET", path, data)
    answer = connection.getresponse()
    if answer.status != 200 or not answer.read():
        raise RuntimeError(f"{path} answered {answer.status}")
    return time.perf_counter() - started


def _rate(port: int, path: str, body: Callable[[], bytes]) -> float:
    def client(_: int) -> int:
        connection, count = http.client.HTTPConnection("127.0.0.1", port, timeout=30), 0
        while time.perf_counter() < started + SECONDS:
            _ask(connection, path, body())
            count += 1
        connection.close()
        return count

    started = time.perf_counter()
    with ThreadPoolExecutor(CLIENTS) as threads:
        return sum(threads.map(client, range(CLIENTS))) / (time.perf_counter() - started)


def _always(body: object) -> Callable[[], bytes]:
    return json.dumps(body).encode


def _empty_application(tuned: bool) -> Any:
    from ray import serve

    from distmech.serving.deployment import LOGGING, keep_grpc_on_the_nodes_address

    class Empty:
        def __init__(self) -> None:
            keep_grpc_on_the_nodes_address()

        async def __call__(self, request: Any) -> str:
            await request.body()
            return "ok"

    options = {"max_ongoing_requests": 1000, "logging_config": LOGGING} if tuned else {}
    return serve.deployment(Empty, ray_actor_options={"num_cpus": 0}, **options).bind()


def run() -> Iterator[str]:
    mechanism, rng, port = solved("fairness-3x5"), np.random.default_rng(0), free_port()
    types = dict(zip(mechanism.problem.agents, mechanism.problem.types, strict=True))
    rounds = [{"reports": {agent: rng.choice(names) for agent, names in types.items()}} for _ in range(BATCH)]
    with connected(None, EmbeddedRay()):
        from ray import serve

        serve.start(http_options={"host": "127.0.0.1", "port": port})
        serve.run(_empty_application(tuned=False), route_prefix="/empty")
        default = max(_rate(port, "/empty", _always(rounds[0])) for _ in range(2))
        serve.shutdown()
    with tempfile.TemporaryDirectory() as folder, connected(None, EmbeddedRay(settings=SERVE_SETTINGS)):
        mechanism.save(f"{folder}/m")
        with serving(bundle_of([f"{folder}/m"]), Site(port=port)):
            serve.run(_empty_application(tuned=True), name="empty", route_prefix="/empty")
            loads = [
                ("/empty", rounds[0]),
                ("/mechanisms/m/run", rounds[0]),
                ("/mechanisms/m/batch", {"rounds": rounds}),
            ]
            empty, single, batches = np.median(
                [[_rate(port, path, _always(body)) for path, body in loads] for _ in range(TURNS)], axis=0
            )
            serve.shutdown()
    yield f"empty deployment: {default:.0f} requests a second by default, {empty:.0f} with distmech's settings"
    yield f"single rounds: {single:.0f} a second, {single / empty:.0%} of the latter"
    yield f"batches of {BATCH}: {BATCH * batches:,.0f} rounds a second, {BATCH * batches / single:.0f}× single rounds"


def with_books() -> Iterator[str]:
    """Two applications behind one proxy take turns, one with SQLite books and one without. Every id is new."""

    def new(asked: dict[str, Any]) -> Callable[[], bytes]:
        return lambda: json.dumps(asked | {"round": next(ids)}).encode()

    typed, port, ids = solved("fairness-3x5"), free_port(), itertools.count()
    loads = {"typed": new({"reports": first_reports(typed.problem)}), "pool": new({"reports": QUOTES, "jobs": JOBS})}
    with tempfile.TemporaryDirectory() as folder, connected(None, EmbeddedRay(settings=SERVE_SETTINGS)):
        from ray import serve

        from distmech.serving.deployment import LOGGING, application

        typed.save(f"{folder}/typed")
        pool().save(f"{folder}/pool")
        serve.start(http_options={"host": "127.0.0.1", "port": port}, logging_config=LOGGING)
        ledgers = {"none": None, "books": f"sqlite:///{folder}/books.db"}
        for prefix, ledger in ledgers.items():
            bundle = bundle_of([f"{folder}/{name}" for name in loads], ledger=ledger)
            serve.run(application(bundle, 1), name=prefix, route_prefix=f"/{prefix}")
        for name, body in loads.items():
            paths = [f"/{prefix}/mechanisms/{name}/run" for prefix in ledgers]
            without, kept = np.median([[_rate(port, path, body) for path in paths] for _ in range(3 * TURNS)], axis=0)
            yield f"{name}: {without:.0f} single rounds a second without books, {kept / without:.0%} with them"
        yield from _beside_a_long_request(port, loads["pool"])
        serve.shutdown()


def _beside_a_long_request(port: int, short: Callable[[], bytes]) -> Iterator[str]:
    def send_long() -> float:
        jobs = [{"kind": kind, "count": 10_000} for kind in QUOTES["east"]]
        rounds = [{"reports": QUOTES | {"east": [3 + n / 10, 8]}, "jobs": jobs} for n in range(5)]
        other = http.client.HTTPConnection("127.0.0.1", port, timeout=120)
        return _ask(other, "/books/mechanisms/pool/batch", json.dumps({"rounds": rounds}).encode())

    def both() -> list[float]:
        return [_ask(connection, "/books/mechanisms/pool/run", short()), _ask(connection, "/books/healthz", None)]

    send_long()  # It compiles.
    connection = http.client.HTTPConnection("127.0.0.1", port, timeout=120)
    alone, beside = np.median([both() for _ in range(50)], axis=0), []
    with ThreadPoolExecutor(1) as thread:
        long = thread.submit(send_long)
        while not long.done():
            beside.append(both())
    yield f"five lists of 20,000 jobs take {long.result():.1f} s, in which {len(beside)} short rounds are played"
    for name, usual, times in zip(("a short round", "/healthz"), alone, np.transpose(beside), strict=True):
        median, most = 1e3 * np.median(times), 1e3 * max(times)
        yield f"{name}: {1e3 * usual:.0f} ms alone; beside them {median:.0f}, and at most {most:.0f}"
