"""Calls that may never return, made so that the caller still hears Ctrl-C and can give up."""

import threading
from collections.abc import Callable
from concurrent.futures import Future
from typing import TypeVar

Result = TypeVar("Result")


def in_the_background(work: Callable[[], Result]) -> Future[Result]:
    """In a thread that does not keep the process alive, as an executor's would."""
    future: Future[Result] = Future()

    def run() -> None:
        try:
            future.set_result(work())
        except BaseException as error:
            future.set_exception(error)

    threading.Thread(target=run, daemon=True).start()
    return future


def within(seconds: float, work: Callable[[], Result]) -> Result:
    """Raises `TimeoutError`, which is an `OSError`. The work may then still go on."""
    future = in_the_background(work)
    try:
        future.exception(seconds)
    except TimeoutError:
        raise TimeoutError(f"there was no answer in {seconds:.0f} s") from None
    return future.result()
