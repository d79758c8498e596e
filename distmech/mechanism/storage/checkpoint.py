"""The queries of a running solve, kept in its folder's `implicit_forms/` for a later one to go on from."""

import time

from distmech.errors import InputError, note
from distmech.mechanism.contents import Origin
from distmech.mechanism.evidence import Query
from distmech.mechanism.storage import datasets, store
from distmech.mechanism.storage.folder import Folder

_SECONDS_BETWEEN_FILES = 1.0  # Less would lose less to a kill, and leave more files.
_SHARE_AT_RISK = 0.02  # A long solve writes less often, and so can lose this share of its time.


class Checkpoint:
    """Writes each query soon after it is made, and reads back those of an earlier solve."""

    def __init__(self, folder: Folder, origin: Origin, resume: bool, force: bool) -> None:
        """Claims the folder, or says why it may not be used."""
        self._folder, self._origin = folder, origin
        found = files_of(folder)
        self.earlier = self._read(found) if resume and found else []
        store.check_free(folder, force or (resume and bool(found)) or (resume and _holds_only_scraps(folder)))
        folder.check_writable()
        if resume and not found:
            note(f"{folder} holds no checkpoint, so the solve starts from the beginning")
        self._is_new, self._found = not folder.exists(), len(found)
        # pyarrow.dataset skips a name that starts with _, so a mechanism that is still in place keeps its own rows.
        self._stem = "_checkpoint" if folder.is_file(store.MANIFEST) else "checkpoint"
        self._pending: list[Query] = []
        self._written: list[str] = []
        self._started = self._due = time.monotonic()

    def record(self, query: Query) -> None:
        self._pending.append(query)
        if time.monotonic() >= self._due:
            self.flush()

    def flush(self) -> None:
        if self._pending:
            stem = f"{datasets.IMPLICIT_FORMS}/{self._stem}-{self._found + len(self._written):05}"
            name, data = store.data_file(stem, datasets.queries_table(self._pending, self._origin))
            self._folder.write(name, data)
            self._written.append(name)
            self._pending = []
        now = time.monotonic()
        self._due = now + max(_SECONDS_BETWEEN_FILES, _SHARE_AT_RISK * (now - self._started))

    def discard(self) -> None:
        """Leave the folder as it was found."""
        store.discard(self._folder, self._written, self._is_new)

    def _read(self, names: list[str]) -> list[Query]:
        queries: list[Query] = []
        other: Origin = {}
        matches = False  # A solve that fell back on a standby may have no queries.
        for name in names:
            data = self._folder.read(name)
            if not data:  # A store began to write it, and got no further.
                continue
            if not store.is_intact(name, data):
                raise InputError(f"{self._folder.shown(name)} is damaged; delete it, and --resume will redo its part")
            table = store.parse(data)
            if datasets.read_origin(table) == self._origin:
                queries, matches = [*queries, *datasets.read_queries(table)], True
            else:
                other = datasets.read_origin(table)
        if other and not matches:
            raise InputError(
                f"the checkpoint in {self._folder} is of {_difference(other, self._origin)}; "
                "resume it as it was started, or start again with --force in place of --resume"
            )
        return queries


def files_of(folder: Folder) -> list[str]:
    return [name for name in store.data_files(folder) if name.startswith(datasets.IMPLICIT_FORMS)]


def origins_in(folder: Folder) -> list[Origin]:
    """What was asked of the solves that left queries in the folder. A damaged file is named later, when it is read."""
    files = ((name, folder.read(name)) for name in files_of(folder))
    return [datasets.read_origin(store.parse(data)) for name, data in files if store.is_intact(name, data)]


def _holds_only_scraps(folder: Folder) -> bool:
    """As a solve leaves it when it is killed while writing its first file."""
    return all(name == datasets.IMPLICIT_FORMS or name.endswith(".partial") for name in folder.names())


def _difference(stored: Origin, asked: Origin) -> str:
    if stored.get("problem") != asked["problem"]:
        return "another problem"
    changed = [key for key in asked | stored if stored.get(key) != asked.get(key)]
    words = [
        f"{key.replace('_', ' ')} was {stored.get(key, 'unset')}, and is now {asked.get(key, 'unset')}"
        for key in changed
    ]
    return f"other options ({'; '.join(words)})"
