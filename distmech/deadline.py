"""The time limit of a solve. The loops that hand out work ask it between one unit of work and the next."""

import math
import time
from dataclasses import dataclass

from distmech.checks import real
from distmech.errors import GaveUpError


@dataclass(frozen=True)
class Timing:
    """How closely the limit is kept. Longer times throw away less work, and overrun the limit by more."""

    grace_seconds: float = 2.5  # Work that is nearly finished may go on this long after the limit.
    last_seconds: float = 2.0  # After the grace, a certificate may still take this long. Then it is given up.
    part_seconds: float = 2.0  # A pass over draws asks the deadline this often. Its workers wait at each asking.
    hurried_seconds: float = 0.25  # After the grace, a pass may stop once it has run this long, however few its draws.


TIMING = Timing()


class Deadline:
    """A clock with a limit. An interruption moves the limit to the present."""

    def __init__(self, limit: float | None = None, timing: Timing | None = None) -> None:
        self.timing, self.interrupted = timing or TIMING, False
        self._limit = math.inf if limit is None else real("time limit", limit, 0)
        self.set_clock(0.0)

    @property
    def seconds(self) -> float:
        return time.monotonic() - self._started

    def set_clock(self, seconds: float) -> None:
        self._started = time.monotonic() - seconds

    def interrupt(self) -> None:
        self.interrupted, self._limit = True, min(self._limit, self.seconds)

    @property
    def expired(self) -> bool:
        return self.has_used(1.0)

    def has_used(self, share: float) -> bool:
        """Whether that share of the limit has passed."""
        return self.interrupted or self.seconds >= share * self._limit

    def is_too_late(self, seconds_more: float = 0.0) -> bool:
        """Whether time is up, and work that needs so many seconds more would outlast the grace."""
        return self.expired and self.seconds + seconds_more > self._limit + self.timing.grace_seconds

    @property
    def seconds_until_asked(self) -> float:
        """How long a part of a pass may take. Parts are shorter near the limit."""
        return min(max(self._limit - self.seconds, self.timing.hurried_seconds), self.timing.part_seconds)

    def raise_if_overdue(self, seconds_more: float = 0.0) -> None:
        """Give up the step in hand if time is up, and it would outlast even the last seconds after the grace."""
        if self.is_too_late(seconds_more - self.timing.last_seconds):
            raise GaveUpError("time ran out before any mechanism was found")
