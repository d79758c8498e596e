"""Standard output carries the result. Notes, progress and errors go to standard error."""

import contextlib
import json
import logging
import os
import shlex
import sys
from collections.abc import Callable, Iterator, Sequence
from typing import TextIO

import click

from distmech.errors import DistmechError, InputError, reason

_FAULTS_SHOWN = 20


def exit_status(command: Callable[[], object]) -> int:
    """Run a command, and turn what goes wrong into a message and a status."""
    logger = logging.getLogger("distmech")
    handler = _Notes()
    logger.addHandler(handler)
    try:
        status = command()
        sys.stdout.flush()
        return status if isinstance(status, int) else 0
    except click.ClickException as error:
        error.show()
        return error.exit_code
    except DistmechError as error:
        tell(f"error: {error}")
        return 2 if isinstance(error, InputError) else 1
    except (KeyboardInterrupt, click.Abort):
        tell("interrupted")
    except MemoryError:
        tell("error: out of memory")
    except OSError as error:
        tell(f"error: {error.filename or 'a read or write failed'}: {reason(error)}")
    finally:
        logger.removeHandler(handler)
    return 1


def say(text: str = "") -> None:
    _write(sys.stdout, text)


def tell(text: str) -> None:
    _write(sys.stderr, text)


def say_json(document: object) -> None:
    say(json.dumps(document, allow_nan=False))


def say_aligned(rows: Sequence[Sequence[object]], indent: str = "  ") -> None:
    cells = [[printable(str(cell)) for cell in row] for row in rows]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    for row in cells:
        say(indent + "  ".join(map(str.ljust, row, widths)).rstrip())


def say_faults(faults: Sequence[str]) -> None:
    for fault in faults[:_FAULTS_SHOWN]:
        say(f"  Fault: {fault}.")
    if len(faults) > _FAULTS_SHOWN:
        say("  --json lists the other faults.")


def say_next(commands: Sequence[Sequence[str]], show: Callable[[str], None] = say) -> None:
    show("\nNext:")
    for words in commands:
        show("  distmech " + " ".join(map(_shell_word, words)))


def as_argument(path: object) -> str:
    """A path that no command takes for an option."""
    return f"./{path}" if str(path).startswith("-") else str(path)


def printable(text: str) -> str:
    """The text with its control characters escaped. Names may hold anything, and a terminal would obey those."""
    return text if text.isprintable() else "".join(each if each.isprintable() else repr(each)[1:-1] for each in text)


@contextlib.contextmanager
def stdout_reserved() -> Iterator[None]:
    """Send whatever Ray or a user's oracle prints to standard error."""
    sys.stdout.flush()
    saved = os.dup(1)
    os.dup2(2, 1)
    try:
        with contextlib.redirect_stdout(sys.stderr):
            yield
    finally:
        sys.stdout.flush()
        os.dup2(saved, 1)
        os.close(saved)


def _write(stream: TextIO, text: str) -> None:
    lines = "\n".join(map(printable, text.split("\n")))
    encoding = stream.encoding or "utf-8"
    print(lines.encode(encoding, "backslashreplace").decode(encoding), file=stream, flush=True)


def _shell_word(word: str) -> str:
    if word.isprintable():
        return shlex.quote(word)
    return "$'" + "".join(f"\\x{byte:02x}" for byte in os.fsencode(word)) + "'"


class _Notes(logging.Handler):
    """Shows the library's notes on standard error."""

    def emit(self, record: logging.LogRecord) -> None:
        tell(f"{getattr(record, 'label', 'note')}: {record.getMessage()}")
