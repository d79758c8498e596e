"""How a solve tells its caller where it is."""

import contextlib
import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace

from distmech.deadline import Deadline


@dataclass(frozen=True)
class Progress:
    """Where a solve or an audit is. Its `progress` function is given one at each step.

    Attributes:
        stage: What it is doing, in words.
        directions: How many directions the oracle has been asked about.
        value: The objective of the best mechanism so far, on the sample in use.
        bound: What no truthful mechanism beats on that sample.
        share: How much of a pass over draws is done, from 0 to 1.

    >>> import distmech
    >>> seen = []
    >>> _ = distmech.solve(distmech.Problem(costs=[[3, 8], [4, 9]]), workers=0, progress=seen.append)
    >>> seen[-1].value
    8.0
    """

    stage: str
    directions: int = 0
    value: float | None = None
    bound: float | None = None
    share: float | None = None  # of a pass over draws that is done


class Monitor:
    """Passes a solve's progress to a listener, and holds its deadline."""

    def __init__(self, listener: Callable[[Progress], None] | None = None, time_limit: float | None = None) -> None:
        self._listener, self.deadline = listener, Deadline(time_limit)
        self._latest, self._has_fallback = Progress("starting"), False
        self.convergence: list[tuple[float, float, float]] = []

    @property
    def has_mechanism(self) -> bool:
        """Whether the solve would have something to return if it were told to finish now."""
        return self._has_fallback or bool(self.convergence)

    def start_clock(self, has_fallback: bool = False) -> None:
        """Compiling and starting Ray do not count against the time limit."""
        self.deadline.set_clock(0.0)
        self._has_fallback = has_fallback
        self._latest, self.convergence = Progress(self._latest.stage), []

    @contextlib.contextmanager
    def paused(self) -> Iterator[None]:
        """The block is off the clock, and the stage that it interrupts is then shown again."""
        stage, seconds = self._latest.stage, self.deadline.seconds
        yield
        self.deadline.set_clock(seconds)
        self.stage(stage)

    def stage(self, name: str) -> None:
        self._publish(replace(self._latest, stage=name, share=None))

    def advanced(self, share: float) -> None:
        self._publish(replace(self._latest, share=share))

    def queried(self, directions: int) -> None:
        self._publish(replace(self._latest, directions=directions))

    def improved(self, value: float, bound: float) -> None:
        known = math.isfinite(bound)
        self.convergence.append((self._latest.directions, value, bound if known else math.nan))
        self._publish(replace(self._latest, value=value, bound=bound if known else None))

    def _publish(self, progress: Progress) -> None:
        self._latest = progress
        if self._listener:
            self._listener(progress)
