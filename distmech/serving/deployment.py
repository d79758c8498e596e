"""The Serve deployment."""

import logging
from dataclasses import replace
from typing import Any
from urllib.parse import quote

from fastapi import FastAPI
from ray import cloudpickle, serve
from ray.serve import metrics

from distmech.runtime.packing import pack
from distmech.runtime.session import is_loopback
from distmech.serving import link
from distmech.serving.bundle import Bundle, token_from_environment
from distmech.serving.log import LOG
from distmech.serving.replica_state import ReplicaState
from distmech.serving.routes import web_app
from distmech.waiting import in_the_background

# Each round has a line of its own, so Serve's line for each request would only cost time.
LOGGING = {"enable_access_log": False, "log_level": "WARNING"}
_SECONDS = [0.0001, 0.0003, 0.001, 0.003, 0.01, 0.03, 0.1, 0.3, 1, 3, 10]


class Mechanisms:
    """One replica."""

    def __init__(self, packed_bundle: bytes) -> None:
        keep_grpc_on_the_nodes_address()
        bundle: Bundle = cloudpickle.loads(packed_bundle)
        # It may have been built on a node that lacks the token.
        if bundle.policy.token is None and bundle.link is None:
            bundle = replace(bundle, policy=replace(bundle.policy, token=token_from_environment()))
        self._rounds = metrics.Counter("distmech_rounds", "Rounds played.", ("mechanism",))
        self._seconds = metrics.Histogram("distmech_play_seconds", "Time to play a request.", _SECONDS, ("mechanism",))
        LOG.handlers, LOG.propagate = [logging.StreamHandler()], False
        LOG.setLevel(logging.INFO)
        self._state = state = ReplicaState(bundle, self._measure)
        in_the_background(state.keep_looking)
        if name := bundle.link:
            in_the_background(lambda: link.keep_in_touch(state, name))

    def __serve_build_asgi_app__(self) -> FastAPI:
        return web_app(self._state)

    def _measure(self, name: str, rounds: int, seconds: float) -> None:
        tags = {"mechanism": quote(name)}  # Ray takes only ASCII.
        self._rounds.inc(rounds, tags)
        self._seconds.observe(seconds, tags)


def application(bundle: Bundle, replicas: int) -> Any:
    deployment = serve.deployment(
        serve.ingress()(Mechanisms),
        num_replicas=replicas,
        ray_actor_options={"num_cpus": 0},  # So that it fits beside a solve that holds every CPU.
        # The replica itself turns an overload away, in JSON. Serve's own limits are behind that, as a last resort.
        max_ongoing_requests=2 * bundle.policy.most_pending + 1000,
        max_queued_requests=2 * bundle.policy.most_pending + 1000,
        graceful_shutdown_wait_loop_s=0.1,
        logging_config=LOGGING,
    )
    return deployment.bind(pack(bundle, bool(bundle.policy.oracle or bundle.policy.setting)))


def keep_grpc_on_the_nodes_address() -> None:
    """Keep a replica's gRPC port on loopback if its node is. Serve would open it on every interface."""
    from ray.util import get_node_ip_address

    if is_loopback(get_node_ip_address()):
        from ray.serve._private import replica

        module: Any = replica
        add_port = module.add_port_to_grpc_server
        module.add_port_to_grpc_server = lambda server, address: add_port(server, address.replace("[::]", "127.0.0.1"))
