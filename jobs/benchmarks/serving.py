"""distmech's endpoint beside an empty Serve deployment behind the same proxy, on loopback and for a few seconds."""

import http.client
import json
import tempfile
import time
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from typing import Any

import numpy as np

from distmech.runtime.embedded import EmbeddedRay
from distmech.runtime.session import connected
from distmech.serving.bundle import bundle_of
from distmech.serving.server import SERVE_SETTINGS, serving
from distmech.serving.site import Site
from tests.support.problems import solved
from tests.support.processes import free_port

SECONDS, CLIENTS, BATCH, TURNS = 1.5, 4, 500, 3


def _rate(port: int, path: str, body: object) -> float:
    def client(_: int) -> int:
        connection, count = http.client.HTTPConnection("127.0.0.1", port, timeout=30), 0
        while time.perf_counter() < started + SECONDS:
            connection.request("POST", path, data)
            answer = connection.getresponse()
            if answer.status != 200 or not answer.read():
                raise RuntimeError(f"{path} answered {answer.status}")
            count += 1
        connection.close()
        return count

    data, started = json.dumps(body).encode(), time.perf_counter()
    with ThreadPoolExecutor(CLIENTS) as threads:
        return sum(threads.map(client, range(CLIENTS))) / (time.perf_counter() - started)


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
        default = max(_rate(port, "/empty", rounds[0]) for _ in range(2))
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
            empty, single, batches = np.median([[_rate(port, *load) for load in loads] for _ in range(TURNS)], axis=0)
            serve.shutdown()
    yield f"empty deployment: {default:.0f} requests a second by default, {empty:.0f} with distmech's settings"
    yield f"single rounds: {single:.0f} a second, {single / empty:.0%} of the latter"
    yield f"batches of {BATCH}: {BATCH * batches:,.0f} rounds a second, {BATCH * batches / single:.0f}× single rounds"
