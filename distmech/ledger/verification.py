"""Plays a ledger's rounds again, and adds up what was paid."""

import functools
import itertools
import json
import math
from collections import defaultdict
from collections.abc import Callable, Iterator
from dataclasses import asdict, dataclass, field
from typing import Any

from distmech.errors import counted
from distmech.ledger.period import Period
from distmech.ledger.protocol import Entry, Key, Ledger
from distmech.ledger.totals import Totals
from distmech.mechanism.batches import as_plain
from distmech.mechanism.runner import Round, Runner
from distmech.schemes.draws import digest_of, keyed_draws

_AT_ONCE = 2_000  # rounds. More are played faster, in more memory.
_MECHANISMS_KEPT = 16  # Years of rounds may have hundreds of versions, but only a few at any one time.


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
    """One pass over a ledger. All of it is searched for damage, and the rounds of one period are played again."""

    def __init__(self, ledger: Ledger, runner_for: Callable[[str], Runner | None], secret: bytes) -> None:
        """`runner_for` gives the mechanism that has a version, if there is one."""
        self._ledger, self._runner_for = ledger, functools.lru_cache(_MECHANISMS_KEPT)(runner_for)
        self._secret, self._digest = secret, digest_of(secret)
        self._faults: list[str] = []
        self._unchecked: dict[str, int] = defaultdict(int)  # rounds, by the reason
        # The version and reports of each id, or None if it was first played before the period.
        self._first: dict[Key, tuple[str, bytes] | None] = {}
        self._totals = {"payments": Totals(), "payments_for_shares": Totals()}
        self._rounds = self._retries = 0

    def run(self, period: Period) -> Verification:
        entries = self._entries(period)
        while part := list(itertools.islice(entries, _AT_ONCE)):
            for _, alike in itertools.groupby(part, lambda entry: (entry.version, entry.secret_digest)):
                self._check(list(alike))
        faults = [f"{counted(count, 'round')} could not be checked: {why}" for why, count in self._unchecked.items()]
        payments, for_shares = (each.as_floats() for each in self._totals.values())
        return Verification(self._rounds, self._retries, payments, for_shares, faults + self._faults, self._digest)

    def _entries(self, period: Period) -> Iterator[Entry]:
        for entry in self._ledger.entries(self._faults):
            if entry.time in period:
                yield entry
            elif not self._ledger.plays_ids_once and period.start and entry.time < period.start:
                self._first[entry.key] = None

    def _check(self, entries: list[Entry]) -> None:
        version, digest = entries[0].version, entries[0].secret_digest
        if digest != self._digest:
            self._unchecked[f"the server had a different secret, with the digest {digest}"] += len(entries)
            return
        if (runner := self._runner_for(version)) is None:
            copy = self._ledger.place_of(version)
            self._unchecked[f"the mechanism was none of those given; the server's copy of it is {copy}"] += len(entries)
            return
        readable: list[tuple[Entry, Round, Any]] = []
        for entry in entries:
            try:
                reports, jobs, outcome = map(json.loads, (entry.reports, entry.jobs, entry.outcome))
                readable.append((entry, runner.round(reports, jobs), dict(outcome)))
            except (ValueError, TypeError, RecursionError) as error:
                self._faults.append(f"{entry} cannot be played: {error}")
        draws = keyed_draws(self._secret, runner.digest, [entry.round for entry, _, _ in readable])
        outcomes = as_plain(runner.draw([played for _, played, _ in readable], draws))
        for (entry, played, recorded), outcome in zip(readable, outcomes, strict=True):
            recorded.pop("sat_out_because", None)  # Another release may put the reasons in other words.
            if not _is_same(recorded, outcome):
                self._faults.append(f"{entry} has another outcome than the mechanism gives")
            elif self._ledger.plays_ids_once or self._is_first(entry, played):
                self._rounds += 1
                for name, totals in self._totals.items():
                    totals.add(recorded.get(name, {}))

    def _is_first(self, entry: Entry, played: Round) -> bool:
        how = (entry.version, played.fingerprint)
        if entry.key not in self._first:
            self._first[entry.key] = how
            return True
        if (first := self._first[entry.key]) is None or first == how:
            self._retries += 1
        else:
            change = "with different reports or jobs" if first[0] == how[0] else "by another version"
            self._faults.append(f"{entry} was played again {change}, at {entry.time:%Y-%m-%d %H:%M:%S} UTC")
        return False


def _is_same(one: Any, other: Any) -> bool:
    """Another processor may round a payment's last digits differently."""
    if isinstance(one, dict) and isinstance(other, dict):
        return one.keys() == other.keys() and all(_is_same(one[key], other[key]) for key in one)
    if isinstance(one, float) and isinstance(other, float):
        return math.isclose(one, other, rel_tol=1e-9)
    return bool(one == other)
