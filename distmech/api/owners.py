"""`Owners`."""

from typing import Any

from distmech.ledger import owners
from distmech.ledger.locations import books_at
from distmech.mechanism.storage.folder import Location


class Owners:
    """The owners who may send quotes to a server. A change takes effect at once, without a restart.

    Args:
        ledger: The database that `distmech serve --ledger` is given, such as "sqlite:///books.db".

    >>> owners = Owners("sqlite:///books.db")
    >>> token = owners.add("east")
    >>> owners.revoke("east")
    >>> [(each["name"], each["revoked_at"] is None) for each in owners.list()]
    [('east', False)]
    """

    def __init__(self, ledger: Location) -> None:
        self._books = books_at(ledger)

    def add(self, name: str) -> str:
        """Return a new token for the agent of this name. Only its digest is stored, so it cannot be shown again."""
        with self._books as books:
            books.prepare()
            return owners.add(books, name)

    def revoke(self, name: str) -> None:
        """End an owner's token. Its quotes and its pay stay, and `add` can give it a new token."""
        with self._books as books:
            books.check_exists()
            owners.revoke(books, name)

    def list(self) -> list[dict[str, Any]]:
        """Each owner's `name`, when its token was `added_at`, and when it was `revoked_at`, or None."""
        with self._books as books:
            books.check_exists()
            return owners.listed(books)
