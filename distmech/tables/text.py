"""From a file to its bytes, and from bytes to text."""

import codecs
import os
import re

from distmech.errors import InputError, note, quoted, reason
from distmech.limits import LIMITS, check_size

# UTF-32 goes first, since its little-endian mark starts with UTF-16's.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
)
_OTHER_CODE_PAGES = ["cp1250", "cp1251", "cp1253", "cp1255", "cp1256", "cp874", "cp932", "cp949", "cp950", "gb18030"]
# In Western text, letters beyond ASCII come singly or in pairs, and no sign stands inside a word.
_NOT_WESTERN = re.compile(rb"[\x80-\xff]{4}|[\x81\x8d\x8f\x90\x9d]|[A-Za-z][\xa3\xa5\xaf\xb3\xb9\xbe\xbf][a-z]")


def read_bytes(path: str | os.PathLike[str]) -> bytes:
    try:
        with open(path, "rb") as file:
            check_size("bytes in a file", os.fstat(file.fileno()).st_size)
            data = file.read(LIMITS["bytes in a file"] + 1)  # A pipe has no size to ask for.
    except OSError as error:
        raise InputError(f"cannot be read: {reason(error)}") from None
    check_size("bytes in a file", len(data))
    return data


def decode(data: bytes, encoding: str | None, source: str) -> str:
    encoding = next((name for mark, name in _MARKS if data.startswith(mark)), encoding) or _guess(data, source)
    try:
        text = data.decode(encoding).lstrip("\ufeff").rstrip("\x00\x1a")
    except LookupError:
        raise InputError(f"unknown encoding {quoted(encoding)}") from None
    except UnicodeError as error:
        line = data.count(b"\n", 0, getattr(error, "start", 0)) + 1
        raise InputError(f"line {line} is not valid {encoding}; name the file's encoding with --encoding") from None
    if "\x00" in text:
        raise InputError("this is not text, xlsx or Parquet; an old .xls file must be saved as xlsx or CSV")
    if not text.strip():
        raise InputError("the file is empty")
    return text


def _guess(data: bytes, source: str) -> str:
    start = data[:4096]
    zeros = [start[place::4].count(0) for place in range(4)]
    if sum(zeros) > len(start) / 8:
        if min(zeros[1], zeros[2]) > len(start) / 8:
            return "utf-32-le" if zeros[3] > zeros[0] else "utf-32-be"
        return "utf-16-le" if zeros[1] > zeros[0] else "utf-16-be"
    try:
        data.decode("utf-8")
    except UnicodeDecodeError:
        if b"\x00" in data:
            return "latin-1"
        loose = data.decode("utf-8", "replace")
        if len(re.findall(r"[^\x00-\x7f\ufffd]", loose[: 2**20])) > 2 * loose.count("\ufffd"):
            return "utf-8"  # It is UTF-8 with a stray byte, whose line the error will name.
        page = _code_page(data)
        note(f"{source} is not UTF-8, and was read as {page}; if names look wrong, give --encoding")
        return page
    return "utf-8"


def _code_page(data: bytes) -> str:
    if _NOT_WESTERN.search(data):
        from charset_normalizer import from_bytes

        words = b" ".join(re.findall(rb"[^\s,;\"]*[\x80-\xff][^\s,;\"]*", data[: 2**16]))
        if match := from_bytes(words, cp_isolation=_OTHER_CODE_PAGES).best():
            return match.encoding
    return "cp1252"
