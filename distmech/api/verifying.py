"""`verify`."""

import os
from collections.abc import Sequence

from distmech.api.loading import load
from distmech.errors import InputError
from distmech.ledger.book import MECHANISMS
from distmech.ledger.verification import Verification, Verifier, copies_in
from distmech.mechanism.mechanism import Mechanism, runner_of
from distmech.mechanism.storage.folder import Folder, Location
from distmech.oracles.custom.algorithm import Algorithm
from distmech.problem.setting import Setting
from distmech.schemes.draws import required_secret


def verify(
    ledger: Location,
    mechanisms: Mechanism | Location | Sequence[Mechanism | Location] = (),
    *,
    secret: str | None = None,
    oracle: str | Algorithm | None = None,
    setting: str | Setting | None = None,
) -> Verification:
    """Play every round of a server's ledger again, and return a `Verification` with the totals and any faults.

    Args:
        ledger: The folder or URI that `distmech serve --ledger` wrote.
        mechanisms: The mechanisms that should have been served, or their folders. By default the ledger's own copies.
        secret: The server's secret. By default it is read from the environment variable DISTMECH_SECRET.
        oracle: Your `Algorithm`, if a mechanism needs it, as for `load`.
        setting: Your `Setting`, likewise.

    >>> verify("no-ledger", secret="the server's")
    Traceback (most recent call last):
    distmech.errors.InputError: no-ledger holds no ledger; `distmech serve --ledger` writes one
    """
    folder, key = Folder(ledger), required_secret(secret)
    if not any(name == MECHANISMS or name[:1].isdigit() for name in folder.names()):
        raise InputError(f"{folder} holds no ledger; `distmech serve --ledger` writes one")
    given = [mechanisms] if isinstance(mechanisms, Mechanism | str | os.PathLike) else list(mechanisms)
    runners = (
        runner_of(each if isinstance(each, Mechanism) else load(each, oracle=oracle, setting=setting))
        for each in given or [copy.location for copy in copies_in(folder)]
    )
    return Verifier(folder, {runner.version: runner for runner in runners}, key).run()
