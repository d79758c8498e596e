"""A folder on any pyarrow file system, whose files appear whole or not at all."""

import contextlib
import os
import re
import secrets
from collections.abc import Iterator
from pathlib import Path

from pyarrow import fs

from distmech.errors import DistmechError, InputError, quoted, reason
from distmech.tables.writer import write_file

Location = str | os.PathLike[str]
_URI = re.compile(r"[A-Za-z][A-Za-z0-9+.-]+://")


class Folder:
    """A path or a URI. As text it never shows the keys that a URI may carry."""

    def __init__(self, location: Location) -> None:
        if not isinstance(location, str | os.PathLike) or not os.fspath(location) or "\x00" in os.fspath(location):
            raise InputError(f"a folder is named by a path or a URI, not by {quoted(location)}")
        self.location = os.fspath(location)
        self._shown = self.location
        if _URI.match(self.location):
            # A URI may carry keys, before its host or in its query.
            self._shown = re.sub(r"(?<=://).*@", "", self.location).partition("?")[0]
            try:
                self._files, self._root = fs.FileSystem.from_uri(self.location)
            except (OSError, ValueError, ImportError, NotImplementedError) as error:
                raise InputError(f"{self}: {str(error).replace(self.location, self._shown)}") from None
        else:
            self._files, self._root = fs.LocalFileSystem(), os.path.abspath(self.location)
        self._root = self._root.rstrip("/")
        self.is_local = isinstance(self._files, fs.LocalFileSystem)

    def __str__(self) -> str:
        return self._shown

    @property
    def name(self) -> str:
        return self._root.rpartition("/")[2]

    def child(self, name: str) -> "Folder":
        path, mark, query = self.location.partition("?") if _URI.match(self.location) else (self.location, "", "")
        return Folder(f"{path.rstrip('/')}/{name}{mark}{query}")

    def shown(self, name: str) -> str:
        return f"{self._shown.rstrip('/')}/{name}".rstrip("/")

    def exists(self) -> bool:
        return self._kind("") != fs.FileType.NotFound

    def is_file(self, name: str = "") -> bool:
        return self._kind(name) == fs.FileType.File

    def names(self, inside: str = "") -> list[str]:
        """What stands directly in this folder or in one of its own, as paths from here."""
        if self._kind(inside) != fs.FileType.Directory:
            return []
        with self._naming(inside, "listed"):
            entries = self._files.get_file_info(fs.FileSelector(self._path(inside)))
        return sorted(f"{inside}/{entry.base_name}".lstrip("/") for entry in entries)

    def read(self, name: str) -> bytes:
        with self._naming(name, "read"), self._files.open_input_stream(self._path(name), compression=None) as file:
            return file.read()

    def write(self, name: str, data: bytes) -> None:
        if self.is_local:
            write_file(Path(self._path(name)), data)
            return
        # An object store shows an upload only once it is complete. It has no folders to make; the others do.
        with self._naming(name, "written"):
            if self._files.type_name not in ("s3", "gcs"):
                self._files.create_dir(self._path(name).rpartition("/")[0])
            with self._files.open_output_stream(self._path(name), compression=None) as file:
                file.write(data)

    def remove(self, name: str) -> None:
        with contextlib.suppress(OSError):
            self._files.delete_file(self._path(name))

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
        with self._naming(name, "reached"):
            return self._files.get_file_info(self._path(name)).type

    def _path(self, name: str) -> str:
        return f"{self._root}/{name}" if name else self._root or "/"

    @contextlib.contextmanager
    def _naming(self, name: str, verb: str) -> Iterator[None]:
        try:
            yield
        except (OSError, ValueError) as error:
            cause = reason(error) if isinstance(error, OSError) else error
            raise DistmechError(f"{self.shown(name)} cannot be {verb}: {cause}") from None
