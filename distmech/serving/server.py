"""Deploys the application, and takes it down again. On another's cluster it touches nothing else."""

import contextlib
import io
import logging
import os
import secrets
import socket
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

from distmech.errors import DistmechError, InputError, note, quoted, reason
from distmech.runtime.session import EmbeddedRay, cluster_address, connected, is_loopback
from distmech.runtime.signals import uninterrupted
from distmech.serving.bundle import TOKEN_VARIABLE, Bundle

# By default each request crosses two extra threads. docs/benchmarks.md has the cost.
SERVE_SETTINGS = {
    "RAY_SERVE_RUN_USER_CODE_IN_SEPARATE_THREAD": "0",
    "RAY_SERVE_RUN_ROUTER_IN_SEPARATE_LOOP": "0",
    "RAY_SERVE_FREEZE_GC_ON_STARTUP": "1",
}


@dataclass(frozen=True)
class Site:
    """Where the routes are offered."""

    host: str = "127.0.0.1"
    port: int = 8000
    route_prefix: str = "/"

    @property
    def url(self) -> str:
        host = f"[{self.host}]" if ":" in self.host else self.host
        return f"http://{host}:{self.port}{self.route_prefix.rstrip('/')}"


@contextlib.contextmanager
def serving(
    bundle: Bundle, site: Site, replicas: int = 1, address: str | None = None, metrics_port: int | None = None
) -> Iterator[str]:
    """Yields the endpoint's URL."""
    if not site.route_prefix.startswith("/"):
        raise InputError(f"a route prefix starts with /, unlike {quoted(site.route_prefix)}")
    _check_host(site, bundle)
    if cluster_address(address) is None:
        site = _with_free_port(site)
        if metrics_port:
            if not os.environ.get("RAY_AUTH_TOKEN"):
                raise InputError("Ray's metrics need a bearer token, so --metrics-port needs RAY_AUTH_TOKEN to be set")
            _with_free_port(Site(port=metrics_port))
    elif metrics_port:
        raise InputError("--metrics-port is for an embedded Ray; a cluster exports its metrics on ports of its own")
    with connected(address, EmbeddedRay(settings=SERVE_SETTINGS, metrics_port=metrics_port), show_logs=True):
        from ray import serve

        from distmech.serving.deployment import LOGGING, application

        logging.getLogger("ray.serve").setLevel(logging.WARNING)
        name, running = f"distmech-{secrets.token_hex(3)}", _running_serve()
        site = _joining(running, site, bundle) if running else _on_the_head(site, cluster_address(address))
        try:
            if not running:
                options = {"host": site.host, "port": site.port}
                serve.start(proxy_location="HeadOnly", http_options=options, logging_config=LOGGING)
            serve.run(application(bundle, replicas), name=name, route_prefix=site.route_prefix.rstrip("/") or "/")
        except BaseException as error:
            _take_down(name, ours=not running)
            if isinstance(error, Exception) and not isinstance(error, DistmechError):
                raise DistmechError(f"Ray Serve did not start: {error}") from error
            raise
        try:
            yield site.url
        finally:
            _take_down(name, ours=not running)


def _check_host(site: Site, bundle: Bundle) -> None:
    if not is_loopback(site.host) and bundle.token is None:
        raise InputError(f"host {quoted(site.host)} can be reached from other machines, so it needs {TOKEN_VARIABLE}")


def _with_free_port(site: Site) -> Site:
    """Serve takes 15 s to find a port in use, and shares one that another Serve holds."""
    family = socket.AF_INET6 if ":" in site.host else socket.AF_INET
    try:
        with socket.create_server((site.host, site.port), family=family) as trial:
            return replace(site, port=trial.getsockname()[1])
    except OSError as error:
        raise DistmechError(f"cannot listen on {site.host}, port {site.port}: {reason(error)}") from None


def _on_the_head(site: Site, address: str | None) -> Site:
    if address and is_loopback(address.rpartition(":")[0]):
        return _with_free_port(site)
    return site


def _running_serve() -> Any:
    from ray.serve.context import _get_global_client

    return _get_global_client(raise_if_no_controller_running=False)


def _joining(running: Any, site: Site, bundle: Bundle) -> Site:
    """Serve has one host and port for the whole cluster, and changing them would move every application."""
    theirs = replace(site, host=running.http_config.host, port=running.http_config.port)
    _check_host(theirs, bundle)
    for name, application in running.get_serve_details()["applications"].items():
        if application.get("route_prefix") == (site.route_prefix.rstrip("/") or "/"):
            raise InputError(
                f"the cluster's application {quoted(name)} already has the route {quoted(site.route_prefix)}; "
                "choose another with --route-prefix"
            )
    if theirs != site:
        note(f"Serve already runs on this cluster, so its host and port are used: {theirs.host}:{theirs.port}")
    return theirs


def _take_down(name: str, ours: bool) -> None:
    from ray import serve

    # The cluster may be gone. If it is not, Ray prints the controller's orderly end as a failure.
    with uninterrupted(), contextlib.suppress(Exception), contextlib.redirect_stdout(io.StringIO()):
        serve.delete(name)
        if ours and not serve.status().applications:
            serve.shutdown()
