"""Who gets which part of a task. Each worker starts on a share of its own, and then takes from the others'.

A worker so meets mostly the same chunks in every task, and finds their profiles already drawn.
"""

from collections import deque
from collections.abc import Hashable, Sequence

_SECONDS_A_PART = 0.04  # Shorter parts even out the workers better, and lose more to each round trip.
_MOST_PARTS = 8  # for each worker
_SECONDS_BEFORE_ASKING = 10.0
_SLOW = 1.5  # A worker that takes so many times as long as the fastest is spared the last parts.


class WorkQueue:
    """The parts of one task that are still to be given out."""

    def __init__(self, chunks: range, workers: Sequence[Hashable], seconds: float, fewest_chunks: int = 1) -> None:
        """`seconds` is how long each worker is expected to need, and `fewest_chunks` what keeps its threads busy."""
        each = 1
        while each < _MOST_PARTS and seconds >= 2 * each * _SECONDS_A_PART:
            each *= 2
        self._queues = {
            worker: deque(split(share, max(min(each, len(share) // fewest_chunks), 1)))
            for worker, share in zip(workers, split(chunks, len(workers)), strict=False)
        }
        self._seconds: dict[Hashable, float] = {}  # for a chunk of each worker's last part

    def __len__(self) -> int:
        return sum(map(len, self._queues.values()))

    def next_for(self, worker: Hashable) -> range | None:
        """The worker's next part, or None if nothing is left or the others would finish it all sooner."""
        own, fastest = self._seconds.get(worker, 0.0), min(self._seconds.values(), default=0.0)
        if own > _SLOW * fastest and len(self) < sum(own / each for each in self._seconds.values()) - 1:
            return None
        if self._queues.get(worker):
            return self._queues[worker].popleft()
        longest = max(self._queues.values(), key=len)
        return longest.pop() if longest else None

    def finished(self, worker: Hashable, part: range, seconds: float) -> None:
        self._seconds[worker] = max(seconds, 1e-9) / len(part)

    def lost(self, worker: Hashable, part: range) -> None:
        self._seconds.pop(worker, None)
        self._queues.setdefault(worker, deque()).append(part)


class Demand:
    """How many CPUs the work could use, by the time that its parts have taken."""

    def __init__(self) -> None:
        self._spent, self._most = 0.0, 0

    def saw(self, cpu_seconds: float, chunks: int, chunks_of_the_task: int) -> None:
        self._spent += cpu_seconds
        parts = cpu_seconds * chunks_of_the_task / chunks / _SECONDS_A_PART
        self._most = max(self._most, min(int(parts), chunks_of_the_task))

    @property
    def cpus(self) -> int:
        """The CPUs to ask for: no more than the CPU-seconds spent, since a short solve would end before a node came."""
        return min(self._most, int(self._spent)) if self._spent >= _SECONDS_BEFORE_ASKING else 0


def split(chunks: range, parts: int) -> list[range]:
    parts = min(parts, len(chunks))
    return [chunks[len(chunks) * part // parts : len(chunks) * (part + 1) // parts] for part in range(parts)]
