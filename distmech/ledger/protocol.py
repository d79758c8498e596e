"""What a ledger does, whether it is a folder or a database."""

from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from datetime import datetime
from typing import ClassVar, NamedTuple, Self

from distmech.errors import quoted
from distmech.ledger.period import Period
from distmech.mechanism.contents import Contents
from distmech.mechanism.storage import store

Key = tuple[str, str]  # a mechanism's name and a round's id


class Entry(NamedTuple):
    """One round that was played. The last three fields are JSON."""

    time: datetime
    mechanism: str
    version: str
    round: str
    secret_digest: str
    reports: str
    jobs: str
    outcome: str

    @property
    def key(self) -> Key:
        return self.mechanism, self.round

    def __str__(self) -> str:
        return f"round {quoted(self.round)} of {quoted(self.mechanism)}"


class Ledger(ABC):
    """The rounds that were played, and a copy of each mechanism that played them. As text it shows no password."""

    plays_ids_once: ClassVar[bool]  # Otherwise an id may have several entries, of which the first counts.
    absolute: str  # its location, for a process with another working folder

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:  # noqa: B027
        """Let go of any connections."""

    @abstractmethod
    def prepare(self) -> None:
        """Make it ready to be written to, or say why it cannot be."""

    @abstractmethod
    def check_exists(self) -> None:
        """Raise unless a server has written a ledger here."""

    @abstractmethod
    def is_missing_here(self) -> bool:
        """Whether it was prepared at a path that this machine does not have."""

    @abstractmethod
    def add(self, entries: Sequence[Entry]) -> None:
        """Store all of the entries or none. They are on the disk when this returns."""

    @abstractmethod
    def entries(self, faults: list[str]) -> Iterator[Entry]:
        """Every entry, in the order of writing. A sentence is added to `faults` for what is changed or missing."""

    @abstractmethod
    def rounds(self, period: Period, mechanism: str | None = None) -> Iterator[Entry]:
        """The entry that counts for each round of the period, in the order of time."""

    @abstractmethod
    def keep_mechanism(self, version: str, files: dict[str, bytes]) -> None:
        """Keep a copy of a mechanism, since its own folder may be solved into again."""

    @abstractmethod
    def versions(self) -> list[str]:
        """Those of the mechanisms that it has a copy of."""

    @abstractmethod
    def mechanism_files(self, version: str) -> dict[str, bytes]:
        """The files that `keep_mechanism` was given."""

    @abstractmethod
    def place_of(self, version: str) -> str:
        """Where the copy of a mechanism is, for a message."""

    def mechanism(self, version: str) -> Contents:
        return store.unpack(self.mechanism_files(version), self.place_of(version))
