"""`serve`."""

import contextlib
import time
from urllib.parse import quote

import click

from distmech.cli import console, flags
from distmech.limits import MOST_PENDING

_PORT = click.IntRange(0, 65535)


@click.command()
@click.argument("folders", nargs=-1, required=True, metavar="DIR...")
@click.option("--host", default="127.0.0.1", show_default=True, help="Any but loopback needs DISTMECH_TOKEN.")
@click.option("--port", type=_PORT, default=8000, show_default=True, help="0 takes a free one.")
@click.option("--replicas", type=click.IntRange(1, 1000), default=1, show_default=True)
@click.option(
    "--max-pending",
    type=click.IntRange(1),
    default=MOST_PENDING,
    show_default=True,
    help="Requests in a replica's hands before it answers 503.",
)
@click.option("--route-prefix", default="/", help="Where the routes start, if / is taken on the cluster.")
@click.option("--metrics-port", type=_PORT, help="Where an embedded Ray offers its Prometheus metrics.")
@flags.address
@flags.own_code
@flags.as_json
def serve(
    folders: tuple[str, ...],
    host: str,
    port: int,
    replicas: int,
    max_pending: int,
    route_prefix: str,
    metrics_port: int | None,
    address: str | None,
    oracle: str | None,
    setting: str | None,
    as_json: bool,
) -> None:
    """Serve mechanisms over HTTP with Ray Serve, until stopped.

    DISTMECH_TOKEN is the bearer token. DISTMECH_SECRET keeps each round's draw the same from one start to the next.
    """
    from distmech.compiled import announcing
    from distmech.runtime.signals import until_stopped
    from distmech.serving.bundle import bundle_of
    from distmech.serving.server import Site, serving

    with until_stopped(), contextlib.ExitStack() as stack:
        with console.stdout_reserved(), announcing(console.tell):
            bundle = bundle_of(folders, oracle, setting, max_pending)
            console.tell("starting Ray Serve")
            url = stack.enter_context(serving(bundle, Site(host, port, route_prefix), replicas, address, metrics_port))
        if as_json:
            console.say_json({"url": url, "mechanisms": list(bundle.runners)})
        else:
            for name in bundle.runners:
                console.say(f"Serving {url}/mechanisms/{quote(name)}")
            console.say("POST reports to its /run or /batch, or open its /report. Ctrl-C stops the server.")
        with console.stdout_reserved():
            while True:
                time.sleep(1)
