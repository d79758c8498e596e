"""The failures that distmech explains to its user, and the wording that they share."""

import contextlib
import difflib
import logging
import os
from collections.abc import Iterable, Iterator

_NAMES_LISTED = 12
_LONGEST_QUOTE = 80


class DistmechError(Exception):
    """A failure whose message says all that the user needs, such as a full disk or a cluster that does not answer.

    >>> issubclass(InputError, DistmechError)
    True
    """


class InputError(DistmechError, ValueError):
    """The input is at fault. The message names the place and the cause.

    >>> import distmech
    >>> try:
    ...     distmech.Problem(costs=[[3, -8]])
    ... except distmech.InputError as error:
    ...     print(error)
    agent 'agent-1', type 'type-1', job 'job-2': the cost must not be negative, but is -8
    """


class GaveUpError(DistmechError):
    """A step could not be finished, for want of time or of precision. What was found before it still holds."""


class OracleError(InputError):
    """A plug-in raised, or gave an answer that it may not give."""


class BudgetError(InputError):
    """No truthful mechanism pays so little."""


def quoted(value: object) -> str:
    """`value` as a message shows it: on one line, without control characters, and short."""
    text = repr(value)
    return text if len(text) <= _LONGEST_QUOTE else text[: _LONGEST_QUOTE - 1] + "…"


def listed(names: Iterable[object]) -> str:
    shown = [quoted(name) for name in names]
    hidden = len(shown) - _NAMES_LISTED
    return ", ".join(shown[:_NAMES_LISTED]) + (f" and {hidden} more" if hidden > 0 else "")


def suggestion(given: object, choices: Iterable[str]) -> str:
    """What to say after a name that is none of `choices`."""
    choices = list(choices)
    folded = {choice.casefold(): choice for choice in choices}
    close = difflib.get_close_matches(str(given)[:_LONGEST_QUOTE].casefold(), folded, n=1, cutoff=0.7)
    hint = f"did you mean {quoted(folded[close[0]])}? " if close else ""
    return f"{hint}{'The' if close else 'the'} choices are {listed(choices)}"


@contextlib.contextmanager
def located(place: object) -> Iterator[None]:
    """Put `place` before the message of any input error from inside."""
    try:
        yield
    except InputError as error:
        raise type(error)(f"{place}: {error}") from None


def note(message: str) -> None:
    """Tell the user of something that was assumed or worked round."""
    logging.getLogger("distmech").warning("%s", message)


def warn(message: str) -> None:
    """Tell the user of something that is likely to make the result wrong."""
    logging.getLogger("distmech").warning("%s", message, extra={"label": "warning"})


def reason(error: OSError) -> str:
    """The cause alone, without the number and the path that Python and Arrow add."""
    return os.strerror(error.errno).lower() if error.errno else str(error)


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"
