"""The tables of the books, and the steps that bring older ones up to date. docs/format.md describes them."""

from collections.abc import Callable
from datetime import UTC, datetime

import sqlalchemy as sa

from distmech import __version__
from distmech.errors import InputError

# The first step takes version 1 to version 2, and so on. Whoever changes a table adds one.
MIGRATIONS: list[Callable[[sa.Connection], None]] = []


class _Instant(sa.TypeDecorator[datetime]):
    """A time in UTC. SQLite stores no zone, and PostgreSQL answers in that of its session."""

    impl = sa.DateTime(timezone=True)
    cache_ok = True

    def process_bind_param(self, value: datetime | None, dialect: sa.Dialect) -> datetime | None:
        return value and value.astimezone(UTC)

    def process_result_value(self, value: datetime | None, dialect: sa.Dialect) -> datetime | None:
        return value and (value.astimezone(UTC) if value.tzinfo else value.replace(tzinfo=UTC))


def _texts(*names: str, primary_key: bool = False) -> list[sa.Column[str]]:
    return [sa.Column(name, sa.Text, nullable=False, primary_key=primary_key) for name in names]


metadata = sa.MetaData()
# One row. With the number and seal of the last round, it shows when that round was deleted.
head = sa.Table(
    "distmech",
    metadata,
    sa.Column("schema_version", sa.Integer, nullable=False),
    sa.Column("last_number", sa.BigInteger, nullable=False),
    *_texts("last_seal"),
)
rounds = sa.Table(
    "rounds",
    metadata,
    sa.Column("number", sa.BigInteger().with_variant(sa.Integer, "sqlite"), primary_key=True, autoincrement=False),
    sa.Column("time", _Instant, nullable=False),
    *_texts("mechanism", "version", "round", "secret_digest", "reports", "jobs", "outcome", "seal"),
    sa.UniqueConstraint("mechanism", "round", name="rounds_by_id"),
    sa.Index("rounds_by_time", "time"),
    sa.Index("rounds_by_mechanism", "mechanism", "time"),
)
open_rounds = sa.Table(
    "open_rounds",
    metadata,
    *_texts("mechanism", "round", primary_key=True),
    *_texts("version"),
    sa.Column("opened_at", _Instant, nullable=False),
    sa.Column("closes_at", _Instant),
    sa.Column("is_closing", sa.Boolean, nullable=False),
    *_texts("jobs"),
)
quotes = sa.Table(
    "quotes",
    metadata,
    *_texts("mechanism", "round", "agent", primary_key=True),
    *_texts("quote"),
)
owners = sa.Table(
    "owners",
    metadata,
    *_texts("name", primary_key=True),
    sa.Column("token_digest", sa.Text, nullable=False, unique=True),
    sa.Column("added_at", _Instant, nullable=False),
    sa.Column("revoked_at", _Instant),
)
mechanism_files = sa.Table(
    "mechanism_files",
    metadata,
    *_texts("version", "name", primary_key=True),
    sa.Column("data", sa.LargeBinary, nullable=False),
)


def latest_version() -> int:
    return 1 + len(MIGRATIONS)


def stored_version(connection: sa.Connection) -> int | None:
    """The version of the books in this database, or None if it has none."""
    if not sa.inspect(connection).has_table(head.name):
        return None
    versions = connection.scalars(sa.select(head.c.schema_version)).all()
    if len(versions) != 1 or not isinstance(versions[0], int) or versions[0] < 1:
        raise InputError(f"the books are damaged: the table {head.name!r} must have one row, with their version")
    if versions[0] > latest_version():
        raise InputError(f"the books have schema version {versions[0]}, and need a newer distmech than {__version__}")
    return versions[0]


def bring_up_to_date(connection: sa.Connection) -> None:
    """Make the tables, or migrate them. Both databases do all of that or none, within the caller's transaction."""
    if (version := stored_version(connection)) is None:
        if taken := sorted(metadata.tables.keys() & sa.inspect(connection).get_table_names()):
            raise InputError(f"it has a table {taken[0]!r} but no books; give distmech a database of its own")
        metadata.create_all(connection)
        connection.execute(head.insert(), {"schema_version": latest_version(), "last_number": 0, "last_seal": ""})
    elif version < latest_version():
        for step in MIGRATIONS[version - 1 :]:
            step(connection)
        connection.execute(head.update(), {"schema_version": latest_version()})
