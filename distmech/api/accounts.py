"""`statement` and `import_ledger`."""

import json
import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from distmech.errors import InputError, quoted, suggestion
from distmech.ledger.locations import books_at, ledger_at
from distmech.ledger.period import Moment, Period
from distmech.ledger.statement import Line, Rate, Span, Statement, checked_prices, narrowed, statement_of
from distmech.mechanism.storage.folder import Location
from distmech.tables import writer


def statement(
    ledger: Location,
    *,
    from_: Moment | None = None,
    to: Moment | None = None,
    agent: str | None = None,
    price: Mapping[str, Rate] | Rate | None = None,
    per: str = Span.MONTH.value,
    served_as: str | None = None,
    shares: bool = False,
    output: str | os.PathLike[str] | None = None,
    force: bool = False,
) -> Statement:
    """Add up each owner's rounds, work and pay, and return a `Statement`.

    Args:
        ledger: The database, folder or URI that `distmech serve --ledger` wrote.
        from_: The first day, as a date or as text such as "2026-03-01". A time will do too. Days are in UTC.
        to: The last day, which counts whole. If it is a time, the statement ends just before it.
        agent: The one owner to show.
        price: The money for one unit of pay. A mapping gives it by the name of an owner or of a mechanism, and under
            "" for everyone else.
        per: What one line covers: "day", "week", "month", "year" or "all".
        served_as: The name of the one mechanism whose rounds count.
        shares: Pay for the shares of the jobs, where a round has them, and not for the jobs that were drawn.
        output: A file to write the lines to: .csv, .tsv, .xlsx, .parquet or .json.
        force: Replace that file.

    >>> import distmech
    >>> _ = distmech.Owners("sqlite:///books.db").add("east")
    >>> statement("sqlite:///books.db", from_="2026-03-01", to="2026-03-31", price=0.05)
    Statement(rounds=0, lines=[])
    """
    period, span, prices = Period.of(from_, to), Span.parse(per), checked_prices(price)
    if path := None if output is None else Path(output):
        if path.suffix.lower() not in (".csv", ".tsv", ".xlsx", ".parquet", ".json"):
            raise InputError(f"{path}: a statement is written as .csv, .tsv, .xlsx, .parquet or .json")
        writer.check_free(path, force)
    with ledger_at(ledger) as record:
        record.check_exists()
        found = narrowed(statement_of(record.rounds(period, served_as), span, shares), agent, prices)
        if served_as is not None and not found.rounds and (names := {each.mechanism for each in record.rounds(period)}):
            raise InputError(f"no round of that time was served as {quoted(served_as)}; {suggestion(served_as, names)}")
    if path:
        writer.write_file(path, _file_of(found, path.suffix))
    return found


def _file_of(found: Statement, suffix: str) -> bytes:
    if suffix.lower() == ".json":
        return json.dumps(found.as_dict(), indent=1).encode() + b"\n"
    # The money stays a decimal, which keeps its two places in any format.
    rows: list[Any] = [(*line[:-3], float(line.pay), line.price, line.money) for line in found.lines]
    return writer.table_bytes(Line._fields, rows, suffix)


def import_ledger(source: Location, *, ledger: Location) -> dict[str, Any]:
    """Copy the played rounds and the mechanisms of a ledger into books. The source stays as it is.

    Returns how many rounds were `imported`, how many were `repeats` of rounds that the books have, and the `faults`,
    which are sentences on what is damaged or was left out.

    Args:
        source: A ledger's folder or URI, or another database.
        ledger: The database to copy into, such as "sqlite:///books.db". It may have rounds already.

    >>> import_ledger("no-ledger", ledger="sqlite:///books.db")
    Traceback (most recent call last):
    distmech.errors.InputError: no-ledger holds no ledger; `distmech serve --ledger` writes one
    """
    from distmech.ledger.importing import copy_rounds

    with ledger_at(source) as record, books_at(ledger) as books:
        record.check_exists()
        books.prepare()
        return copy_rounds(record, books)
