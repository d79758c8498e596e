"""A connection to Ray: the user's own, one to the cluster at an address, or one to an embedded Ray."""

import contextlib
import ipaddress
import logging
import os
import socket
import sys
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from distmech.errors import DistmechError, InputError, note, quoted, reason
from distmech.runtime import isolation
from distmech.runtime.signals import uninterrupted

PACKAGE = Path(__file__).parents[1]
_OBJECT_STORE_BYTES = 2**28  # Only sums pass through it. Ray's default takes a third of the memory.
_SECONDS_TO_CONNECT = 10


@dataclass(frozen=True)
class EmbeddedRay:
    """What an embedded Ray is started with."""

    cpus: int | None = None
    settings: Mapping[str, str] = field(default_factory=dict)
    metrics_port: int | None = None


def cluster_address(address: str | None) -> str | None:
    """None if Ray is to be embedded."""
    address = address or os.environ.get("RAY_ADDRESS") or "local"
    return None if address == "local" else address


def is_connected() -> bool:
    return "ray" in sys.modules and bool(sys.modules["ray"].is_initialized())


def is_loopback(host: str) -> bool:
    try:
        address = ipaddress.ip_address(host.strip("[]"))
    except ValueError:
        return host.lower() == "localhost"
    return bool((getattr(address, "ipv4_mapped", None) or address).is_loopback)


def explained(error: Exception) -> str:
    if type(error).__name__ != "AuthenticationError":
        return str(error)
    return (
        "the token is missing or wrong; put the cluster's in RAY_AUTH_TOKEN, or name its file in RAY_AUTH_TOKEN_PATH "
        "(a cluster without one needs RAY_AUTH_MODE=disabled)"
    )


@contextlib.contextmanager
def connected(address: str | None, embedded: EmbeddedRay, show_logs: bool = False) -> Iterator[None]:
    if is_connected():
        if address:
            note(f"this process is connected to Ray already, and stays so; the address {address} is not used")
        yield
        return
    address = cluster_address(address)
    with contextlib.ExitStack() as stack:
        if address:
            stack.enter_context(isolation.ray_settings(_settings_for(address)))
            # Inside a job the package is in place. Otherwise it is shipped, so that every node runs the same code.
            shipped = {} if "RAY_JOB_CONFIG_JSON_ENV_VAR" in os.environ else {"py_modules": [str(PACKAGE)]}
            _init(stack, {"address": address, "runtime_env": shipped, "log_to_driver": show_logs})
        else:
            folder = stack.enter_context(isolation.private_folder())
            stack.enter_context(isolation.ray_settings({**embedded.settings, **isolation.cluster_settings()}))
            arguments = {
                "address": "local",
                "num_cpus": embedded.cpus,
                "num_gpus": 0,
                "include_dashboard": False,
                "object_store_memory": _OBJECT_STORE_BYTES,
                "log_to_driver": show_logs,
                "_temp_dir": str(folder),
                "_metrics_export_port": embedded.metrics_port,
            }
            with isolation.environment(isolation.process_settings(folder)):
                _init(stack, arguments)
        if show_logs:
            _relay_replicas_logs()
        yield


def _relay_replicas_logs() -> None:
    """Line for line. Ray's own relay colours them, folds similar ones, and adds the chatter of Serve's other actors."""
    from ray._private.ray_logging import global_worker_stdstream_dispatcher as dispatcher

    stream = sys.stderr

    def relay(batch: dict[str, Any]) -> None:
        if str(batch.get("actor_name")).startswith("ServeReplica"):
            print("\n".join(batch["lines"]), file=stream, flush=True)

    dispatcher.remove_handler("ray_print_logs")
    dispatcher.add_handler("ray_print_logs", relay)


def _init(stack: contextlib.ExitStack, arguments: dict[str, Any]) -> None:
    import ray

    stack.callback(_shut_down)
    try:
        with uninterrupted():
            ray.init(logging_level=logging.ERROR, **arguments)
    except Exception as error:
        failure = "Ray did not start" if arguments["address"] == "local" else f"no connection to {arguments['address']}"
        raise DistmechError(f"{failure}: {explained(error)}") from error


def _shut_down() -> None:
    import ray

    with uninterrupted():
        ray.shutdown(wait_for_processes=True)


def _settings_for(address: str) -> Mapping[str, str]:
    """Also makes sure that something listens there, since Ray itself keeps trying for minutes."""
    if address.startswith(("http://", "https://")):
        raise InputError(
            f"{address} is a dashboard's address, which is for `distmech submit`; give the head's host:port"
        )
    if address == "auto":
        return isolation.QUIET
    host, _, port = address.removeprefix("ray://").rpartition(":")
    if not host or not port.isdecimal() or int(port) > 65535:
        raise InputError(f"a Ray address is host:port, ray://host:port or auto, not {quoted(address)}")
    try:
        socket.create_connection((host.strip("[]"), int(port)), _SECONDS_TO_CONNECT).close()
    except OSError as error:
        raise DistmechError(f"no Ray cluster answers at {address}: {reason(error)}") from None
    return isolation.LOOPBACK if is_loopback(host) else isolation.QUIET
