"""A ledger in a folder: Parquet files that are only ever added, each by one replica."""

import contextlib
import itertools
import re
import secrets
from collections import defaultdict
from collections.abc import Iterator, Sequence
from datetime import UTC, datetime

import pyarrow as pa

from distmech.errors import InputError, counted, warn
from distmech.ledger.period import Period
from distmech.ledger.protocol import Entry, Key, Ledger
from distmech.mechanism.storage import store
from distmech.mechanism.storage.folder import Folder

_MECHANISMS = "_mechanisms"  # pyarrow.dataset skips names that start so.
_FILE = re.compile(r"(?:[^_./][^/]*/)*\d{6}-(?P<writer>[0-9a-f]{12})-(?P<number>\d+)-[0-9a-f]{16}\.parquet")
_SCHEMA = pa.schema([(name, pa.timestamp("us", "UTC") if name == "time" else pa.string()) for name in Entry._fields])
_SORTED_AT_ONCE = 10_000  # entries. The files' names give their order only to the second.


class FolderLedger(Ledger):
    """It cannot look a round up, so it has no sealed quotes, and takes an id any number of times."""

    plays_ids_once = False

    def __init__(self, folder: Folder) -> None:
        self._folder, self.absolute = folder, folder.absolute
        self._writer, self._files = secrets.token_hex(6), 0
        pa.array([datetime.now(UTC)], _SCHEMA.field("time").type)  # Arrow is slow the first time.

    def __str__(self) -> str:
        return str(self._folder)

    def prepare(self) -> None:
        if self._folder.is_file():
            raise InputError(f"{self} is a file; a ledger needs a folder, or a database such as sqlite:///books.db")
        if self._folder.is_file(store.MANIFEST):
            raise InputError(f"{self} holds a mechanism; a ledger needs a folder of its own")
        self._folder.check_writable()

    def check_exists(self) -> None:
        if not any(name == _MECHANISMS or name[:1].isdigit() for name in self._folder.names()):
            raise InputError(f"{self} holds no ledger; `distmech serve --ledger` writes one")

    def is_missing_here(self) -> bool:
        return self._folder.is_local and not self.versions()

    def add(self, entries: Sequence[Entry]) -> None:
        """Write the next file. Each writer numbers its files, so that one which goes missing shows."""
        stem = f"{datetime.now(UTC):%Y-%m-%d/%H%M%S}-{self._writer}-{self._files + 1}"
        self._folder.write(*store.data_file(stem, pa.table(list(zip(*entries, strict=True)), _SCHEMA)))
        self._files += 1

    def entries(self, faults: list[str]) -> Iterator[Entry]:
        unsorted = self._by_file(faults)
        while part := sorted(itertools.islice(unsorted, _SORTED_AT_ONCE), key=lambda entry: entry.time):
            yield from part

    def rounds(self, period: Period, mechanism: str | None = None) -> Iterator[Entry]:
        seen, faults = set[Key](), list[str]()
        for entry in self.entries(faults):
            if entry.key not in seen and mechanism in (None, entry.mechanism) and entry.time in period:
                yield entry
            seen.add(entry.key)
        for fault in faults:
            warn(fault)

    def _by_file(self, faults: list[str]) -> Iterator[Entry]:
        numbers: dict[str, set[int]] = defaultdict(set)
        for name in self._folder.names(deep=True):
            if not name.endswith(".parquet") or any(part.startswith(("_", ".")) for part in name.split("/")):
                continue
            named, data = _FILE.fullmatch(name), self._folder.read(name)
            if named:
                numbers[named["writer"]].add(int(named["number"]))
            if data and not (named and store.is_intact(name, data)):
                faults.append(f"{self._folder.shown(name)} is not as the server wrote it")
            try:
                table = store.parse(data).select(_SCHEMA.names).cast(_SCHEMA).drop_null()
            except (OSError, ValueError, KeyError, NotImplementedError):
                if data and named and store.is_intact(name, data):
                    faults.append(f"{self._folder.shown(name)} is no file of a ledger")
                continue
            yield from map(Entry, *(column.to_pylist() for column in table.columns))
        for writer, seen in numbers.items():
            if missing := max(seen) - min(seen) + 1 - len(seen):
                faults.append(f"the ledger lacks {counted(missing, 'file')} that the replica {writer} wrote")

    def keep_mechanism(self, version: str, files: dict[str, bytes]) -> None:
        with contextlib.suppress(InputError):
            self.mechanism_files(version)
            return
        store.install(self._copy_of(version), files)

    def versions(self) -> list[str]:
        return [name.rpartition("/")[2] for name in self._folder.names(_MECHANISMS)]

    def mechanism_files(self, version: str) -> dict[str, bytes]:
        return store.read_files(self._copy_of(version))

    def place_of(self, version: str) -> str:
        return self._folder.shown(f"{_MECHANISMS}/{version}")

    def _copy_of(self, version: str) -> Folder:
        return self._folder.child(f"{_MECHANISMS}/{version}")
