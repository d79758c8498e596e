"""A connection to Ray: the user's own, one to the cluster at an address, or one to an embedded Ray."""

import contextlib
import ipaddress
import logging
import os
import socket
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

from distmech.errors import DistmechError, InputError, note, quoted, reason
from distmech.runtime import isolation
from distmech.runtime.embedded import EmbeddedRay
from distmech.runtime.signals import uninterrupted

PACKAGE = Path(__file__).parents[1]
WAIT_VARIABLE = "DISTMECH_WAIT_SECONDS"
_SECONDS_TO_CONNECT = 10


def cluster_address(address: str | None) -> str | None:
    """The address that was given or is in RAY_ADDRESS, or None if Ray is to be embedded."""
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


def seconds_for_room() -> float:
    """How long a solve waits for its first worker. By default it waits its turn, however long that takes."""
    with contextlib.suppress(ValueError):
        if (seconds := float(os.environ.get(WAIT_VARIABLE) or "inf")) >= 0:
            return seconds
    raise InputError(f"{WAIT_VARIABLE} must be a number of seconds")


def explained(error: Exception) -> str:
    if type(error).__name__ != "AuthenticationError":
        return str(error)
    return (
        "the token is missing or wrong; put the cluster's in RAY_AUTH_TOKEN, or name its file in RAY_AUTH_TOKEN_PATH "
        "(a cluster without one needs RAY_AUTH_MODE=disabled)"
    )


class Connection(NamedTuple):
    """What is known of the Ray that was connected to."""

    is_embedded: bool = False
    dashboard: str | None = None  # its URL


@contextlib.contextmanager
def connected(address: str | None, embedded: EmbeddedRay) -> Iterator[Connection]:
    if is_connected():
        if address:
            note(f"this process is connected to Ray already, and stays so; the address {address} is not used")
        yield Connection()
    elif (address := cluster_address(address)) is None:
        with embedded.running():
            yield Connection(is_embedded=True)
    else:
        with _settings_for(address):
            import ray

            try:
                yield Connection(dashboard=_connect(address))
            finally:
                with uninterrupted():
                    ray.shutdown()


def _connect(address: str) -> str | None:
    import ray

    # Inside a job the package is in place. Otherwise it is shipped, so that every node runs the same code.
    shipped = {} if "RAY_JOB_CONFIG_JSON_ENV_VAR" in os.environ else {"py_modules": [str(PACKAGE)]}
    try:
        with uninterrupted():
            context = ray.init(address, runtime_env=shipped, log_to_driver=False, logging_level=logging.ERROR)
    except Exception as error:
        raise DistmechError(f"no connection to {address}: {explained(error)}") from error
    return f"http://{context.dashboard_url.rpartition('://')[2]}" if context.dashboard_url else None


def _settings_for(address: str) -> contextlib.AbstractContextManager[None]:
    """The settings for an address, once something is seen to listen there. Ray itself would try for minutes."""
    if address.startswith(("http://", "https://")):
        raise InputError(
            f"{address} is a dashboard's address, which is for `distmech submit`; give the head's host:port"
        )
    if address == "auto":
        return isolation.environment(isolation.client_settings())
    host, _, port = address.removeprefix("ray://").rpartition(":")
    if not host or not port.isdecimal() or int(port) > 65535:
        raise InputError(f"a Ray address is host:port, ray://host:port or auto, not {quoted(address)}")
    try:
        socket.create_connection((host.strip("[]"), int(port)), _SECONDS_TO_CONNECT).close()
    except OSError as error:
        raise DistmechError(f"no Ray cluster answers at {address}: {reason(error)}") from None
    return (
        isolation.ray_settings(isolation.client_settings() | isolation.LOOPBACK)
        if is_loopback(host)
        else isolation.environment(isolation.client_settings())
    )
