"""Numbers as people type them. A table's own clear cases decide what `1,234` and `1.234` mean in it."""

import math
import re
from collections.abc import Iterable

from distmech.errors import InputError, quoted
from distmech.tables.column import Cell

_SPACING = re.compile(r"(?<=\d)[ \u00a0\u202f\u2009'’](?=\d{3}(?!\d))")
_CURRENCY = re.compile(r"^(-?)[$€£¥₹]\s*|\s*[$€£¥₹]$")
_FRACTION = re.compile(r"[\d.,]+ */ *[\d.,]+")
PLAIN = str.maketrans("−－＋．，０１２３４５６７８９", "--+.,0123456789")
_AMBIGUOUS = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}")


def _form(decimal: str, group: str) -> re.Pattern[str]:
    point, mark = re.escape(decimal), re.escape(group)
    whole = rf"(?:\d+|[1-9]\d{{0,2}}(?:{mark}\d{{3}})+|[1-9]\d?(?:{mark}\d\d)+{mark}\d{{3}})"
    return re.compile(rf"[+-]?(?:{whole}(?:{point}\d*)?|{point}\d+)(?:[eE][+-]?\d+)?")


_FORMS = {".": _form(".", ","), ",": _form(",", ".")}


class Numerals:
    """Reads the numbers of one table."""

    def __init__(self, cells: Iterable[Cell], delimiter: str, decimal: str | None = None) -> None:
        """`cells` are all that are meant as numbers, and `decimal` is the user's word on the decimal mark."""
        if decimal not in (None, ".", ","):
            raise InputError(f"the decimal mark must be '.' or ',', not {quoted(decimal)}")
        self._stated, self._delimiter = decimal, delimiter
        self._seen: set[str] = set()
        for cell in cells:
            if isinstance(cell, str) and ("." in cell or "," in cell or not cell.isascii()):
                text = _bare(cell.rstrip("%"))
                marks = [mark for mark, form in _FORMS.items() if form.fullmatch(text)]
                self._seen.update(marks if len(marks) == 1 else ())

    def number(self, cell: Cell) -> float:
        if not isinstance(cell, str):
            return float(cell) if abs(cell) < 10**308 or isinstance(cell, float) else math.inf
        if cell.isascii() and cell.isdigit():
            return float(cell)
        if not cell:
            raise InputError("the cell is empty")
        text = _bare(cell)
        marks = [mark for mark, form in _FORMS.items() if self._stated in (None, mark) and form.fullmatch(text)]
        if not marks:
            raise InputError(f"{quoted(cell)} is not a number")
        mark = self._decimal_mark_of(text) if len(marks) == 2 and _AMBIGUOUS.fullmatch(text) else marks[0]
        return float(text.replace("," if mark == "." else ".", "").replace(",", "."))

    def share(self, cell: Cell) -> float:
        """A number, a percentage or a fraction."""
        if isinstance(cell, str) and cell.endswith("%"):
            # No percentage reaches the thousands. Moving the point keeps the bits that the plain decimal would have.
            text = cell[:-1].strip()
            percent = float(text.replace(",", ".")) if _AMBIGUOUS.fullmatch(text) else self.number(text)
            return float(f"{percent:.15g}e-2") if 1e-4 <= percent < 1e15 else percent / 100
        if isinstance(cell, str) and _FRACTION.fullmatch(cell):
            above, below = (self.number(part.strip()) for part in cell.split("/"))
            if not below:
                raise InputError(f"{quoted(cell)} divides by zero")
            return above / below
        return self.number(cell)

    def is_decimal(self, mark: str, in_doubt: bool) -> bool:
        """Whether the mark is a decimal one in a number such as 1.5, or, `in_doubt`, in one such as 1.234."""
        try:
            return self.number(f"1{mark}500" if in_doubt else f"1{mark}5") == 1.5
        except InputError:
            return False

    def _decimal_mark_of(self, text: str) -> str:
        if len(self._seen) == 1:
            return next(iter(self._seen))
        if not self._seen and (self._delimiter == "," or ("." in text and self._delimiter != ";")):
            return "."
        readings = f"{text.replace(',', '.')} or {text.replace(',', '').replace('.', '')}"
        raise InputError(f"{quoted(text)} may mean {readings}; give the decimal mark with --decimal")


def currency_of(cell: str) -> str:
    found = _CURRENCY.search(cell.translate(PLAIN))
    return found.group().strip("- \u00a0\u202f\u2009\t") if found else ""


def _bare(text: str) -> str:
    text = text.strip()
    if text.replace(".", "", 1).isdigit():
        return text
    return _SPACING.sub("", _CURRENCY.sub(r"\1", text.translate(PLAIN)))
