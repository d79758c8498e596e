"""Carries a job's result in its log, which is the only channel back that the Jobs API has."""

import base64
import io
import zipfile

from distmech.errors import DistmechError

_MARK = "distmech-parcel "
_LINE = 2**16


def wrap(files: dict[str, bytes]) -> list[str]:
    archive = io.BytesIO()
    with zipfile.ZipFile(archive, "w") as writer:
        for name, data in files.items():
            writer.writestr(name, data)
    text = base64.b64encode(archive.getvalue()).decode()
    return [_MARK + text[start : start + _LINE] for start in range(0, len(text), _LINE)]


def unwrap(log: str) -> dict[str, bytes]:
    """The files of the log's archive, or none if it has no archive."""
    text = "".join(line.removeprefix(_MARK) for line in log.split("\n") if line.startswith(_MARK))
    if not text:
        return {}
    try:
        with zipfile.ZipFile(io.BytesIO(base64.b64decode(text))) as reader:
            return {name: reader.read(name) for name in reader.namelist()}
    except (ValueError, zipfile.BadZipFile) as error:
        raise DistmechError(f"the job's result was damaged in its log ({error}); have it write to a URI") from None


def readable(log: str) -> list[str]:
    """The log's finished lines, without the archive."""
    return [line for line in log.split("\n")[:-1] if line and not line.startswith(_MARK)]
