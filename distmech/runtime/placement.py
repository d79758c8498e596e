"""Where the oracle is evaluated: in this process, or on Ray's actors."""

import contextlib
from collections.abc import Iterator
from dataclasses import dataclass

from distmech.checks import whole
from distmech.errors import InputError, counted, quoted
from distmech.limits import check_size
from distmech.mechanism.rules.rule import Rule
from distmech.reduction.monitor import Monitor
from distmech.reduction.sampling.evaluator import Evaluator, InProcess
from distmech.runtime.session import EmbeddedRay, cluster_address, connected

_MOST_EMBEDDED_WORKERS = 512


@dataclass(frozen=True)
class Placement:
    """`--workers` and `--address`, checked."""

    workers: int | None = None
    address: str | None = None

    def __post_init__(self) -> None:
        if not isinstance(self.address, str | None):
            raise InputError(f"an address is text, not {quoted(self.address)}")
        if self.workers is not None:
            check_size("workers", whole("workers", self.workers, 0))
            if self.workers > _MOST_EMBEDDED_WORKERS and not cluster_address(self.address):
                raise InputError(f"more than {_MOST_EMBEDDED_WORKERS} workers need a cluster: give its --address")
        if self.workers == 0 and self.address:
            raise InputError("--workers 0 stays in this process, so it takes no --address")

    @contextlib.contextmanager
    def evaluator(self, rule: Rule, monitor: Monitor) -> Iterator[Evaluator]:
        if self.workers == 0:
            yield InProcess(rule)
            return
        monitor.stage("connecting to Ray" if cluster_address(self.address) else "starting Ray")
        with connected(self.address, EmbeddedRay(cpus=self.workers)):
            from distmech.runtime.pool import Pool  # Ray may be imported only under its settings.

            with contextlib.closing(Pool(rule, self.workers)) as pool:
                monitor.stage("waiting for workers")
                pool.start()
                monitor.stage(f"{counted(pool.workers, 'worker')} on {counted(len(pool.nodes), 'node')}")
                yield pool
