"""`serve`."""

import contextlib
from urllib.parse import quote

import click

from distmech.cli import console, flags
from distmech.limits import MOST_PENDING

_PORT = click.IntRange(0, 65535)


@click.command()
@click.argument("folders", nargs=-1, metavar="DIR...")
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
@click.option(
    "--ledger",
    metavar="URL",
    help="The books, as sqlite:///books.db or postgresql://…. A folder keeps rounds, but takes no sealed quotes.",
)
@click.option("--watch", is_flag=True, help="Serve a folder's new mechanism as soon as it is solved.")
@click.option("--remove", is_flag=True, help="Only take down what a killed server left on the cluster.")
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
    ledger: str | None,
    watch: bool,
    remove: bool,
    route_prefix: str,
    metrics_port: int | None,
    address: str | None,
    oracle: str | None,
    setting: str | None,
    as_json: bool,
) -> None:
    """Serve mechanisms over HTTP with Ray Serve, until stopped.

    DISTMECH_TOKEN is the buyer's bearer token. DISTMECH_SECRET decides the draws, and lets them be verified later.
    """
    from distmech.compiled import announcing
    from distmech.ledger.locations import database_at
    from distmech.runtime.signals import until_stopped
    from distmech.schemes.draws import digest_of
    from distmech.serving import server
    from distmech.serving.bundle import bundle_of
    from distmech.serving.site import Site

    site = Site(host, port, route_prefix)
    if remove == bool(folders):
        raise click.UsageError("--remove takes no DIR" if remove else "Missing argument 'DIR...'.")
    if remove:
        with console.stdout_reserved():
            name = server.remove(site, address)
        if as_json:
            console.say_json({"removed": name})
        else:
            console.say(f"Removed the application {name}." if name else f"No application has the route {site.route}.")
        return
    with until_stopped(), contextlib.ExitStack() as stack:
        with console.stdout_reserved(), announcing(console.tell):
            bundle = bundle_of(
                folders, oracle=oracle, setting=setting, most_pending=max_pending, ledger=ledger, watch=watch
            )
            console.tell("starting Ray Serve")
            running = stack.enter_context(
                server.serving(
                    bundle, site, replicas=replicas, address=address, metrics_port=metrics_port, show=console.tell
                )
            )
        digest = digest_of(bundle.policy.secret)
        if as_json:
            console.say_json({"url": running.url, "mechanisms": list(bundle.served), "secret_digest": digest})
        else:
            for name in bundle.served:
                console.say(f"Serving {running.url}/mechanisms/{quote(name)}")
            if database_at(ledger):
                console.say(f"The page for the buyer and the owners is {running.url}/market")
            console.say(f"The secret's digest is {digest}.")
            console.say("POST reports to its /run or /batch, or open its /report. Ctrl-C stops the server.")
        with console.stdout_reserved(), stack.pop_all():
            running.attend()
