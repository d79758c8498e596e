"""Where the oracle is evaluated: in this process, or on Ray's actors."""

import contextlib
from collections.abc import Callable, Iterator
from dataclasses import dataclass

from distmech.checks import whole
from distmech.errors import InputError, counted, quoted
from distmech.limits import check_size
from distmech.monitor import Monitor
from distmech.rules.rule import Rule
from distmech.runtime.deferred import Deferred
from distmech.runtime.embedded import EmbeddedRay
from distmech.runtime.session import cluster_address, connected, is_connected
from distmech.sampling.evaluator import Evaluator, InProcess
from distmech.waiting import in_the_background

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
    def evaluator(
        self, rule: Rule, monitor: Monitor, warm_up: Callable[[], None] = lambda: None
    ) -> Iterator[Evaluator]:
        """`warm_up` compiles, and has ended before any worker is given a task."""
        with contextlib.ExitStack() as stack:
            if self.workers is None and not cluster_address(self.address) and not is_connected():
                warm_up()
                yield Deferred(rule, monitor, lambda: stack.enter_context(self._pool(rule, monitor)))
            elif self.workers == 0 or rule.runs_users_code:  # A fault in that code should not wait for Ray.
                warm_up()
                yield stack.enter_context(self._pool(rule, monitor)) if self.workers != 0 else InProcess(rule)
            else:
                compiled = in_the_background(warm_up)
                pool = stack.enter_context(self._pool(rule, monitor))
                compiled.result()
                yield pool

    @contextlib.contextmanager
    def _pool(self, rule: Rule, monitor: Monitor) -> Iterator[Evaluator]:
        monitor.stage("connecting to Ray" if cluster_address(self.address) else "starting Ray")
        may_grow = self.workers is None and (is_connected() or cluster_address(self.address) is not None)
        with connected(self.address, EmbeddedRay(cpus=self.workers)):
            from distmech.runtime.pool import Pool  # Ray may be imported only under its settings.

            with contextlib.closing(Pool(rule, self.workers, may_grow=may_grow, monitor=monitor)) as pool:
                monitor.stage("waiting for workers")
                pool.start()
                monitor.stage(f"{counted(pool.workers, 'worker')} on {counted(len(pool.nodes), 'node')}")
                yield pool
