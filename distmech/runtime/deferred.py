"""Works in this process until the work is long enough to repay starting Ray."""

import time
from collections.abc import Callable

from distmech.compiled import compiling_time
from distmech.monitor import Monitor
from distmech.rules.rule import Rule
from distmech.sampling.evaluator import Evaluator, InProcess, Partial, Task

_SECONDS_ALONE = 6.0  # About what Ray takes to start, so neither a short solve nor a long one loses much.


class Deferred(Evaluator):
    """The moment of the change follows the clock, but changes no bit of any sum."""

    def __init__(self, rule: Rule, monitor: Monitor, start: Callable[[], Evaluator]) -> None:
        self._here, self._monitor, self._start = InProcess(rule), monitor, start
        self._pool: Evaluator | None = None
        self._spent = 0.0
        self._seconds: dict[object, float] = {}  # that a chunk of the last such task took

    def partials(self, task: Task, chunks: range) -> list[Partial]:
        kind, partials = (type(task), task.chunks), []
        if self._pool is None and kind not in self._seconds:
            partials, chunks = self._timed(kind, task, chunks[:1]), chunks[1:]
        if not chunks:
            return partials
        if self._pool is None:
            if self._spent + self._seconds[kind] * len(chunks) < _SECONDS_ALONE or self._monitor.deadline.expired:
                return partials + self._timed(kind, task, chunks)
            with self._monitor.paused():
                self._pool = self._start()
        partials += self._pool.partials(task, chunks)
        self.workers = self._pool.workers
        return partials

    def _timed(self, kind: object, task: Task, chunks: range) -> list[Partial]:
        started, compiling = time.monotonic(), list[float]()
        with compiling_time(compiling.append):
            partials = self._here.partials(task, chunks)
        seconds = time.monotonic() - started - sum(compiling)
        self._spent, self._seconds[kind] = self._spent + seconds, seconds / len(chunks)
        return partials
