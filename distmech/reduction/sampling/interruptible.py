"""A long sum over independent draws, in parts, so that it shows its progress and can stop when time is up."""

import math
import time
from dataclasses import dataclass

from distmech.reduction.monitor import Monitor
from distmech.reduction.sampling.evaluator import Evaluator, Partial, Task
from distmech.reduction.sampling.samples import DRAWS_IN_A_CHUNK

_SECONDS_A_PART = 2.0  # Shorter parts stop sooner, and leave the workers waiting more often.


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
        while done < len(chunks):
            partials += self.evaluator.partials(task, chunks[done : done + step])
            done = min(done + step, len(chunks))
            seconds_a_chunk = max(time.monotonic() - started, 1e-6) / done
            step = workers * max(1, int(_SECONDS_A_PART / (workers * seconds_a_chunk)))
            self.monitor.advanced(done / len(chunks))
            seconds_left = seconds_a_chunk * (len(chunks) - done)
            if done * DRAWS_IN_A_CHUNK >= self.fewest_draws and self.monitor.is_too_late(seconds_left):
                break
        return partials
