"""Checks on the single words and numbers that a user gives."""

import math
from collections import Counter
from enum import StrEnum
from numbers import Integral, Real
from typing import Any, Self

from distmech.errors import InputError, quoted, suggestion


class Choice(StrEnum):
    """One of a few words that a user types. Messages call it by its class's name."""

    @classmethod
    def parse(cls, word: object) -> Self:
        try:
            return cls(word.strip().lower() if isinstance(word, str) else "")
        except ValueError:
            choices = suggestion(word, [choice.value for choice in cls])
            raise InputError(f"unknown {cls.__name__.lower()} {quoted(word)}; {choices}") from None


def real(what: str, value: Any, least: float, most: float = math.inf) -> float:
    """`value` as a finite float from `least` to `most`."""
    if not _is_a(Real, value):
        raise InputError(f"{what} must be a number, not {quoted(value)}")
    if not least <= value <= most or value == math.inf:
        limits = (
            "" if least <= -1e100 else f" of {least:g} or more" if most >= 1e100 else f" from {least:g} to {most:.10g}"
        )
        raise InputError(f"{what} must be a finite number{limits}, not {value}")
    return float(value)


def whole(what: str, value: Any, least: int) -> int:
    """`value` as an int of `least` or more."""
    if not _is_a(Integral, value) or value < least:
        raise InputError(f"{what} must be a whole number of {least} or more, not {quoted(value)}")
    if value >= 2**63:
        raise InputError(f"{what} is too large: it must be below 2^63")
    return int(value)


def without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    """For reading JSON, whose parser would silently keep the last value of a key."""
    fields = dict(pairs)
    if len(fields) < len(pairs):
        key = Counter(key for key, _ in pairs).most_common(1)[0][0]
        owner = f" in the object named {quoted(fields['name'])}" if "name" in fields else " in one object"
        raise InputError(f"the key {quoted(key)} stands twice{owner}")
    return fields


def _is_a(numbers: type, value: object) -> bool:
    return isinstance(value, numbers) and not isinstance(value, bool)
