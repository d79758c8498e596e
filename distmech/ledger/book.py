"""A ledger's folder: Parquet files that are only ever added, each by one replica."""

import contextlib
import re
import secrets
from concurrent.futures import Future
from datetime import UTC, datetime
from queue import SimpleQueue
from typing import NamedTuple

import pyarrow as pa

from distmech.errors import DistmechError, InputError
from distmech.mechanism.storage import store
from distmech.mechanism.storage.folder import Folder
from distmech.waiting import in_the_background

MECHANISMS = "_mechanisms"  # pyarrow.dataset skips names that start so.
FILE = re.compile(r"(?:[^_./][^/]*/)*\d{6}-(?P<writer>[0-9a-f]{12})-(?P<number>\d+)-[0-9a-f]{16}\.parquet")


class Entry(NamedTuple):
    """One round. The last three fields are JSON."""

    time: datetime
    mechanism: str
    version: str
    round: str
    secret_digest: str
    reports: str
    jobs: str
    outcome: str


SCHEMA = pa.schema([(name, pa.timestamp("us", "UTC") if name == "time" else pa.string()) for name in Entry._fields])


class Book:
    """Writes entries. Those that come while a file is being written share the next one."""

    def __init__(self, folder: Folder) -> None:
        self._folder, self._writer, self._files = folder, secrets.token_hex(6), 0
        self._waiting: SimpleQueue[tuple[list[Entry], Future[None]]] = SimpleQueue()
        pa.array([datetime.now(UTC)], SCHEMA.field("time").type)  # Arrow is slow the first time.
        in_the_background(self._keep_writing)

    def add(self, entries: list[Entry]) -> Future[None]:
        """Queue the entries for writing. The future ends once they are stored."""
        stored: Future[None] = Future()
        stored.set_running_or_notify_cancel()  # A caller who leaves cannot take a round back.
        self._waiting.put((entries, stored))
        return stored

    def _keep_writing(self) -> None:
        while True:
            taken = [self._waiting.get()]
            taken += [self._waiting.get() for _ in range(self._waiting.qsize())]
            try:
                self._write([entry for entries, _ in taken for entry in entries])
            except Exception as error:
                for _, stored in taken:
                    stored.set_exception(DistmechError(str(error)))
            else:
                for _, stored in taken:
                    stored.set_result(None)

    def _write(self, entries: list[Entry]) -> None:
        """Write the next file. Each writer numbers its files, so that one which goes missing shows."""
        stem = f"{datetime.now(UTC):%Y-%m-%d/%H%M%S}-{self._writer}-{self._files + 1}"
        self._folder.write(*store.data_file(stem, pa.table(list(zip(*entries, strict=True)), SCHEMA)))
        self._files += 1


def keep_mechanism(ledger: Folder, version: str, files: dict[str, bytes]) -> None:
    """Copy a mechanism into the ledger, since its own folder may be solved into again."""
    copy = ledger.child(f"{MECHANISMS}/{version}")
    with contextlib.suppress(InputError):
        store.read_files(copy)
        return
    store.install(copy, files)


def check_usable(ledger: Folder) -> None:
    if ledger.is_file():
        raise InputError(f"{ledger} is a file; a ledger needs a folder")
    if ledger.is_file(store.MANIFEST):
        raise InputError(f"{ledger} holds a mechanism; a ledger needs a folder of its own")
    ledger.check_writable()
