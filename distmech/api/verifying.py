"""`verify`."""

import os
from collections.abc import Sequence

from distmech.api.loading import load
from distmech.errors import InputError, located
from distmech.ledger.locations import ledger_at
from distmech.ledger.period import Moment, Period
from distmech.ledger.verification import Verification, Verifier
from distmech.mechanism.binding import restore
from distmech.mechanism.mechanism import Mechanism, runner_of
from distmech.mechanism.runner import Runner
from distmech.mechanism.storage.folder import Location
from distmech.oracles.custom.algorithm import Algorithm
from distmech.problem.setting import Setting
from distmech.schemes.draws import required_secret


def verify(
    ledger: Location,
    mechanisms: Mechanism | Location | Sequence[Mechanism | Location] = (),
    *,
    secret: str | None = None,
    from_: Moment | None = None,
    to: Moment | None = None,
    oracle: str | Algorithm | None = None,
    setting: str | Setting | None = None,
) -> Verification:
    """Play every round of a server's ledger again, and return a `Verification` with the totals and any faults.

    Args:
        ledger: The database, folder or URI that `distmech serve --ledger` wrote.
        mechanisms: The mechanisms that should have been served, or their folders. By default the ledger's own copies.
        secret: The server's secret. By default it is read from the environment variable DISTMECH_SECRET.
        from_: The first day whose rounds are played again and totalled, as for `statement`.
        to: The last such day.
        oracle: Your `Algorithm`, if a mechanism needs it, as for `load`.
        setting: Your `Setting`, likewise.

    >>> verify("no-ledger", secret="the server's")
    Traceback (most recent call last):
    distmech.errors.InputError: no-ledger holds no ledger; `distmech serve --ledger` writes one
    """
    period, key = Period.of(from_, to), required_secret(secret)
    given = [mechanisms] if isinstance(mechanisms, Mechanism | str | os.PathLike) else list(mechanisms)
    with ledger_at(ledger) as record:
        record.check_exists()
        if given:
            loaded = (
                each if isinstance(each, Mechanism) else load(each, oracle=oracle, setting=setting) for each in given
            )
            return Verifier(record, {each.version: runner_of(each) for each in loaded}.get, key).run(period)
        if not (versions := set(record.versions())):
            raise InputError(f"{record} holds no copy of a mechanism, so name the mechanisms' folders after it")

        def from_its_copy(version: str) -> Runner | None:
            if version not in versions:
                return None
            contents = record.mechanism(version)
            with located(record.place_of(version)):
                return restore(contents, oracle, setting)

        return Verifier(record, from_its_copy, key).run(period)
