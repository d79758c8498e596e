"""The owners who may quote, and their tokens. A token is random and long, so a plain digest of it is safe to store."""

import hashlib
import secrets
from datetime import UTC, datetime
from typing import Any

import sqlalchemy as sa

from distmech.errors import InputError, quoted, suggestion
from distmech.ledger.books import Books
from distmech.ledger.schema import owners
from distmech.problem.prior import checked_names


def add(books: Books, name: str) -> str:
    """Give an owner a token, if it has none that works, and return the token."""
    token, is_theirs = secrets.token_hex(32), owners.c.name == _checked(name)
    with books.database.writing() as connection:
        if connection.execute(owners.select().where(is_theirs, owners.c.revoked_at.is_(None))).first():
            raise InputError(f"{quoted(name)} has a token already; revoke it, and then add the owner again")
        connection.execute(owners.delete().where(is_theirs))
        row = {"name": name, "token_digest": _digest(token.encode()), "added_at": datetime.now(UTC)}
        connection.execute(owners.insert(), row)
    return token


def revoke(books: Books, name: str) -> None:
    with books.database.writing() as connection:
        names = connection.scalars(sa.select(owners.c.name)).all()
        if name not in names:
            raise InputError(f"there is no owner {quoted(name)}" + f"; {suggestion(name, names)}" * bool(names))
        in_force = owners.update().where(owners.c.name == name, owners.c.revoked_at.is_(None))
        connection.execute(in_force, {"revoked_at": datetime.now(UTC)})


def listed(books: Books) -> list[dict[str, Any]]:
    query = sa.select(owners.c.name, owners.c.added_at, owners.c.revoked_at).order_by(owners.c.added_at)
    with books.database.reading() as connection:
        return [row._asdict() for row in connection.execute(query)]


def holder_of(books: Books, token: bytes) -> str | None:
    """The owner who has this token, unless it was revoked."""
    query = sa.select(owners.c.name).where(owners.c.token_digest == _digest(token), owners.c.revoked_at.is_(None))
    with books.database.reading() as connection:
        return connection.scalar(query)


def _checked(name: str) -> str:
    if "\0" in checked_names([name], "owner")[0]:
        raise InputError("an owner's name cannot have a NUL character")
    return name


def _digest(token: bytes) -> str:
    return hashlib.sha256(token).hexdigest()
