"""How `distmech serve` keeps in touch with its own replicas: their log lines come up, and the word to stop goes down.

The link is an actor that ends with the command. So an application without one has been left behind.
"""

import contextlib
import logging
import secrets
import time
from collections import deque
from typing import Any

import ray
from ray.exceptions import RayError

from distmech.serving.log import LOG
from distmech.serving.replica_state import ReplicaState

_NAMESPACE = "distmech"
SECONDS_BETWEEN_CALLS = 0.2  # Less passes a line on sooner, and takes more time from the requests.
_MOST_LINES = 10_000  # Older ones are dropped if nobody collects them. Ray's own log files still have them.
_SECONDS_UNTIL_GONE = 10.0  # of silence from a replica


class Link:
    """The actor that holds the replicas' log lines, and the word to stop."""

    def __init__(self) -> None:
        self._lines: deque[str] = deque(maxlen=_MOST_LINES)
        self._busy: dict[str, float] = {}  # when each replica was last heard from, unless it has drained
        self._is_closing = False

    def exchange(self, replica: str, lines: list[str], has_drained: bool) -> bool:
        self._lines.extend(lines)
        self._busy[replica] = -_SECONDS_UNTIL_GONE if has_drained else time.monotonic()
        return self._is_closing

    def collect(self, close: bool) -> tuple[list[str], bool]:
        """The new lines, and whether every replica has drained."""
        self._is_closing, lines = close, list(self._lines)
        self._lines.clear()
        return lines, all(heard + _SECONDS_UNTIL_GONE < time.monotonic() for heard in self._busy.values())


def create(name: str) -> Any:
    options: dict[str, Any] = {"name": name, "namespace": _NAMESPACE, "max_restarts": -1, "max_task_retries": -1}
    return ray.remote(Link).options(num_cpus=0, **options).remote()


def find(name: str) -> Any:
    try:
        return ray.get_actor(name, _NAMESPACE)
    except ValueError:
        return None


def keep_in_touch(state: ReplicaState, name: str) -> None:
    """Send a replica's log lines to the link for ever, and hear from it when to stop."""
    replica, handler, link = secrets.token_hex(8), _Lines(), None
    LOG.addHandler(handler)
    while True:
        has_drained = state.is_closing and not state.pending
        lines = [handler.lines.popleft() for _ in range(len(handler.lines))]
        with contextlib.suppress(RayError):
            link, asked = None, link or find(name)
            if asked:
                state.is_closing = ray.get(asked.exchange.remote(replica, lines, has_drained), timeout=30)
                link = asked
        time.sleep(SECONDS_BETWEEN_CALLS if link else 1.0)


class _Lines(logging.Handler):
    """Keeps the log's lines until they are sent."""

    def __init__(self) -> None:
        super().__init__()
        self.lines: deque[str] = deque(maxlen=_MOST_LINES)

    def emit(self, record: logging.LogRecord) -> None:
        self.lines.append(record.getMessage())
