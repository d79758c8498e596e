"""Draws a solve's progress, and turns Ctrl-C into a request to finish."""

import contextlib
import signal
import sys
import time
from collections.abc import Callable, Iterator

from distmech.cli import console
from distmech.errors import counted
from distmech.monitor import Monitor, Progress
from distmech.runtime.signals import on_stop
from distmech.schemes.words import figure

Listener = Callable[[Progress], None]
_SECONDS_BETWEEN_LINES = 5.0


@contextlib.contextmanager
def monitored(time_limit: float | None) -> Iterator[Monitor]:
    with shown() as listener:
        monitor = Monitor(listener, time_limit)

        def stop(number: int) -> None:
            # Whoever sends SIGTERM kills soon after, which leaves time for the checkpoint alone.
            if number == signal.SIGTERM or monitor.deadline.interrupted or not monitor.has_mechanism:
                raise KeyboardInterrupt
            monitor.deadline.interrupt()
            console.tell("finishing with the best mechanism so far; Ctrl-C again leaves only the checkpoint")

        with on_stop(stop):
            yield monitor


@contextlib.contextmanager
def shown() -> Iterator[Listener]:
    """One live line on a terminal; in a log, a line for each stage and every few seconds."""
    with console.stdout_reserved():
        if not sys.stderr.isatty():
            yield _Lines()
            return
        from rich.console import Console
        from rich.progress import Progress as Display
        from rich.progress import SpinnerColumn, TextColumn, TimeElapsedColumn

        columns = SpinnerColumn(), TimeElapsedColumn(), TextColumn("{task.description}", markup=False)
        with Display(*columns, console=Console(stderr=True), transient=True, refresh_per_second=4) as display:
            line = display.add_task("starting", total=None)
            yield lambda progress: display.update(line, description=_describe(progress))


class _Lines:
    """Progress for a log: a line for each stage, and one every few seconds."""

    def __init__(self) -> None:
        self._started = self._last = time.monotonic()
        self._stage = "starting"

    def __call__(self, progress: Progress) -> None:
        now = time.monotonic()
        if progress.stage != self._stage or now > self._last + _SECONDS_BETWEEN_LINES:
            self._stage, self._last = progress.stage, now
            console.tell(f"[{now - self._started:5.1f} s] {_describe(progress)}")


def _describe(progress: Progress) -> str:
    parts = [counted(progress.directions, "direction")] if progress.directions else []
    parts += [
        f"{word} {figure(at)}" for word, at in (("best", progress.value), ("bound", progress.bound)) if at is not None
    ]
    stage = progress.stage if progress.share is None else f"{progress.stage}, {progress.share:.0%} done"
    return f"{stage}: {', '.join(parts)}" if parts else stage
