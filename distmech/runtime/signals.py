"""Ctrl-C and SIGTERM, handled for the length of a block."""

import contextlib
import signal
import threading
from collections.abc import Callable, Iterator

_STOPS = (signal.SIGINT, signal.SIGTERM)


@contextlib.contextmanager
def on_stop(handler: Callable[[int], None]) -> Iterator[None]:
    """Handle stops within the block. Afterwards the earlier handlers are back, even if Ray has put in its own."""
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    before = {number: signal.signal(number, lambda number, _: handler(number)) for number in _STOPS}
    try:
        yield
    finally:
        for number, earlier in before.items():
            signal.signal(number, signal.SIG_DFL if earlier is None else earlier)


@contextlib.contextmanager
def until_stopped() -> Iterator[None]:
    """A stop is the block's normal end."""
    with on_stop(lambda number: signal.default_int_handler(number, None)), contextlib.suppress(KeyboardInterrupt):
        yield


@contextlib.contextmanager
def uninterrupted() -> Iterator[None]:
    """Put a stop off until the block ends. Ray, stopped while it starts or ends, leaves processes behind."""
    received: list[int] = []
    with on_stop(received.append):
        yield
    if received:
        signal.raise_signal(received[0])
