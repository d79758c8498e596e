"""A long sum in parts, so that it shows its progress and can stop when time is up."""

import math
from dataclasses import dataclass, field

from distmech.compiled import compiling_time
from distmech.monitor import Monitor
from distmech.sampling.evaluator import Evaluator, Partial, Task, merge

_FORGETTING = 0.8  # A direction without the objective is quick, and must not make the next seem so.


@dataclass
class DeadlineEvaluator(Evaluator):
    """Asks the deadline between the parts of a task. Their sizes follow the clock, but change no bit of a sum."""

    evaluator: Evaluator
    monitor: Monitor
    enough_chunks: float = math.inf  # A late task may be cut short after so many. It must then count its own rows.
    gives_up: bool = False  # Whether a task that is long overdue raises `GaveUpError`.
    _seconds: dict[object, float] = field(default_factory=dict)  # the most that a chunk of such a task took of late

    def __post_init__(self) -> None:
        self.workers = self.evaluator.workers

    def partials(self, task: Task, chunks: range) -> list[Partial]:
        deadline, timing = self.monitor.deadline, self.monitor.deadline.timing
        partials: list[Partial] = []
        kind, done, began, seconds_left = (type(task), task.chunks), 0, deadline.seconds, 0.0
        while done < len(chunks):
            if self.gives_up:
                deadline.raise_if_overdue(seconds_left)
            workers, seconds = max(self.evaluator.workers, 1), self._seconds.get(kind, math.inf)
            part = chunks[done : done + workers * max(1, int(deadline.seconds_until_asked / (workers * seconds)))]
            started, compiling = deadline.seconds, list[float]()
            with compiling_time(compiling.append):
                partials = merge([*partials, *self.evaluator.partials(task, part)])
            latest = max(deadline.seconds - started - sum(compiling), 1e-9) / len(part)
            self._seconds[kind] = max(latest, 0.0 if seconds == math.inf else _FORGETTING * seconds)
            done, self.workers = done + len(part), self.evaluator.workers
            spent, seconds_left = deadline.seconds - began, latest * (len(chunks) - done)
            if len(chunks) == task.chunks and spent > timing.part_seconds:
                self.monitor.advanced(done / task.chunks)
            has_enough = done >= self.enough_chunks or (
                self.enough_chunks < math.inf and spent > timing.hurried_seconds
            )
            if has_enough and deadline.is_too_late(seconds_left):
                break
        return partials
