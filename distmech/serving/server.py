"""Deploys the application, looks after it, and takes it down again. On another's cluster it touches nothing else."""

import contextlib
import hashlib
import logging
import os
import re
import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from typing import Any

from distmech.errors import DistmechError, InputError, note, quoted
from distmech.runtime import dashboard, embedded
from distmech.runtime.embedded import EmbeddedRay
from distmech.runtime.session import cluster_address, connected, is_loopback
from distmech.runtime.signals import uninterrupted
from distmech.serving.bundle import Bundle
from distmech.serving.site import Site
from distmech.waiting import within

# Without the first two, each request crosses two extra threads. docs/benchmarks.md has the cost.
SERVE_SETTINGS = {
    "RAY_SERVE_RUN_USER_CODE_IN_SEPARATE_THREAD": "0",
    "RAY_SERVE_RUN_ROUTER_IN_SEPARATE_LOOP": "0",
    "RAY_SERVE_FREEZE_GC_ON_STARTUP": "1",
    "RAY_SERVE_HTTP_PROXY_CALLBACK_IMPORT_PATH": "distmech.runtime.serve_proxy.middlewares",
}
_OURS, _STARTED_SERVE = "distmech-", "-first"  # the start of an application's name, and the end of one that did so
_NAME = re.compile(rf"{_OURS}[0-9a-f]{{6,8}}({_STARTED_SERVE})?")
_SECONDS_TO_DRAIN, _SECONDS_TO_REMOVE = 25.0, 30.0  # Kubernetes waits 30 s for a container to end.
_SECONDS_OF_SILENCE = 90.0  # Ray takes about a minute to find that a node is lost, and then restarts what was on it.


@dataclass
class Server:
    """A running application."""

    url: str
    link: Any
    is_embedded: bool
    show: Callable[[str], None]

    def attend(self) -> None:
        """Pass on the log for ever. It raises once Ray is gone."""
        while True:
            self._collect(close=False, seconds=_SECONDS_OF_SILENCE)

    def drain(self) -> None:
        """New requests get 503 from now on. This waits for those in hand."""
        deadline = time.monotonic() + _SECONDS_TO_DRAIN
        with contextlib.suppress(DistmechError):
            while not self._collect(close=True, seconds=5.0) and time.monotonic() < deadline:
                pass

    def _collect(self, close: bool, seconds: float) -> bool:
        import ray

        from distmech.serving.link import SECONDS_BETWEEN_CALLS

        time.sleep(SECONDS_BETWEEN_CALLS)
        deadline, call = time.monotonic() + seconds, self.link.collect.remote(close)
        while not (self.is_embedded and embedded.has_died()) and time.monotonic() < deadline:
            try:
                lines, has_drained = ray.get(call, timeout=0.5)
            except ray.exceptions.GetTimeoutError:
                continue
            except ray.exceptions.RayError:
                break
            for line in lines:
                self.show(line)
            return bool(has_drained)
        raise DistmechError(embedded.STOPPED)


@contextlib.contextmanager
def serving(
    bundle: Bundle,
    site: Site,
    *,
    replicas: int = 1,
    address: str | None = None,
    metrics_port: int | None = None,
    show: Callable[[str], None] = lambda _: None,
) -> Iterator[Server]:
    """Serve the bundle for the length of the block. `show` is given the replicas' log."""
    site.check_guarded(bundle.policy.token)
    if (cluster := cluster_address(address)) is None:
        site = site.with_free_port()
        if metrics_port:
            if not os.environ.get("RAY_AUTH_TOKEN"):
                raise InputError("Ray's metrics need a bearer token, so --metrics-port needs RAY_AUTH_TOKEN to be set")
            Site(port=metrics_port).with_free_port()
    elif metrics_port:
        raise InputError("--metrics-port is for an embedded Ray; a cluster exports its metrics on ports of its own")
    with connected(address, EmbeddedRay(settings=SERVE_SETTINGS, metrics_port=metrics_port)) as connection:
        from ray import serve

        from distmech.serving import deployment, link

        found = _Survey.of(site, connection.dashboard)
        site, name = found.site, found.name
        site.check_guarded(bundle.policy.token)
        if not found.is_running and cluster and is_loopback(cluster.removeprefix("ray://").rpartition(":")[0]):
            site = site.with_free_port()
        if found.is_taken:
            note(f"the application {quoted(name)} was left behind by a server that is gone, and is replaced")
        server = Server(site.url, link.create(name), connection.is_embedded, show)
        try:
            if not found.is_running:
                options = {"host": site.host, "port": site.port}
                serve.start(proxy_location="HeadOnly", http_options=options, logging_config=deployment.LOGGING)
            serve.run(deployment.application(replace(bundle, link=name), replicas), name=name, route_prefix=site.route)
        except BaseException as error:
            _take_down(name)
            if isinstance(error, Exception) and not isinstance(error, DistmechError):
                raise DistmechError(f"Ray Serve did not start: {error}") from error
            raise
        try:
            yield server
        finally:
            with uninterrupted():
                server.drain()
                # An embedded Ray ends whole, with no moment at which routes are missing.
                if not connection.is_embedded:
                    _take_down(name)


def remove(site: Site, address: str | None) -> str | None:
    """Take down the application that a server left behind at this route. Returns its name, if there was one."""
    if cluster_address(address) is None:
        raise InputError("--remove is for an application on a cluster, so it needs --address")
    with connected(address, EmbeddedRay()) as connection:
        found = _Survey.of(site, connection.dashboard, quietly=True)
        if found.is_taken:
            _take_down(found.name)
        return found.name if found.is_taken else None


@dataclass(frozen=True)
class _Survey:
    """What is on the cluster already."""

    site: Site  # Serve has one host and port for the whole cluster, and changing them would move every application.
    name: str  # for our application
    is_running: bool
    is_taken: bool  # by an application of that name that was left behind

    @classmethod
    def of(cls, site: Site, dashboard_url: str | None, quietly: bool = False) -> "_Survey":
        from ray import serve

        from distmech.serving import link

        logging.getLogger("ray.serve").setLevel(logging.WARNING)
        status, usual = serve.status(), _OURS + hashlib.sha256(site.route.encode()).hexdigest()[:8]
        if not status.proxies and not status.applications:
            return cls(site, usual + _STARTED_SERVE, False, False)
        details = dashboard.serve_details(dashboard_url)
        options, routes = details.get("http_options") or {}, details.get("applications", {})
        theirs = replace(site, host=options.get("host", site.host), port=options.get("port", site.port))
        if (theirs != site or not options) and not quietly:
            where = f": {theirs.host}:{theirs.port}" if options else ", which may not be those asked for"
            note(f"Serve already runs on this cluster, so its host and port are used{where}")
        for name in status.applications:
            if name.startswith(usual) or routes.get(name, {}).get("route_prefix") == site.route:
                if (is_ours := bool(_NAME.fullmatch(name))) and not link.find(name):
                    return cls(theirs, name, True, True)
                remedy = "stop its `distmech serve`, or " * is_ours
                raise InputError(
                    f"the cluster's application {quoted(name)} already has the route {quoted(site.route_prefix)}; "
                    f"{remedy}choose another with --route-prefix"
                )
        return cls(theirs, usual, True, False)


def _take_down(name: str) -> None:
    from ray import serve

    def take_down() -> None:
        if name.endswith(_STARTED_SERVE) and serve.status().applications.keys() <= {name}:
            serve.shutdown()
        else:
            serve.delete(name)

    with uninterrupted(), contextlib.suppress(Exception):  # The cluster may be gone.
        within(_SECONDS_TO_REMOVE, take_down)
