"""Rounds that take sealed quotes. Each step is one transaction, so a server may die between any two.

A round is *open*, then *closing*, when it takes no more quotes, and then played. The last step moves its quotes into
its entry in the books, and deletes the rest of it.
"""

import json
from collections.abc import Collection, Sequence
from dataclasses import asdict, dataclass, field
from datetime import UTC, datetime
from typing import Any

import sqlalchemy as sa

from distmech.errors import InputError, listed, quoted
from distmech.ledger.books import Books, ConflictError, TakenError, append, played_among
from distmech.ledger.database import PATIENCE, DatabaseError
from distmech.ledger.protocol import Entry
from distmech.ledger.schema import open_rounds, quotes
from distmech.limits import LIMITS


class TooManyOpenError(ConflictError):
    """A mechanism has as many open rounds as it may."""


@dataclass(frozen=True)
class OpenRound:
    """A round that has not been played."""

    mechanism: str
    round: str
    version: str  # of the mechanism that will play it
    opened_at: datetime
    closes_at: datetime | None
    is_closing: bool = field(default=False, compare=False)
    jobs: str = "null"  # JSON

    def __str__(self) -> str:
        return f"round {quoted(self.round)} of {quoted(self.mechanism)}"

    def takes_quotes_at(self, time: datetime) -> bool:
        return not self.is_closing and (self.closes_at is None or time < self.closes_at)


class OpenRounds:
    """The open rounds of some books, and their quotes."""

    def __init__(self, books: Books) -> None:
        self._database = books.database

    def open(self, new: OpenRound) -> bool:
        """Open a round, and return whether it is new. To ask again for the same time and jobs changes nothing."""
        with self._database.writing() as connection:
            found = _find(connection, new.mechanism, new.round)
            if isinstance(found, Entry):
                raise ConflictError(f"{new} is closed, and an id is played only once")
            if found and (found.closes_at, json.loads(found.jobs)) != (new.closes_at, json.loads(new.jobs)):
                raise ConflictError(f"{new} is open already, with another closes_at or other jobs")
            if found:
                return False
            if not new.takes_quotes_at(new.opened_at):
                raise InputError(f"closes_at is in the past: it is now {new.opened_at:%Y-%m-%dT%H:%M:%SZ}")
            count = sa.select(sa.func.count()).where(open_rounds.c.mechanism == new.mechanism)
            if connection.execute(count).scalar_one() >= (most := LIMITS["open rounds of a mechanism"]):
                raise TooManyOpenError(f"a mechanism may have {most:,} open rounds; close or delete some first")
            connection.execute(open_rounds.insert(), asdict(new))
            return True

    def quote(self, opened: OpenRound, agent: str, quote: object, received: datetime) -> None:
        """Give or replace an agent's quote."""
        with self._database.writing() as connection:
            # Its sender may have been refused by now, and have sent a newer quote, which this must not replace.
            if (datetime.now(UTC) - received).total_seconds() > PATIENCE:
                raise DatabaseError(f"{self._database} cannot be written: a quote waited over {PATIENCE} s")
            if not _still(connection, opened).takes_quotes_at(received):
                raise ConflictError(f"{opened} is closed")
            connection.execute(quotes.delete().where(_is(quotes, opened), quotes.c.agent == agent))
            row = {"mechanism": opened.mechanism, "round": opened.round, "agent": agent, "quote": json.dumps(quote)}
            connection.execute(quotes.insert(), row)

    def stop_quotes(self, opened: OpenRound, needed: Collection[str]) -> dict[str, Any]:
        """End the quoting, and return the quotes. The round stays as it is if a `needed` agent has not quoted."""
        with self._database.writing() as connection:
            _still(connection, opened)
            given = _quotes(connection, opened)
            if missing := [agent for agent in needed if agent not in given]:
                raise ConflictError(
                    f"{opened} has no quote from {listed(missing)}, and its mechanism cannot play without one; "
                    "wait for it, or delete the round"
                )
            connection.execute(open_rounds.update().where(_is(open_rounds, opened)), {"is_closing": True})
            return given

    def finish(self, opened: OpenRound, entry: Entry) -> None:
        """Put the round's entry in its place."""
        with self._database.writing() as connection:
            _delete(connection, _still(connection, opened))
            append(connection, [entry])

    def cancel(self, opened: OpenRound) -> None:
        with self._database.writing() as connection:
            _delete(connection, _still(connection, opened))

    def find(self, mechanism: str, id_: str) -> OpenRound | Entry | None:
        """A round, whether it is open or played."""
        with self._database.reading() as connection:
            return _find(connection, mechanism, id_)

    def find_with_quotes(self, mechanism: str, id_: str) -> tuple[OpenRound | Entry | None, dict[str, Any]]:
        """A round, and its quotes if it is open."""
        with self._database.reading() as connection:
            found = _find(connection, mechanism, id_)
            return found, _quotes(connection, found) if isinstance(found, OpenRound) else {}

    def listed(self, mechanisms: Sequence[str]) -> list[tuple[OpenRound, list[str]]]:
        """The open rounds without their jobs, the oldest first, each with the agents who have quoted."""
        query = _without_jobs(mechanisms)
        with self._database.reading() as connection:
            rows = connection.execute(query.order_by(open_rounds.c.opened_at))
            found = {(row.mechanism, row.round): (OpenRound(*row), list[str]()) for row in rows}
            for row in connection.execute(sa.select(*quotes.primary_key).order_by(quotes.c.agent)):
                if (row.mechanism, row.round) in found:
                    found[row.mechanism, row.round][1].append(row.agent)
        return list(found.values())

    def due(self, mechanisms: Sequence[str], now: datetime) -> list[OpenRound]:
        """The rounds whose time has come, without their jobs."""
        query = _without_jobs(mechanisms).where(open_rounds.c.closes_at <= now).order_by(open_rounds.c.closes_at)
        with self._database.reading() as connection:
            return [OpenRound(*row) for row in connection.execute(query)]


def _without_jobs(mechanisms: Sequence[str]) -> Any:
    columns = [column for column in open_rounds.c if column.name != "jobs"]
    return sa.select(*columns).where(open_rounds.c.mechanism.in_(mechanisms))


def _is(table: sa.Table, opened: OpenRound) -> sa.ColumnElement[bool]:
    return (table.c.mechanism == opened.mechanism) & (table.c.round == opened.round)


def _find(connection: sa.Connection, mechanism: str, id_: str) -> OpenRound | Entry | None:
    query = open_rounds.select().where(open_rounds.c.mechanism == mechanism, open_rounds.c.round == id_)
    row = connection.execute(query).first()
    return OpenRound(*row) if row else played_among(connection, [(mechanism, id_)]).get((mechanism, id_))


def _still(connection: sa.Connection, opened: OpenRound) -> OpenRound:
    """The round as it is now. Since it was read, it may have been played, or deleted and opened anew."""
    found = _find(connection, opened.mechanism, opened.round)
    if isinstance(found, Entry):
        raise TakenError(f"{opened} is closed")
    if found is None or found.opened_at != opened.opened_at:
        raise ConflictError(f"{opened} was deleted")
    return found


def _quotes(connection: sa.Connection, opened: OpenRound) -> dict[str, Any]:
    rows = connection.execute(sa.select(quotes.c.agent, quotes.c.quote).where(_is(quotes, opened)))
    return {agent: json.loads(quote) for agent, quote in rows}


def _delete(connection: sa.Connection, opened: OpenRound) -> None:
    for table in (quotes, open_rounds):
        connection.execute(table.delete().where(_is(table, opened)))
