"""Plays a ledger's rounds again, and adds up what was paid."""

import itertools
import json
import math
from collections import defaultdict
from collections.abc import Iterator, Mapping
from dataclasses import asdict, dataclass, field
from typing import Any

from distmech.errors import InputError, counted, quoted
from distmech.ledger.book import FILE, MECHANISMS, SCHEMA, Entry
from distmech.mechanism.batches import as_plain
from distmech.mechanism.runner import Round, Runner
from distmech.mechanism.storage import store
from distmech.mechanism.storage.folder import Folder
from distmech.schemes.draws import digest_of, keyed_draws

_AT_ONCE = 10_000  # rounds. More are played faster, in more memory.


@dataclass(frozen=True)
class Verification:
    """What `verify` found in a ledger.

    Attributes:
        rounds: How many rounds were played again with the outcome that the ledger has.
        retries: How many more entries repeat one of those. They are not paid again.
        payments: The total paid to each agent in those rounds. An id that was played in two ways counts the first time.
        payments_for_shares: The same for users who divide the jobs, over the rounds with a fractional objective.
        faults: A sentence for each thing that is wrong, or could not be checked.
        secret_digest: That of the secret which was used. The server published the same if it is the right one.

    >>> Verification(rounds=2, payments={"east": 31.5}).is_sound
    True
    """

    rounds: int = 0
    retries: int = 0
    payments: dict[str, float] = field(default_factory=dict)
    payments_for_shares: dict[str, float] = field(default_factory=dict)
    faults: list[str] = field(default_factory=list)
    secret_digest: str = ""

    @property
    def is_sound(self) -> bool:
        """Whether there is no fault."""
        return not self.faults

    def as_dict(self) -> dict[str, Any]:
        """The fields as a dictionary, which `--json` prints."""
        return asdict(self)


class Verifier:
    """One pass over a ledger, in the order of time."""

    def __init__(self, ledger: Folder, runners: Mapping[str, Runner], secret: bytes) -> None:
        """`runners` are by version."""
        self._ledger, self._runners, self._secret, self._digest = ledger, runners, secret, digest_of(secret)
        self._faults: list[str] = []
        self._unchecked: dict[str, int] = defaultdict(int)  # rounds, by the reason
        self._first: dict[tuple[str, str], tuple[str, bytes]] = {}  # the version and reports of each id
        self._totals: dict[str, dict[str, float]] = {
            key: defaultdict(float) for key in ("payments", "payments_for_shares")
        }
        self._retries = 0

    def run(self) -> Verification:
        entries = self._entries()
        while part := sorted(itertools.islice(entries, _AT_ONCE), key=lambda entry: entry.time):
            for _, alike in itertools.groupby(part, lambda entry: (entry.version, entry.secret_digest)):
                self._check(list(alike))
        faults = [f"{counted(count, 'round')} could not be checked: {why}" for why, count in self._unchecked.items()]
        payments, for_shares = (dict(each) for each in self._totals.values())
        return Verification(len(self._first), self._retries, payments, for_shares, faults + self._faults, self._digest)

    def _entries(self) -> Iterator[Entry]:
        numbers: dict[str, set[int]] = defaultdict(set)
        for name in self._ledger.names(deep=True):
            if not name.endswith(".parquet") or any(part.startswith(("_", ".")) for part in name.split("/")):
                continue
            named, data = FILE.fullmatch(name), self._ledger.read(name)
            if named:
                numbers[named["writer"]].add(int(named["number"]))
            if data and not (named and store.is_intact(name, data)):
                self._faults.append(f"{self._ledger.shown(name)} is not as the server wrote it")
            try:
                table = store.parse(data).select(SCHEMA.names).cast(SCHEMA).drop_null()
            except (OSError, ValueError, KeyError, NotImplementedError):
                if data and named and store.is_intact(name, data):
                    self._faults.append(f"{self._ledger.shown(name)} is no file of a ledger")
                continue
            yield from map(Entry, *(column.to_pylist() for column in table.columns))
        for writer, seen in numbers.items():
            if missing := max(seen) - min(seen) + 1 - len(seen):
                self._faults.append(f"the ledger lacks {counted(missing, 'file')} that the replica {writer} wrote")

    def _check(self, entries: list[Entry]) -> None:
        version, digest = entries[0].version, entries[0].secret_digest
        if digest != self._digest or version not in self._runners:
            copy = self._ledger.shown(f"{MECHANISMS}/{version}")
            why = f"the mechanism was none of those given; the server's copy of it is {copy}"
            why = why if digest == self._digest else f"the server had a different secret, with the digest {digest}"
            self._unchecked[why] += len(entries)
            return
        runner, readable = self._runners[version], list[tuple[Entry, Round, Any]]()
        for entry in entries:
            try:
                reports, jobs, outcome = map(json.loads, (entry.reports, entry.jobs, entry.outcome))
                readable.append((entry, runner.round(reports, jobs), outcome))
            except (ValueError, RecursionError) as error:
                self._faults.append(f"{_named(entry)} cannot be played: {error}")
        draws = keyed_draws(self._secret, runner.digest, [entry.round for entry, _, _ in readable])
        outcomes = as_plain(runner.draw([played for _, played, _ in readable], draws))
        for (entry, played, recorded), outcome in zip(readable, outcomes, strict=True):
            if _is_same(recorded, outcome):
                self._count(entry, played, outcome)
            else:
                self._faults.append(f"{_named(entry)} has another outcome than the mechanism gives")

    def _count(self, entry: Entry, played: Round, outcome: dict[str, Any]) -> None:
        key, how = (entry.mechanism, entry.round), (entry.version, played.fingerprint)
        if key not in self._first:
            self._first[key] = how
            for name, totals in self._totals.items():
                for agent, payment in outcome.get(name, {}).items():
                    totals[agent] += payment
        elif self._first[key] == how:
            self._retries += 1
        else:
            change = "with different reports or jobs" if self._first[key][0] == how[0] else "by another version"
            self._faults.append(f"{_named(entry)} was played again {change}, at {entry.time:%Y-%m-%d %H:%M:%S} UTC")


def copies_in(ledger: Folder) -> list[Folder]:
    if not (names := ledger.names(MECHANISMS)):
        raise InputError(f"{ledger} holds no copy of a mechanism, so name the mechanisms' folders after it")
    return [ledger.child(name) for name in names]


def _named(entry: Entry) -> str:
    return f"round {quoted(entry.round)} of {quoted(entry.mechanism)}"


def _is_same(one: Any, other: Any) -> bool:
    """Another processor may round a payment's last digits differently."""
    if isinstance(one, dict) and isinstance(other, dict):
        return one.keys() == other.keys() and all(_is_same(one[key], other[key]) for key in one)
    if isinstance(one, float) and isinstance(other, float):
        return math.isclose(one, other, rel_tol=1e-9)
    return bool(one == other)
