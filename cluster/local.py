"""A Ray cluster of several nodes on this machine's loopback, until Ctrl-C: python cluster/local.py"""

import contextlib
import json
import logging
import os
import shlex
import socket
import time
from collections.abc import Iterator
from typing import Any

import click

from distmech.runtime import isolation
from distmech.runtime.signals import uninterrupted, until_stopped


@contextlib.contextmanager
def local_cluster(nodes: int, cpus: int, dashboard_port: int) -> Iterator[dict[str, Any]]:
    with isolation.private_folder() as folder, isolation.ray_settings(isolation.cluster_settings()):
        from ray.cluster_utils import Cluster  # `ray start --address` refuses to join a cluster on loopback.

        logging.getLogger("ray").setLevel(logging.ERROR)
        token_file = folder / "token"
        token_file.write_text(os.environ["RAY_AUTH_TOKEN"])
        shape = {"num_cpus": cpus, "object_store_memory": 2**28, "dashboard_agent_listen_port": 0}
        cluster = Cluster()
        try:
            with uninterrupted(), isolation.environment({**isolation.private_home(folder), "RAY_TMPDIR": str(folder)}):
                head = cluster.add_node(dashboard_port=dashboard_port, **shape)
                others = [cluster.add_node(**shape) for _ in range(nodes - 1)]
            yield {
                "address": cluster.address,
                "dashboard": f"http://127.0.0.1:{dashboard_port}",
                "token_file": str(token_file),
                "raylets": [node.all_processes["raylet"][0].process.pid for node in (head, *others)],
            }
        finally:
            with uninterrupted():
                for node in [*cluster.worker_nodes, *filter(None, [cluster.head_node])]:
                    node.kill_all_processes(check_alive=False, allow_graceful=True, wait=True)


@click.command(help=__doc__)
@click.option("--nodes", type=click.IntRange(1, 16), default=2, show_default=True)
@click.option("--cpus", type=click.IntRange(0), default=1, show_default=True, help="Of each node.")
@click.option("--dashboard-port", type=click.IntRange(0, 65535), default=8265, show_default=True, help="0: a free one.")
@click.option("--json", "as_json", is_flag=True, help="Print the addresses as one line of JSON.")
def main(nodes: int, cpus: int, dashboard_port: int, as_json: bool) -> None:
    try:
        with socket.create_server(("127.0.0.1", dashboard_port)) as trial:
            dashboard_port = trial.getsockname()[1]
    except OSError as error:
        raise click.ClickException(
            f"port {dashboard_port} is not free; choose another with --dashboard-port"
        ) from error
    with until_stopped(), local_cluster(nodes, cpus, dashboard_port) as found:
        instructions = (
            "The cluster is up. In another terminal:\n"
            f"  export RAY_AUTH_TOKEN_PATH={shlex.quote(found['token_file'])}\n"
            f"  distmech submit PROBLEM -o DIR --address {found['dashboard']}\n"
            f"  distmech serve DIR --address {found['address']}"
        )
        print(json.dumps(found) if as_json else instructions, flush=True)
        while True:
            time.sleep(1)


if __name__ == "__main__":
    main()
