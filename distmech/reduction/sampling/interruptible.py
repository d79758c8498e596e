"""A long sum in parts, so that it shows its progress and can stop when time is up."""

import math
import time
from dataclasses import dataclass, field

from distmech.compiled import compiling_time
from distmech.reduction.monitor import Monitor
from distmech.reduction.sampling.evaluator import Evaluator, Partial, Task
from distmech.reduction.sampling.samples import DRAWS_IN_A_CHUNK

_FORGETTING = 0.8  # A direction without the objective is quick, and must not make the next seem so.
_SECONDS_A_PART = 2.0  # Shorter parts stop sooner, and leave the workers waiting more often.
_SECONDS_IN_A_HURRY = 1.5  # Once time is up, a pass may stop after this long, however few its draws.


@dataclass
class Heedful(Evaluator):
    """Does a long task in parts, to show its progress and to give it up when it is long overdue."""

    evaluator: Evaluator
    monitor: Monitor
    _seconds: dict[object, float] = field(default_factory=dict)  # the most that a chunk of such a task took

    def partials(self, task: Task, chunks: range) -> list[Partial]:
        partials: list[Partial] = []
        kind, done, began = (type(task), task.chunks), 0, time.monotonic()
        latest = 0.0  # the seconds that a chunk of this task took
        while done < len(chunks):
            self.monitor.heed(latest * (len(chunks) - done))
            workers, seconds = max(self.evaluator.workers, 1), self._seconds.get(kind, math.inf)
            part = chunks[done : done + workers * max(1, int(_SECONDS_A_PART / (workers * seconds)))]
            started, compiling = self.monitor.seconds, list[float]()
            with compiling_time(compiling.append):
                partials += self.evaluator.partials(task, part)
            latest = max(self.monitor.seconds - started - sum(compiling), 1e-9) / len(part)
            self._seconds[kind] = max(latest, 0.0 if seconds == math.inf else _FORGETTING * seconds)
            done, self.workers = done + len(part), self.evaluator.workers
            if len(chunks) == task.chunks and time.monotonic() - began > _SECONDS_A_PART:
                self.monitor.advanced((part.stop) / task.chunks)
        return partials


@dataclass
class Interruptible(Evaluator):
    """Its tasks must count their own rows. The parts' sizes follow the clock, but change no bit of a finished sum."""

    evaluator: Evaluator
    monitor: Monitor
    fewest_draws: float = math.inf  # before it may stop

    def partials(self, task: Task, chunks: range) -> list[Partial]:
        partials: list[Partial] = []
        workers, started = max(self.evaluator.workers, 1), time.monotonic()
        done, step = 0, workers
        chunk_size = getattr(getattr(task, "source", None), "chunk_size", DRAWS_IN_A_CHUNK)
        while done < len(chunks):
            partials += self.evaluator.partials(task, chunks[done : done + step])
            done = min(done + step, len(chunks))
            seconds_a_chunk = max(time.monotonic() - started, 1e-6) / done
            step = workers * max(1, int(_SECONDS_A_PART / (workers * seconds_a_chunk)))
            self.monitor.advanced(done / len(chunks))
            seconds_left = seconds_a_chunk * (len(chunks) - done)
            is_long = self.fewest_draws < math.inf and time.monotonic() - started > _SECONDS_IN_A_HURRY
            if (is_long or done * chunk_size >= self.fewest_draws) and self.monitor.is_too_late(seconds_left):
                break
        return partials
