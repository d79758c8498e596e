"""The books: a ledger in a database, in which an id is played once.

The rounds are numbered without gaps. Each has a seal, which is a digest of its row and of the seal before it.
"""

import hashlib
import json
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from datetime import datetime
from typing import Any

import sqlalchemy as sa

from distmech.errors import DistmechError, InputError, counted, located
from distmech.ledger import schema
from distmech.ledger.database import Database
from distmech.ledger.period import Period
from distmech.ledger.protocol import Entry, Key, Ledger
from distmech.ledger.schema import head, mechanism_files, open_rounds, rounds

_ENTRY = [rounds.c[name] for name in Entry._fields]
_STREAMED = {"yield_per": 64}  # rows at a time. A round of many jobs has megabytes.
_IDS_AT_ONCE = 10_000  # SQLite takes 32,766 values in a statement.
# The statements of every round are built once, which takes longer than to run them.
_PLAYED, _OPEN = (
    sa.select(*columns).where(
        table.c.mechanism == sa.bindparam("mechanism"), table.c.round.in_(sa.bindparam("ids", expanding=True))
    )
    for table, columns in ((rounds, _ENTRY), (open_rounds, list(open_rounds.primary_key)))
)
_READ_HEAD, _MOVE_HEAD, _INSERT = head.select(), head.update(), rounds.insert()


class ConflictError(DistmechError):
    """What is asked does not agree with what the books have under that id."""


class TakenError(ConflictError):
    """An id has been played already."""


class Books(Ledger):
    """The played rounds and the mechanisms of a database. Its open rounds and its owners have modules of their own."""

    plays_ids_once = True

    def __init__(self, location: str) -> None:
        self.database = Database(location)
        self.absolute = self.database.absolute

    def __str__(self) -> str:
        return str(self.database)

    def close(self) -> None:
        self.database.close()

    def prepare(self) -> None:
        self.database.create()
        with located(self), self.database.writing() as connection:
            schema.bring_up_to_date(connection)

    def check_exists(self) -> None:
        """Books of an older version are also migrated."""
        version = None
        if not self.is_missing_here():
            with located(self), self.database.reading() as connection:
                version = schema.stored_version(connection)
        if version is None:
            raise InputError(f"{self} holds no books; `distmech serve --ledger` and `distmech owners add` start them")
        if version < schema.latest_version():
            self.prepare()

    def is_missing_here(self) -> bool:
        return self.database.file is not None and not self.database.file.exists()

    def add(self, entries: Sequence[Entry]) -> None:
        """Raises a `ConflictError`, and stores none, if an id is played or open already."""
        with self.database.writing() as connection:
            append(connection, entries)

    def find(self, mechanism: str, ids: Sequence[str]) -> dict[str, Entry]:
        """The entries of those ids that were played."""
        with self.database.reading() as connection:
            found = played_among(connection, [(mechanism, id_) for id_ in ids])
        return {entry.round: entry for entry in found.values()}

    def latest(self, mechanism: str, count: int) -> list[tuple[str, datetime]]:
        """The ids and times of a mechanism's last rounds, the newest first."""
        query = sa.select(rounds.c.round, rounds.c.time).where(rounds.c.mechanism == mechanism)
        with self.database.reading() as connection:
            return [tuple(row) for row in connection.execute(query.order_by(rounds.c.time.desc()).limit(count))]

    def rounds(self, period: Period, mechanism: str | None = None) -> Iterator[Entry]:
        query = sa.select(*_ENTRY).order_by(rounds.c.time, rounds.c.number)
        if period.start:
            query = query.where(rounds.c.time >= period.start)
        if period.end:
            query = query.where(rounds.c.time < period.end)
        if mechanism is not None:
            query = query.where(rounds.c.mechanism == mechanism)
        with self.database.reading() as connection:
            try:
                yield from map(Entry._make, connection.execute(query, execution_options=_STREAMED))
            except (ValueError, TypeError):
                raise DistmechError(f"{self} has a damaged row; `distmech verify` says more") from None

    def entries(self, faults: list[str]) -> Iterator[Entry]:
        query = sa.select(rounds.c.number, rounds.c.seal, *_ENTRY).order_by(rounds.c.number)
        previous, previous_seal = 0, ""
        with self.database.reading() as connection:
            _, last, last_seal = connection.execute(_READ_HEAD).one()
            try:
                for number, seal, *fields in connection.execute(query, execution_options=_STREAMED):
                    entry = Entry(*fields)
                    if number > previous + 1:
                        faults.append(f"the books lack {counted(number - previous - 1, 'row')} before {entry}")
                    elif seal != _seal(number, entry, previous_seal):
                        faults.append(f"row {number}, which has {entry}, is not as the server wrote it")
                    previous, previous_seal = number, seal
                    yield entry
            except (ValueError, TypeError):  # SQLite takes any value in any column.
                faults.append(f"a row after row {previous} has a time that cannot be read, so the check ended there")
                return
        if last > previous:
            faults.append(f"the books lack their last {counted(last - previous, 'row')}")
        elif (last, last_seal) != (previous, previous_seal):
            faults.append("the last row of the books is not the one that the server wrote last")

    def keep_mechanism(self, version: str, files: dict[str, bytes]) -> None:
        kept = sa.select(mechanism_files.c.name).where(mechanism_files.c.version == version)
        with self.database.writing() as connection:
            if not connection.execute(kept).first():
                rows = [{"version": version, "name": name, "data": data} for name, data in files.items()]
                connection.execute(mechanism_files.insert(), rows)

    def versions(self) -> list[str]:
        with self.database.reading() as connection:
            return list(connection.scalars(sa.select(mechanism_files.c.version).distinct()))

    def mechanism_files(self, version: str) -> dict[str, bytes]:
        query = sa.select(mechanism_files.c.name, mechanism_files.c.data).where(mechanism_files.c.version == version)
        with self.database.reading() as connection:
            return {row.name: row.data for row in connection.execute(query)}

    def place_of(self, version: str) -> str:
        return f"version {version[:12]} in {self}"


