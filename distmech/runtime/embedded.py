"""A Ray of distmech's own on this machine. Only for this one does distmech reach into Ray's internals."""

import contextlib
import logging
import os
import shutil
import sys
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from distmech.errors import DistmechError
from distmech.runtime import isolation
from distmech.runtime.signals import uninterrupted
from distmech.waiting import within

_OBJECT_STORE_BYTES = 2**28  # Only sums pass through it. Ray's default takes a third of the memory.
_VITAL = ("gcs_server", "raylet")
_SECONDS_TO_END = 3.0
STOPPED = "Ray has stopped, so distmech cannot go on"


@dataclass(frozen=True)
class EmbeddedRay:
    """What an embedded Ray is started with."""

    cpus: int | None = None
    settings: Mapping[str, str] = field(default_factory=dict)
    metrics_port: int | None = None

    @contextlib.contextmanager
    def running(self) -> Iterator[None]:
        with (
            isolation.private_folder() as folder,
            isolation.ray_settings({**self.settings, **isolation.cluster_settings()}),
        ):
            import ray

            try:
                with isolation.environment(isolation.process_settings(folder)), uninterrupted():
                    self._start(str(folder))
                yield
            finally:
                with uninterrupted():
                    if has_died():
                        _abandon(folder)
                    else:
                        ray.shutdown(wait_for_processes=True)

    def _start(self, folder: str) -> None:
        import ray

        try:
            ray.init(
                address="local",
                num_cpus=self.cpus,
                num_gpus=0,
                include_dashboard=False,
                object_store_memory=_OBJECT_STORE_BYTES,
                logging_level=logging.ERROR,
                log_to_driver=False,
                _temp_dir=folder,
                _metrics_export_port=self.metrics_port,
            )
        except Exception as error:
            raise DistmechError(f"Ray did not start: {error}") from error


def has_died() -> bool:
    return (node := _node()) is not None and any(kind in _VITAL for kind, _ in node.dead_processes())


def _node() -> Any:
    from ray._private import worker

    return worker._global_node


def _abandon(folder: Path) -> None:
    """End a Ray that has partly died. `ray.shutdown` may wait for ever, until Ray's threads end this process."""
    import psutil
    import ray

    # A raylet's agents would outlive it by a minute, and hold the ports that a restart needs.
    for _, raylet in (each for each in _node().live_processes() if each[0] == "raylet"):
        with contextlib.suppress(psutil.Error):
            for child in psutil.Process(raylet.pid).children():
                with contextlib.suppress(psutil.Error):
                    child.kill()
    _node().kill_all_processes(check_alive=False, allow_graceful=False, wait=True)
    try:
        within(_SECONDS_TO_END, ray.shutdown)
    except Exception:
        shutil.rmtree(folder, ignore_errors=True)
        print(f"error: {STOPPED}", file=sys.stderr, flush=True)
        os._exit(1)
