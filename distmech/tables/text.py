"""From bytes to text, and to its lines."""

import codecs
import re
from collections.abc import Callable, Iterator, Sequence

import numpy as np

from distmech.errors import InputError, note, quoted
from distmech.tables.sheet import NoRowsError

LINE = re.compile(rb"[^\r\n]*+(?:\r\n|\r|\n)|[^\r\n]++")
_BLANK_LINE = re.compile(rb'[\r\n](?!(?<=\r)\n)[,;|" \t]*+(?![^\r\n])')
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
        raise InputError("this is not text, a workbook or Parquet")
    if not text.strip():
        raise NoRowsError("the file is empty")
    return text


def as_utf8(data: bytes, encoding: str | None, source: str) -> bytes:
    """The text in UTF-8. Most long files are ASCII, which needs no copy."""
    is_plain = encoding is None and data.isascii() and b"\x00" not in data and not data.endswith(b"\x1a")
    return data if is_plain and data[:4096].strip() else decode(data, encoding, source).encode(errors="replace")


def lines_of(text: bytes, offset: int) -> Iterator[str]:
    return (line.group().decode() for line in LINE.finditer(text, offset))


def check_lines(text: bytes, offset: int, header: Sequence[str], check: Callable[[int], None]) -> int:
    """How many lines there are from there on. Before any is parsed, `check` is given how many must be rows."""
    lines = text.count(b"\n", offset) + (len(text) > offset and not text.endswith((b"\n", b"\r")))
    if b"\r" in text:
        lines += text.count(b"\r", offset) - text.count(b"\r\n", offset)
    try:
        check(lines)
    except InputError:
        rows = lines - len(_BLANK_LINE.findall(text, max(offset - 1, 0))) + text.endswith((b"\n", b"\r"))
        if header:  # It may be repeated, and a quoted cell may hold several lines.
            rows -= len(re.findall(rb"\W*".join(re.escape(name.encode()) for name in header), text)) - 1
            rows -= _lines_in_quotes(text, offset)
        check(rows)
    return lines


def _lines_in_quotes(text: bytes, offset: int) -> int:
    if b'"' not in text:
        return 0
    chars = np.frombuffer(text, np.uint8, offset=offset)
    inside = np.bitwise_xor.accumulate(chars == ord('"'))
    return int(np.count_nonzero(inside & (chars == ord("\n"))))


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
