"""Copies the rounds of one ledger into books."""

import itertools
import json
from typing import Any

from distmech.ledger.books import Books, append, played_among
from distmech.ledger.protocol import Entry, Ledger

_AT_ONCE = 1_000  # rounds in a transaction. A server that uses the books waits for each.


def copy_rounds(source: Ledger, books: Books) -> dict[str, Any]:
    """Each id's first entry is copied, so a copy that was stopped can be started again."""
    faults: list[str] = []
    for version in source.versions():
        books.keep_mechanism(version, source.mechanism_files(version))
    entries, imported, repeats = source.entries(faults), 0, 0
    while part := list(itertools.islice(entries, _AT_ONCE)):
        with books.database.writing() as connection:
            first = played_among(connection, [entry.key for entry in part if "\0" not in entry.round])
            new = []
            for entry in part:
                if "\0" in entry.round:
                    faults.append(f"{entry} is left out, since no id in a database may have a NUL character")
                elif entry.key not in first:
                    first[entry.key] = entry
                    new.append(entry)
                elif _result(entry) == _result(first[entry.key]):
                    repeats += 1
                else:
                    faults.append(f"{entry} was played in two ways, and the books have only the first")
            if new:
                append(connection, new)
            imported += len(new)
    return {"imported": imported, "repeats": repeats, "faults": faults}


def _result(entry: Entry) -> tuple[str, object]:
    return entry.version, json.loads(entry.outcome)
