"""Connections and transactions, alike for SQLite and PostgreSQL.

A transaction that writes holds one lock on the whole database, so what it has read stays true until it ends. One that
only reads sees a snapshot, and waits for nobody.
"""

import contextlib
import os
import sqlite3
from collections.abc import Iterator
from pathlib import Path

import sqlalchemy as sa

from distmech.errors import DistmechError, InputError, reason

PATIENCE = 10  # seconds to wait for a connection, or for the lock
_LOCK = int.from_bytes(b"distmech")  # PostgreSQL names a lock by a number.
_BEGIN_READING = {"sqlite": "BEGIN", "postgresql": "SET TRANSACTION ISOLATION LEVEL REPEATABLE READ"}
_BEGIN_WRITING = {
    "sqlite": "BEGIN IMMEDIATE",
    # The second timeout takes the lock from a replica that has frozen.
    "postgresql": f"SELECT set_config('lock_timeout', '{PATIENCE}s', true), "
    f"set_config('idle_in_transaction_session_timeout', '{PATIENCE}s', true), pg_advisory_xact_lock({_LOCK})",
}


class DatabaseError(DistmechError):
    """The database cannot be reached, read or written just now. The message holds none of its rows."""


class Database:
    """An SQLite file, or a database on a PostgreSQL server. Nothing is connected until it is used."""

    def __init__(self, location: str) -> None:
        try:
            url = sa.make_url(location)
        except (sa.exc.ArgumentError, ValueError):
            url = None
        # A password with an @ in it would be taken for part of the host, and so be shown.
        if url is None or "@" in (url.host or ""):
            raise InputError(
                "a database is written sqlite:///FILE or postgresql://USER:PASSWORD@HOST:PORT/NAME, "
                "with %40 for an @ in the password"
            )
        self._shown = url.difference_update_query(["password", "sslpassword"]).render_as_string(hide_password=True)
        self.file: Path | None = None
        if url.get_backend_name() != "sqlite":
            self.absolute, self._engine = location, _postgresql(url)
        elif url.host or url.query or url.database in (None, "", ":memory:"):
            raise InputError(f"{self}: write sqlite:///books.db for a file here, or sqlite:////srv/books.db for a path")
        else:
            self.file = Path(str(url.database)).expanduser().absolute()
            self.absolute, self._engine = url.set(database=str(self.file)).render_as_string(), _sqlite(self.file)

    def __str__(self) -> str:
        return self._shown

    def close(self) -> None:
        self._engine.dispose()

    def create(self) -> None:
        """Make an SQLite file that only its owner can read. A PostgreSQL database is made by its administrator."""
        if self.file is None:
            return
        try:
            self.file.parent.mkdir(parents=True, exist_ok=True)
            with contextlib.suppress(FileExistsError):
                os.close(os.open(self.file, os.O_CREAT | os.O_EXCL, 0o600))
        except OSError as error:
            raise DatabaseError(f"{self} cannot be written: {reason(error)}") from None
        with self._transaction("PRAGMA journal_mode = WAL", "written"):  # Readers then hold up no writer.
            pass

    def reading(self) -> contextlib.AbstractContextManager[sa.Connection]:
        return self._transaction(_BEGIN_READING[self._engine.name], "read")

    def writing(self) -> contextlib.AbstractContextManager[sa.Connection]:
        return self._transaction(_BEGIN_WRITING[self._engine.name], "written")

    @contextlib.contextmanager
    def _transaction(self, begin: str, verb: str) -> Iterator[sa.Connection]:
        try:
            with self._engine.begin() as connection:
                connection.exec_driver_sql(begin).close()
                yield connection
        except sa.exc.DBAPIError as error:
            # The later lines of a driver's message may quote a row, and so a quote.
            cause = str(error.orig).strip().partition("\n")[0]
            raise DatabaseError(f"{self} cannot be {verb}: {cause}") from None


def _sqlite(file: Path) -> sa.Engine:
    def connect() -> sqlite3.Connection:
        # With mode=rw, a file that is missing is an error, and no new, empty database.
        connection = sqlite3.connect(
            f"{file.as_uri()}?mode=rw", PATIENCE, isolation_level=None, check_same_thread=False, uri=True
        )
        connection.execute("PRAGMA synchronous = FULL")  # A commit then outlasts a power cut.
        return connection

    return sa.create_engine("sqlite://", creator=connect, poolclass=sa.QueuePool, max_overflow=-1, hide_parameters=True)


def _postgresql(url: sa.URL) -> sa.Engine:
    timeouts = {"connect_timeout": str(PATIENCE), "tcp_user_timeout": str(1000 * PATIENCE), "keepalives_idle": "10"}
    return sa.create_engine(
        url.set(drivername="postgresql+psycopg", query=timeouts | dict(url.query)),
        isolation_level="READ COMMITTED",  # A writer must see what was committed while it waited for the lock.
        pool_pre_ping=True,  # A restart of the database ends the connections that are kept.
        max_overflow=-1,
        hide_parameters=True,
    )
