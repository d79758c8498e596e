"""Reads a history from a ledger, wherever a table could be given."""

import os

from distmech.errors import InputError, located
from distmech.ledger.history import history_in
from distmech.ledger.locations import is_ledger, ledger_at
from distmech.ledger.period import Moment, Period
from distmech.problem.additive import Problem


def history_if_ledger(source: object, from_: Moment | None, to: Moment | None, served_as: str | None) -> Problem | None:
    """The rounds that were played, if `source` names a ledger."""
    if not (isinstance(source, str | os.PathLike) and is_ledger(source)):
        if (from_, to, served_as) != (None, None, None):
            raise InputError("--from, --to and --served-as choose among a ledger's rounds, and this is no ledger")
        return None
    period = Period.of(from_, to)
    with ledger_at(source) as ledger:
        ledger.check_exists()
        with located(ledger):
            return history_in(ledger, period, served_as)
