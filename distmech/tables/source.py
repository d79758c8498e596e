"""Where a table comes from: a file, which may be compressed, or a data frame."""

import bz2
import gzip
import io
import lzma
import os
import re
import zipfile
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, TypeAlias

import pyarrow as pa

from distmech.errors import InputError, listed, located, quoted, reason
from distmech.limits import LIMITS, check_size
from distmech.tables.frames import is_frame

# A path, or a frame of pandas or Polars, or an Arrow table. distmech imports neither library, so it cannot name them.
TableSource: TypeAlias = Any
_PACKINGS: dict[bytes, Callable[[bytes], Any]] = {
    rb"\x1f\x8b": lambda data: gzip.GzipFile(fileobj=io.BytesIO(data)),
    rb"BZh[1-9](1AY&SY|\x17rE8P\x90)": lambda data: bz2.BZ2File(io.BytesIO(data)),
    rb"\xfd7zXZ\x00": lambda data: lzma.LZMAFile(io.BytesIO(data)),  # noqa: SIM115
    rb"\x28\xb5\x2f\xfd": lambda data: pa.CompressedInputStream(pa.BufferReader(data), "zstd"),
    rb"\x04\x22\x4d\x18": lambda data: pa.CompressedInputStream(pa.BufferReader(data), "lz4"),
}
_PACKED_SUFFIXES = (".gz", ".bz2", ".xz", ".zst", ".lz4", ".zip")
_PART = 2**24  # bytes that are unpacked at a time


@dataclass(frozen=True)
class Source:
    """A file's unpacked bytes, or a frame, with what the user said of how to read it."""

    name: str
    data: bytes = b""
    frame: Any = None
    encoding: str | None = None
    decimal: str | None = None
    sheet: str | None = None
    ignore: tuple[str, ...] = ()  # columns to leave out
    from_path: Mapping[str, str] = field(default_factory=dict)  # columns that have one value, which its path gives

    @classmethod
    def of(
        cls,
        given: TableSource,
        encoding: str | None = None,
        decimal: str | None = None,
        sheet: str | None = None,
        ignore: str | Sequence[str] = (),
    ) -> "Source":
        if not is_source(given):
            raise InputError(f"a table is a path, a data frame or an Arrow table, not {quoted(given)}")
        sheet = None if sheet is None else str(sheet)
        ignored = (ignore,) if isinstance(ignore, str) else tuple(map(str, ignore))
        if is_frame(given):
            return cls("the data frame", b"", given, encoding, decimal, sheet, ignored)
        with located(name := os.fspath(given)):
            return cls(name, _unpacked(_read(given)), None, encoding, decimal, sheet, ignored)

    @property
    def suffix(self) -> str:
        path = Path(self.name.lower())
        return Path(path.stem).suffix if path.suffix in _PACKED_SUFFIXES else path.suffix


def is_source(thing: object) -> bool:
    return isinstance(thing, str | os.PathLike) or is_frame(thing)


def _read(path: str | os.PathLike[str]) -> bytes:
    try:
        with open(path, "rb") as file:
            check_size("bytes in a file", os.fstat(file.fileno()).st_size)
            data = file.read(LIMITS["bytes in a file"] + 1)  # A pipe has no size to ask for.
    except OSError as error:
        raise InputError(f"cannot be read: {reason(error)}") from None
    check_size("bytes in a file", len(data))
    return data


def _unpacked(data: bytes) -> bytes:
    opener = next((opener for mark, opener in _PACKINGS.items() if re.match(mark, data)), _only_member)
    try:
        if (stream := opener(data)) is None:
            return data
        parts: list[bytes] = []
        while part := stream.read(_PART):
            parts.append(part)
            check_size("unpacked bytes in a file", sum(map(len, parts)))
    except InputError:
        raise
    except Exception as error:  # Each codec has errors of its own.
        raise InputError(f"it is compressed, and is damaged or cut short: {str(error)[:200]}") from None
    return b"".join(parts)


def _only_member(data: bytes) -> Any:
    """The one file in a zip archive, or None if the data is a workbook or no archive."""
    if not data.startswith(b"PK\x03\x04") or not zipfile.is_zipfile(io.BytesIO(data)):
        return None
    archive = zipfile.ZipFile(io.BytesIO(data))
    names = [name for name in archive.namelist() if not name.endswith("/") and not name.startswith("__MACOSX/")]
    if any(name.endswith(".xml") for name in names):
        return None
    if len(names) != 1:
        raise InputError(f"a zip archive must hold one table, and this one holds {listed(names) or 'nothing'}")
    return archive.open(names[0])