def played_among(connection: sa.Connection, keys: Iterable[Key]) -> dict[Key, Entry]:
    return {entry.key: entry for entry in map(Entry._make, _rows_with(connection, _PLAYED, keys))}


def _rows_with(connection: sa.Connection, query: sa.Executable, keys: Iterable[Key]) -> Iterator[Any]:
    by_mechanism = defaultdict(list)
    for mechanism, id_ in keys:
        by_mechanism[mechanism].append(id_)
    for mechanism, ids in by_mechanism.items():
        for start in range(0, len(ids), _IDS_AT_ONCE):
            yield from connection.execute(query, {"mechanism": mechanism, "ids": ids[start : start + _IDS_AT_ONCE]})


def append(connection: sa.Connection, entries: Sequence[Entry]) -> None:
    """Number, seal and insert the entries, in a transaction that writes."""
    by_key = {entry.key: entry for entry in entries}
    if len(by_key) < len(entries) or played_among(connection, by_key):
        raise TakenError("an id has been played already")
    if opened := [by_key[tuple(row)] for row in _rows_with(connection, _OPEN, by_key)]:
        raise ConflictError(f"{opened[0]} is open for quotes, so only its /close can play it")
    _, number, seal = connection.execute(_READ_HEAD).one()
    rows = []
    for entry in entries:
        number += 1
        seal = _seal(number, entry, seal)
        rows.append({"number": number, "seal": seal, **entry._asdict()})
    connection.execute(_INSERT, rows)
    connection.execute(_MOVE_HEAD, {"last_number": number, "last_seal": seal})


def _seal(number: int, entry: Entry, previous_seal: str) -> str:
    fields = [previous_seal, number, entry.time.isoformat(timespec="microseconds"), *entry[1:]]
    return hashlib.sha256(json.dumps(fields, default=repr).encode()).hexdigest()
