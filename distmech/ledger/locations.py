"""From what a user calls a ledger to the ledger. SQLAlchemy is imported only for a database."""

import os
import re
from typing import TYPE_CHECKING
from urllib.parse import quote

from distmech.errors import InputError
from distmech.ledger.folder_ledger import FolderLedger
from distmech.ledger.protocol import Ledger
from distmech.mechanism.storage.folder import Folder, Location

if TYPE_CHECKING:
    from distmech.ledger.books import Books

_DATABASE = re.compile(r"(sqlite|postgresql|postgres)(\+\w+)?:/")
_SQLITE_FILE = b"SQLite format 3\0"


def database_at(location: object) -> str | None:
    """The URL of the database that a location names, if it names one. The path of an SQLite file will do."""
    path = os.fspath(location) if isinstance(location, str | os.PathLike) else ""
    if _DATABASE.match(path):
        return path
    if os.path.isfile(path) and os.access(path, os.R_OK):
        with open(path, "rb") as file:
            if file.read(len(_SQLITE_FILE)) == _SQLITE_FILE:
                return f"sqlite:///{quote(path)}"
    return None


def is_ledger(location: Location) -> bool:
    """Whether it names a database, or a folder on this machine in which a server has kept its rounds."""
    return bool(database_at(location)) or (os.path.isdir(location) and bool(FolderLedger(Folder(location)).versions()))


def shown(location: Location) -> str:
    """The location without any password."""
    return str(books_at(location)) if database_at(location) else os.fspath(location)


def ledger_at(location: Location) -> Ledger:
    return books_at(location) if database_at(location) else FolderLedger(Folder(location))


def books_at(location: Location) -> "Books":
    from distmech.ledger.books import Books

    if (url := database_at(location)) is None:
        raise InputError(f"this needs books in a database, such as sqlite:///books.db, and {Folder(location)} is none")
    return Books(url)
