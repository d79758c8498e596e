"""All that a replica needs, so that it depends on no file and all replicas answer alike."""

import os
import secrets
from collections.abc import Sequence
from dataclasses import dataclass, field, replace

from distmech.errors import InputError, located, quoted
from distmech.limits import MOST_PENDING
from distmech.mechanism.binding import restore
from distmech.mechanism.runner import Runner
from distmech.mechanism.storage import store
from distmech.mechanism.storage.folder import Folder
from distmech.presentation.report_page import report_html

TOKEN_VARIABLE, SECRET_VARIABLE = "DISTMECH_TOKEN", "DISTMECH_SECRET"


@dataclass(frozen=True, eq=False)
class Bundle:
    """The mechanisms and their reports by name, with the server's limits and secrets."""

    runners: dict[str, Runner]
    pages: dict[str, str]
    most_pending: int
    token: bytes | None = field(repr=False)
    secret: bytes = field(repr=False)


def bundle_of(
    locations: Sequence[str], oracle: str | None = None, setting: str | None = None, most_pending: int = MOST_PENDING
) -> Bundle:
    runners, pages = dict[str, Runner](), {}
    for folder in map(Folder, locations):
        if folder.name in runners:
            raise InputError(f"two mechanisms are named {quoted(folder.name)}, after their folders; rename one")
        contents = store.read(folder)
        pages[folder.name] = report_html(contents, folder.name)
        without_queries = replace(contents, evidence=replace(contents.evidence, queries=()))
        with located(folder):
            runners[folder.name] = restore(without_queries, oracle, setting)
    secret = os.fsencode(os.environ.get(SECRET_VARIABLE, "")) or secrets.token_bytes(32)
    return Bundle(runners, pages, most_pending, token_from_environment(), secret)


def token_from_environment() -> bytes | None:
    token = os.environ.get(TOKEN_VARIABLE)
    if token is not None and not token.strip():
        # Most likely a secret that failed to expand, and serving without one is not what was meant.
        raise InputError(f"{TOKEN_VARIABLE} is set but empty; give it a value, or unset it")
    return None if token is None else os.fsencode(token.strip())
