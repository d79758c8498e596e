"""How a solve tells its caller where it is, and learns that it should finish."""

import contextlib
import math
import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace

from distmech.checks import real
from distmech.errors import DistmechError

_GRACE_SECONDS, _GRACE_SHARE = 5.0, 0.1  # A longer grace throws away less work, and overruns the limit by more.
_LAST_SECONDS = 6.0  # beyond the grace, for a certificate in a hurry. Whatever is still running then is given up.


class GaveUpError(DistmechError):
    """A step could not be finished, for want of time or of precision. What was found before it still holds."""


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
    """Keeps a solve's clock, and passes its progress to a listener."""

    def __init__(self, listener: Callable[[Progress], None] | None = None, time_limit: float | None = None) -> None:
        self._listener = listener
        self._started = time.monotonic()
        self._time_limit = math.inf if time_limit is None else real("time limit", time_limit, 0)
        self._latest = Progress("starting")
        self.interrupted = False
        self.convergence: list[tuple[float, float, float]] = []

    @property
    def seconds(self) -> float:
        return time.monotonic() - self._started

    @property
    def expired(self) -> bool:
        return self.interrupted or self.seconds >= self._time_limit

    def has_used(self, share: float) -> bool:
        """Whether that share of the time limit has passed."""
        return self.expired or self.seconds >= share * self._time_limit

    def is_too_late(self, seconds_more: float) -> bool:
        """Whether time is up, and that much more would pass the grace that lets nearly finished work end."""
        grace = max(_GRACE_SECONDS, _GRACE_SHARE * self._time_limit)
        return self.expired and self.seconds + seconds_more > self._time_limit + grace

    def heed(self, seconds_more: float = 0.0) -> None:
        """Give up the step in hand if time is up, and it is long overdue or would be after that much more."""
        if self.is_too_late(seconds_more - _LAST_SECONDS):
            raise GaveUpError("time ran out before any mechanism was found")

    @property
    def has_mechanism(self) -> bool:
        return bool(self.convergence)

    def interrupt(self) -> None:
        self.interrupted, self._time_limit = True, min(self._time_limit, self.seconds)

    def start_clock(self) -> None:
        """Compiling and starting Ray do not count against the time limit."""
        self._started = time.monotonic()
        self._latest, self.convergence = Progress(self._latest.stage), []

    @contextlib.contextmanager
    def paused(self) -> Iterator[None]:
        """The block is off the clock, and the stage that it interrupts is then shown again."""
        stage, seconds = self._latest.stage, self.seconds
        yield
        self._started = time.monotonic() - seconds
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
