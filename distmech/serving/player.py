"""Plays rounds of one mechanism. The server makes the draw, since a caller who chose it could game it."""

import json
import secrets
import time
from collections.abc import Sequence
from datetime import UTC, datetime
from typing import Any, NamedTuple

import numpy as np

from distmech.errors import InputError, listed, quoted
from distmech.ledger.book import Entry
from distmech.mechanism.batches import as_plain
from distmech.mechanism.outcome import as_answer
from distmech.mechanism.runner import Round as Checked
from distmech.schemes.draws import digest_of, keyed_draws
from distmech.serving.bundle import Policy, Served
from distmech.serving.messages import Round

_QUICK_SECONDS = 0.002  # More would spare more hand-overs to a thread, and hold up other requests for longer.


class Plays(NamedTuple):
    """Rounds that were played, and not yet answered."""

    answers: list[dict[str, Any]]
    entries: list[Entry]  # none without a ledger
    seconds: float


class Player:
    """One version of one mechanism."""

    def __init__(self, name: str, served: Served, policy: Policy, earlier: Sequence[tuple[str, ...]] = ()) -> None:
        """`earlier` has each order in which lists were read under this name before."""
        self.name, self.served, self.runner, self._policy = name, served, served.runner, policy
        self.secret_digest, runner = digest_of(policy.secret), served.runner
        # A list keeps its meaning as long as the kinds are the same, whatever the order of a new version's columns.
        self.kinds = next((order for order in earlier if set(order) == set(runner.rule.jobs)), runner.rule.jobs)
        self.orders = tuple(dict.fromkeys([*earlier, self.kinds]))
        runner.scheme.verify()  # This machine may not be the one that loaded it. The kernels are ready afterwards, too.
        first = {agent: types[0] for agent, types in zip(runner.given.agents, runner.given.types, strict=True)}
        started = time.perf_counter()
        runner.draw([runner.round(first, max(runner.rule.work.lists, key=len))], np.zeros(1))
        # A round that takes less than the hand-over to a thread is played on the event loop.
        self._is_quick = time.perf_counter() - started < _QUICK_SECONDS and not runner.rule.runs_users_code

    def is_quick(self, asked: Round) -> bool:
        return self._is_quick and asked.jobs is None

    def play_one(self, asked: Round) -> Plays:
        asked = self._unmistakable(asked)
        return self._play([asked], [self.runner.round(asked.reports, asked.jobs)])

    def play(self, rounds: list[Round]) -> Plays:
        rounds = list(map(self._unmistakable, rounds))
        checked, first = (
            self.runner.rounds([each.reports for each in rounds], [each.jobs for each in rounds]),
            dict[str, int](),
        )
        for place, each in enumerate(rounds):
            earlier = place if each.round is None else first.setdefault(str(each.round), place)
            if earlier != place and checked[earlier].fingerprint != checked[place].fingerprint:
                raise InputError(
                    f"rounds {earlier + 1} and {place + 1} both have the id {quoted(each.round)}, "
                    "but different reports or jobs"
                )
        return self._play(rounds, checked)

    def _unmistakable(self, asked: Round) -> Round:
        """The round with its lists by kind, if this version would read them in another order than its callers mean."""
        if self.orders == (self.runner.rule.jobs,):
            return asked
        reports = dict(asked.reports)
        for agent, report in asked.reports.items():
            if isinstance(report, list):
                if [order for order in self.orders if len(order) == len(report)] != [self.kinds]:
                    raise InputError(
                        f"agent {quoted(agent)}: the kinds have changed while this mechanism was served, so a list of "
                        f"{len(report)} could be misread; quote by name, for {listed(self.kinds)}"
                    )
                reports[agent] = dict(zip(self.kinds, report, strict=True))
        return asked.model_copy(update={"reports": reports})

    def _play(self, rounds: list[Round], checked: list[Checked]) -> Plays:
        started, runner, version = time.perf_counter(), self.runner, self.runner.version
        ids = [secrets.token_hex(16) if each.round is None else each.round for each in rounds]
        outcomes = runner.draw(checked, keyed_draws(self._policy.secret, runner.digest, ids))
        answers = [
            as_answer(each) | {"round": name, "version": version} for each, name in zip(outcomes, ids, strict=True)
        ]
        now, entries = datetime.now(UTC), list[Entry]()
        for asked, name, outcome in zip(rounds, ids, as_plain(outcomes), strict=True) if self._policy.ledger else ():
            texts = map(json.dumps, (asked.reports, asked.jobs, outcome))
            entries.append(Entry(now, self.name, version, str(name), self.secret_digest, *texts))
        return Plays(answers, entries, time.perf_counter() - started)
