"""The stretch of time that a statement, a check or a history covers."""

from dataclasses import dataclass
from datetime import UTC, date, datetime, time, timedelta

from distmech.errors import InputError, quoted

Moment = str | date  # a day, or a time of a day


@dataclass(frozen=True)
class Period:
    """From `start` up to `end`, which is not part of it. None leaves that side open."""

    start: datetime | None = None
    end: datetime | None = None

    @classmethod
    def of(cls, from_: Moment | None, to: Moment | None) -> "Period":
        """A day counts whole at either end. Days, and times without a zone, are in UTC."""
        start = None if from_ is None else _instant("--from", from_, timedelta())
        end = None if to is None else _instant("--to", to, timedelta(days=1))
        if start and end and start >= end:
            raise InputError(f"--from {from_} is not before --to {to}")
        return cls(start, end)

    def __contains__(self, instant: datetime) -> bool:
        return (self.start is None or self.start <= instant) and (self.end is None or instant < self.end)


ALWAYS = Period()


def _instant(flag: str, given: Moment, into_a_day: timedelta) -> datetime:
    try:
        moment = _parsed(given.strip()) if isinstance(given, str) else given
        if not isinstance(moment, datetime):
            return datetime.combine(moment, time(), UTC) + into_a_day
        return moment.astimezone(UTC) if moment.tzinfo else moment.replace(tzinfo=UTC)
    except (ValueError, TypeError, OverflowError):
        raise InputError(f"{flag} is a date such as 2026-03-31 or 2026-03-31T18:00Z, not {quoted(given)}") from None


def _parsed(text: str) -> date:
    try:
        return date.fromisoformat(text)
    except ValueError:
        return datetime.fromisoformat(text)
