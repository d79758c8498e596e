"""Plays rounds of one mechanism. The server makes the draw, since a caller who chose it could game it."""

import json
import secrets
import time
from collections.abc import Mapping, Sequence
from datetime import UTC, datetime
from functools import cached_property
from typing import Any

import numpy as np

from distmech.errors import InputError, listed, quoted
from distmech.ledger.protocol import Entry
from distmech.mechanism.outcome import as_answer
from distmech.mechanism.runner import Round as Checked
from distmech.mechanism.runner import Runner
from distmech.schemes.draws import digest_of, keyed_draws
from distmech.serving.messages import Round, as_json, count_jobs

_QUICK_SECONDS = 0.002  # More would spare more hand-overs to a thread, and hold up other requests for longer.


class Player:
    """One version of one mechanism."""

    def __init__(self, name: str, runner: Runner, secret: bytes, earlier: Sequence[tuple[str, ...]] = ()) -> None:
        """`earlier` has each order in which lists were read under this name before."""
        self.name, self.runner, self.version, self.agents = name, runner, runner.version, runner.given.agents
        self._secret, self.secret_digest = secret, digest_of(secret)
        # A list keeps its meaning as long as the kinds are the same, whatever the order of a new version's columns.
        self.kinds = next((order for order in earlier if set(order) == set(runner.rule.jobs)), runner.rule.jobs)
        self.orders = tuple(dict.fromkeys([*earlier, self.kinds]))
        runner.scheme.verify()  # This machine may not be the one that loaded it. The kernels are ready afterwards, too.
        first = {agent: types[0] for agent, types in zip(self.agents, runner.given.types, strict=True)}
        started = time.perf_counter()
        runner.draw([runner.round(first, max(runner.rule.work.lists, key=len))], np.zeros(1))
        # A round that takes less than the hand-over to a thread is played on the event loop.
        self._is_quick = time.perf_counter() - started < _QUICK_SECONDS and not runner.rule.runs_users_code

    def is_quick(self, rounds: Sequence[Round]) -> bool:
        return self._is_quick and len(rounds) == 1 and rounds[0].jobs is None

    def jobs_in(self, rounds: Sequence[Round]) -> int:
        """A measure of how long the rounds take to play. One without jobs counts as one job."""
        usual = self.runner.rule.work.longest
        return sum(max(1, usual if each.jobs is None else count_jobs(each.jobs)) for each in rounds)

    @cached_property
    def needed_agents(self) -> list[str]:
        """The agents who cannot be away, since none of their types is."""
        needed = []
        for number, agent in enumerate(self.agents):
            try:
                self.runner.scheme.report(number, None)
            except InputError:
                needed.append(agent)
        return needed

    def checked_quote(self, agent: str, quote: object) -> object:
        """The quote as it is stored, which is by kind if it came as a list."""
        quote = self._unmistakable(agent, quote)
        self.runner.scheme.report(self.agents.index(agent), quote)
        if isinstance(quote, list) and self.runner.rule.assigns_jobs:
            return dict(zip(self.kinds, quote, strict=True))
        return quote

    def played_as(self, entry: Entry, asked: Round) -> bool:
        """Whether an entry of this version has the round that is asked, however its reports and jobs are spelt."""
        try:
            stored = self.runner.round(json.loads(entry.reports), json.loads(entry.jobs))
            return self.runner.round(self._reports(asked), asked.jobs).fingerprint == stored.fingerprint
        except InputError:
            return False

    def play(self, rounds: Mapping[int, Round], is_batch: bool) -> dict[int, Entry]:
        """Play rounds, which are given by their place in the request. If one is at fault, none is played."""
        reports, checked, first = dict[int, Any](), dict[int, Checked](), dict[str, int]()
        for place, each in rounds.items():
            try:
                reports[place] = self._reports(each)
                checked[place] = self.runner.round(reports[place], each.jobs)
            except InputError as error:
                raise InputError(f"round {place + 1}: " * is_batch + str(error)) from None
            earlier = place if each.round is None else first.setdefault(str(each.round), place)
            if earlier != place and checked[earlier].fingerprint != checked[place].fingerprint:
                raise InputError(
                    f"rounds {earlier + 1} and {place + 1} both have the id {quoted(each.round)}, "
                    "but different reports or jobs"
                )
        ids = [secrets.token_hex(16) if each.round is None else str(each.round) for each in rounds.values()]
        outcomes = self.runner.draw(list(checked.values()), keyed_draws(self._secret, self.runner.digest, ids))
        now, entries = datetime.now(UTC), {}
        for (place, each), id_, outcome in zip(rounds.items(), ids, outcomes, strict=True):
            texts = json.dumps(reports[place]), json.dumps(each.jobs), as_json(as_answer(outcome))
            entries[place] = Entry(now, self.name, self.version, id_, self.secret_digest, *texts)
        return entries

    def _reports(self, asked: Round) -> dict[str, Any]:
        return {agent: self._unmistakable(agent, report) for agent, report in asked.reports.items()}

    def _unmistakable(self, agent: str, report: object) -> object:
        """A list is put by kind if this version would read it in another order than its callers mean."""
        if not isinstance(report, list) or self.orders == (self.runner.rule.jobs,):
            return report
        if [order for order in self.orders if len(order) == len(report)] != [self.kinds]:
            raise InputError(
                f"agent {quoted(agent)}: the kinds have changed while this mechanism was served, so a list of "
                f"{len(report)} could be misread; quote by name, for {listed(self.kinds)}"
            )
        return dict(zip(self.kinds, report, strict=True))
