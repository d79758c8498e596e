"""A mechanism's folder.

Each data file is named after its own digest, and the manifest, which lists them, is written last. So a folder holds
the old mechanism or the new one, never a mixture, on a disk and on an object store alike.
"""

import contextlib
import hashlib
import json
import re
from typing import Any

import pyarrow as pa
import pyarrow.parquet as pq

from distmech import __version__
from distmech.errors import DistmechError, InputError, quoted
from distmech.mechanism.contents import Contents
from distmech.mechanism.storage import datasets
from distmech.mechanism.storage.folder import Folder

FORMAT_VERSION = 3
MANIFEST = "manifest.json"
_DATA_FILE = re.compile(rf"({'|'.join(datasets.NAMES)})/(part|_?checkpoint-\d+)-[0-9a-f]{{16}}\.parquet")


def save(contents: Contents, folder: Folder) -> None:
    """Files that distmech did not write are left as they are."""
    fields, tables = datasets.to_tables(contents)
    files = dict(data_file(f"{name}/part", table) for name, table in tables.items())
    checksums = {name: _digest(data) for name, data in files.items()}
    manifest = {"format_version": FORMAT_VERSION, "written_by": f"distmech {__version__}", **fields}
    manifest["checksums"] = checksums
    text = json.dumps({**manifest, "seal": _seal(manifest)}, indent=1, allow_nan=False) + "\n"
    install(folder, {**files, MANIFEST: text.encode()})


def install(folder: Folder, files: dict[str, bytes]) -> None:
    """Make `files`, among them a manifest, the folder's mechanism."""
    existed, before = folder.exists(), data_files(folder)
    if strange := [name for name in files if name != MANIFEST and not _DATA_FILE.fullmatch(name)]:
        raise InputError(f"{quoted(strange[0])} is no file of a mechanism")
    is_committing = False
    try:
        for name in sorted(files, key=lambda name: name == MANIFEST):
            is_committing = name == MANIFEST
            if name not in before or folder.read(name) != files[name]:  # The old mechanism may need that very file.
                folder.write(name, files[name])
    except BaseException:
        # The manifest may have landed, or on a store may land yet, and its files must then stay.
        if not is_committing or (folder.is_local and _manifest_bytes(folder) != files[MANIFEST]):
            with contextlib.suppress(DistmechError):
                discard(folder, [name for name in files if name != MANIFEST and name not in before], not existed)
        raise
    discard(folder, [name for name in before if name not in files] + folder.staged(MANIFEST), False)


def read(folder: Folder) -> Contents:
    return unpack(read_files(folder), str(folder))


def read_files(folder: Folder) -> dict[str, bytes]:
    """The manifest and every other file of the mechanism, each checked against it."""
    if (text := _manifest_bytes(folder)) is None:
        raise InputError(_why_no_mechanism(folder))
    listed = _manifest(text, folder.shown(MANIFEST))["checksums"]
    files = {name: folder.read(name) for name in listed if _DATA_FILE.fullmatch(name) and folder.is_file(name)}
    _checked_manifest(files | {MANIFEST: text}, str(folder))
    return files | {MANIFEST: text}


def unpack(files: dict[str, bytes], place: str) -> Contents:
    """The mechanism that these files hold. Messages call them by `place`."""
    manifest = _checked_manifest(files, place)
    try:
        tables = {name.partition("/")[0]: parse(files[name]) for name in manifest["checksums"]}
        return datasets.from_tables(manifest, tables)
    except (KeyError, TypeError, ValueError, OSError) as error:
        raise InputError(f"{place} is damaged: its files do not make a mechanism ({error!r})") from None


def _checked_manifest(files: dict[str, bytes], place: str) -> dict[str, Any]:
    place = place.rstrip("/")
    manifest = _manifest(files.get(MANIFEST, b""), f"{place}/{MANIFEST}")
    for name, checksum in manifest["checksums"].items():
        if name not in files:
            raise InputError(f"{place}/{name} is missing, so the mechanism is damaged")
        if not isinstance(files[name], bytes) or _digest(files[name]) != checksum:
            raise InputError(f"{place}/{name} is damaged: it does not match its checksum")
    return manifest


def check_free(folder: Folder, force: bool) -> None:
    if folder.is_file():
        raise InputError(f"{folder} is a file; a mechanism needs a folder")
    if force or all(name.endswith(".partial") for name in folder.names()):
        return
    if folder.is_file(MANIFEST) and data_files(folder):
        raise InputError(f"{folder} already holds a mechanism; --force replaces it")
    if data_files(folder):
        raise InputError(f"{folder} holds an unfinished solve; --resume goes on with it, and --force starts again")
    raise InputError(f"{folder} exists and is not empty; choose another folder, or write into it with --force")


def data_file(stem: str, table: pa.Table) -> tuple[str, bytes]:
    sink = pa.BufferOutputStream()
    pq.write_table(table, sink, compression="zstd")
    data = sink.getvalue().to_pybytes()
    return f"{stem}-{_digest(data)[:16]}.parquet", data


def is_intact(name: str, data: bytes) -> bool:
    return name.endswith(f"-{_digest(data)[:16]}.parquet")


def parse(data: bytes) -> pa.Table:
    return pq.ParquetFile(pa.BufferReader(data), pre_buffer=False).read(use_threads=False)


def data_files(folder: Folder) -> list[str]:
    present = [name for name in folder.names() if name in datasets.NAMES]
    return [name for dataset in present for name in folder.names(dataset) if _DATA_FILE.fullmatch(name)]


def discard(folder: Folder, names: list[str], and_folder: bool) -> None:
    for name in names:
        folder.remove(name)
    for dataset in {name.partition("/")[0] for name in names if "/" in name}:
        folder.remove_if_empty(dataset)
    if and_folder:
        folder.remove_if_empty()


def _manifest_bytes(folder: Folder) -> bytes | None:
    """Some stores empty a file before they copy into it. If a save was killed just then, its upload is still there."""
    text = folder.read(MANIFEST) if folder.is_file(MANIFEST) else None
    for name in folder.staged(MANIFEST) if text == b"" else ():
        with contextlib.suppress(DistmechError):
            if all(map(folder.is_file, _manifest(staged := folder.read(name), name)["checksums"])):
                return staged
    return text


def _manifest(data: bytes, shown: str) -> dict[str, Any]:
    try:
        manifest = json.loads(data)
        version, seal = int(manifest["format_version"]), manifest.pop("seal", None)
        intact = seal == _seal(manifest)
    except (ValueError, TypeError, KeyError, OverflowError, RecursionError):
        raise InputError(f"{shown} is damaged, or is not a mechanism's manifest") from None
    if version > FORMAT_VERSION:
        raise InputError(f"{shown} has format version {version}, and needs a newer distmech than {__version__}")
    if not intact:
        raise InputError(f"{shown} is damaged: it does not match its checksum")
    return manifest


def _why_no_mechanism(folder: Folder) -> str:
    if not folder.exists():
        return f"{folder}: there is no such folder"
    if folder.is_file():
        return f"{folder} is a file, not a mechanism's folder; `distmech solve` makes one from a problem"
    if any("checkpoint" in name for name in data_files(folder)):
        return f"{folder} holds an unfinished solve and no mechanism; `distmech solve --resume` goes on with it"
    return f"{folder} is not a mechanism: it has no {MANIFEST}"


def _seal(manifest: dict[str, Any]) -> str:
    return _digest(json.dumps(manifest, sort_keys=True).encode())


def _digest(data: bytes) -> str:
    return hashlib.sha256(data).hexdigest()
