"""All that a replica needs, so that all replicas answer alike."""

import os
import secrets
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple

from distmech.errors import InputError, located, quoted, reason, warn
from distmech.ledger.locations import database_at, ledger_at
from distmech.limits import MOST_PENDING
from distmech.mechanism.binding import restore
from distmech.mechanism.contents import Contents
from distmech.mechanism.runner import Runner
from distmech.mechanism.storage import store
from distmech.mechanism.storage.folder import Folder
from distmech.oracles.custom.algorithm import Algorithm
from distmech.oracles.custom.importing import imported
from distmech.presentation.report_page import report_html
from distmech.problem.setting import Setting
from distmech.schemes.draws import SECRET_VARIABLE

TOKEN_VARIABLE = "DISTMECH_TOKEN"
_SHORTEST_SECRET = 16  # Its digest is published, so a short one can be found by trying.


class Served(NamedTuple):
    """One mechanism, as it was read from its folder."""

    location: str
    manifest: bytes
    runner: Runner
    page: str


@dataclass(frozen=True, kw_only=True)
class Policy:
    """How a server treats its mechanisms and its callers."""

    oracle: Algorithm | None = None
    setting: Setting | None = None
    most_pending: int = MOST_PENDING
    ledger: str | None = field(default=None, repr=False)
    watch: bool = False
    token: bytes | None = field(default=None, repr=False)
    secret: bytes = field(repr=False)

    def read(self, location: str) -> Served:
        folder = Folder(location)
        files = store.read_files(folder)
        contents = store.unpack(files, str(folder))
        with located(folder):
            runner = self.restore(contents)
        if self.ledger:
            with ledger_at(self.ledger) as ledger:
                ledger.keep_mechanism(runner.version, files)
        return Served(folder.absolute, files[store.MANIFEST], runner, report_html(contents, folder.name))

    def restore(self, contents: Contents) -> Runner:
        without_queries = replace(contents, evidence=replace(contents.evidence, queries=()))
        return restore(without_queries, self.oracle, self.setting)


@dataclass(frozen=True, eq=False)
class Bundle:
    """The mechanisms by name, and the policy."""

    served: dict[str, Served]
    policy: Policy
    link: str | None = None  # the name of the actor by which `distmech serve` keeps in touch


def bundle_of(
    locations: Sequence[str],
    *,
    oracle: str | None = None,
    setting: str | None = None,
    most_pending: int = MOST_PENDING,
    ledger: str | None = None,
    watch: bool = False,
    token_file: str | None = None,
    secret_file: str | None = None,
) -> Bundle:
    names = [Folder(location).name for location in locations]
    if repeated := [name for name in names if names.count(name) > 1]:
        raise InputError(f"two mechanisms are named {quoted(repeated[0])}, after their folders; rename one")
    secret = _from_file(secret_file) if secret_file else os.fsencode(os.environ.get(SECRET_VARIABLE, ""))
    policy = Policy(
        oracle=imported(oracle, Algorithm) if oracle and ":" in oracle else None,
        setting=imported(setting, Setting) if setting else None,
        most_pending=most_pending,
        ledger=ledger_at(ledger).absolute if ledger else None,
        watch=watch,
        token=_from_file(token_file) if token_file else token_from_environment(),
        secret=secret or secrets.token_bytes(32),
    )
    if ledger:
        with ledger_at(ledger) as opened:
            opened.prepare()
    bundle = Bundle(dict(zip(names, map(policy.read, locations), strict=True)), policy)
    if not secret:
        warn(
            f"{SECRET_VARIABLE} is not set, so the server made up a secret that ends with it. Nobody will be able to "
            "verify its draws, and after a restart a round's id gives another"
        )
    elif len(secret) < _SHORTEST_SECRET:
        warn("the secret is short enough to be guessed from its digest; `openssl rand -hex 32` makes a good one")
    if database_at(ledger) and policy.token is None:
        warn(f"{TOKEN_VARIABLE} is not set, so any caller on this machine is taken for the buyer, and can read quotes")
    return bundle


def token_from_environment() -> bytes | None:
    token = os.environ.get(TOKEN_VARIABLE)
    if token is not None and not token.strip():
        # Most likely a secret that failed to expand, and serving without one is not what was meant.
        raise InputError(f"{TOKEN_VARIABLE} is set but empty; give it a value, or unset it")
    return None if token is None else os.fsencode(token.strip())


def _from_file(path: str) -> bytes:
    try:
        with open(os.path.expanduser(path), "rb") as file:
            text = file.read(4096).strip()
    except OSError as error:
        raise InputError(f"{path} cannot be read: {reason(error)}") from None
    if not text:
        raise InputError(f"{path} is empty")
    return text
