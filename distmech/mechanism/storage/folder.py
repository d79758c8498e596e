"""A folder on any pyarrow file system, whose files appear whole or not at all."""

import contextlib
import os
import re
import secrets
from collections.abc import Callable
from pathlib import Path
from typing import TypeVar

from pyarrow import fs

from distmech.errors import DistmechError, InputError, quoted, reason
from distmech.tables.writer import write_file
from distmech.waiting import within

Location = str | os.PathLike[str]
Result = TypeVar("Result")
_URI = re.compile(r"(?P<scheme>[A-Za-z][A-Za-z0-9+.-]+)://(?:(?P<user>.*)@)?(?P<path>[^?]*)\??(?P<query>.*)", re.DOTALL)
_NO_SECRET = re.compile(
    r"(endpoint_override|scheme|region|location|project_id|enable_tls|credential_kind|\w+_authority|allow_\w+|tls_\w+|force_virtual_addressing)=.*"
)
# How long a store may take over one request, and more for each byte. Google's client alone would retry for 15 minutes.
_PATIENCE, _SLOWEST_BYTES_A_SECOND, _SECONDS_OF_RETRIES = 60.0, 100_000, 15
_PART = 2**22  # bytes that are read at a time


class Folder:
    """A path or a URI. As text it never shows the keys that a URI may carry."""

    def __init__(self, location: Location) -> None:
        if not isinstance(location, str | os.PathLike) or not os.fspath(location) or "\x00" in os.fspath(location):
            raise InputError(f"a folder is named by a path or a URI, not by {quoted(location)}")
        self.location = self._shown = self.for_commands = os.fspath(location)
        if uri := _URI.fullmatch(self.location):
            self._shown, self.for_commands = _without_secrets(uri)
            try:
                self._files, self._root = within(_PATIENCE, lambda: fs.FileSystem.from_uri(_impatient(self.location)))
            except (OSError, ValueError, ImportError, NotImplementedError) as error:
                cause = str(error).replace(_impatient(self.location), self._shown)
                raise InputError(f"{self}: {cause}") from None
        else:
            self._files, self._root = fs.LocalFileSystem(), os.path.abspath(self.location)
        self._root = self._root.rstrip("/")
        self.is_local = isinstance(self._files, fs.LocalFileSystem)

    def __str__(self) -> str:
        return self._shown

    @property
    def name(self) -> str:
        return self._root.rpartition("/")[2]

    @property
    def absolute(self) -> str:
        """The location, for a process with another working folder."""
        return self._root if self.is_local else self.location

    @property
    def parent(self) -> "Folder":
        path, query = self._path_and_query(self.absolute)
        return Folder((path.rpartition("/")[0] or "/") + query)

    def child(self, name: str) -> "Folder":
        path, query = self._path_and_query(self.location)
        return Folder(f"{path}/{name}{query}")

    @staticmethod
    def _path_and_query(location: str) -> tuple[str, str]:
        path, mark, query = location.partition("?") if _URI.match(location) else (location, "", "")
        return path.rstrip("/"), mark + query

    def shown(self, name: str) -> str:
        return f"{self._shown.rstrip('/')}/{name}".rstrip("/")

    def exists(self) -> bool:
        return self._kind("") != fs.FileType.NotFound

    def is_file(self, name: str = "") -> bool:
        return self._kind(name) == fs.FileType.File

    def names(self, inside: str = "", deep: bool = False) -> list[str]:
        """What stands in this folder or in one of its own, directly unless `deep`, as paths from here."""
        if self._kind(inside) != fs.FileType.Directory:
            return []
        selector = fs.FileSelector(self._path(inside), recursive=deep)
        entries = self._ask(inside, "listed", lambda: self._files.get_file_info(selector))
        return sorted(entry.path.removeprefix(f"{self._root}/") for entry in entries)

    def read(self, name: str) -> bytes:
        file = self._ask(name, "read", lambda: self._files.open_input_stream(self._path(name), compression=None))
        parts = list(iter(lambda: self._ask(name, "read", lambda: file.read(_PART)), b""))
        self._ask(name, "read", file.close)
        return b"".join(parts)

    def write(self, name: str, data: bytes) -> None:
        """Arrow commits an upload that is abandoned, so a store gets the bytes under another name, and copies them."""
        if self.is_local:
            write_file(Path(self._path(name)), data)
            return
        inside, _, base = name.rpartition("/")
        staged = f"{inside}/.{base}.{secrets.token_hex(4)}.partial".lstrip("/")

        def upload() -> None:
            if self._files.type_name not in ("s3", "gcs"):  # Those have no folders to make.
                self._files.create_dir(self._path(inside))
            with self._files.open_output_stream(self._path(staged), compression=None) as file:
                file.write(data)

        self._ask(name, "written", upload, len(data))
        self._ask(name, "written", lambda: self._files.copy_file(self._path(staged), self._path(name)), len(data))
        self.remove(staged)

    def staged(self, name: str) -> list[str]:
        """The uploads of that file that were left behind."""
        inside, _, base = name.rpartition("/")
        return [each for each in self.names(inside) if each.rpartition("/")[2].startswith(f".{base}.")]

    def remove(self, name: str) -> None:
        with contextlib.suppress(DistmechError):
            self._ask(name, "removed", lambda: self._files.delete_file(self._path(name)))

    def remove_if_empty(self, name: str = "") -> None:
        if self.is_local:
            with contextlib.suppress(OSError):
                os.rmdir(self._path(name))

    def check_writable(self) -> None:
        """Find out now, not after the work is done."""
        existed, name = self.exists(), f".{secrets.token_hex(4)}.partial"
        try:
            self.write(name, b"trial")
        except DistmechError as error:
            raise DistmechError(f"{self} cannot be written: {str(error).partition('written: ')[2]}") from None
        finally:
            self.remove(name)
            if not existed:
                self.remove_if_empty()

    def _kind(self, name: str) -> fs.FileType:
        return self._ask(name, "reached", lambda: self._files.get_file_info(self._path(name))).type

    def _path(self, name: str) -> str:
        return f"{self._root}/{name}" if name else self._root or "/"

    def _ask(self, name: str, verb: str, request: Callable[[], Result], size: int = 0) -> Result:
        try:
            return request() if self.is_local else within(_PATIENCE + size / _SLOWEST_BYTES_A_SECOND, request)
        except (OSError, ValueError) as error:
            cause = reason(error) if isinstance(error, OSError) else error
            raise DistmechError(f"{self.shown(name)} cannot be {verb}: {cause}") from None


def _without_secrets(uri: re.Match[str]) -> tuple[str, str]:
    """For messages, and for commands, which also need the endpoint. Keys may stand before the host or in the query."""
    user = uri["user"] or ""
    # Azure's container stands there too, and so does Google's word for having no keys.
    is_plain = uri["scheme"] in ("abfs", "abfss", "gs", "gcs") and re.fullmatch(r"[\w-]+", user)
    place = f"{uri['scheme']}://{user + '@' if is_plain else ''}{uri['path']}"
    kept = [each for each in uri["query"].split("&") if _NO_SECRET.fullmatch(each) and "%40" not in each]
    return place, place + "?" * bool(kept) + "&".join(kept)


def _impatient(uri: str) -> str:
    if not uri.startswith(("gs://", "gcs://")) or "retry_limit_seconds=" in uri:
        return uri
    return f"{uri}{'&' if '?' in uri else '?'}retry_limit_seconds={_SECONDS_OF_RETRIES}"
