"""Plays rounds of one mechanism. The server makes the draw, since a caller who chose it could game it."""

import hmac
import json
import logging
import secrets
import time
from collections.abc import Callable
from datetime import UTC, datetime

import numpy as np

from distmech.mechanism.game import as_uniform
from distmech.mechanism.outcome import Outcome
from distmech.mechanism.runner import Round as Checked
from distmech.mechanism.runner import Runner
from distmech.serving.messages import Round

LOG = logging.getLogger("distmech.rounds")
# Called with the mechanism's name, the number of rounds and the seconds that they took.
Meter = Callable[[str, int, float], None]
_QUICK_SECONDS = 0.002  # More would spare more hand-overs to a thread, and hold up other requests for longer.


class Player:
    """Draws, plays and logs the rounds of one mechanism."""

    def __init__(self, name: str, runner: Runner, secret: bytes, meter: Meter) -> None:
        self.name, self.runner, self._meter = name, runner, meter
        self._key = hmac.digest(secret, runner.digest, "sha256")
        runner.verify()  # This machine may not be the one that loaded it. The kernels are ready afterwards, too.
        first = {agent: types[0] for agent, types in zip(runner.given.agents, runner.given.types, strict=True)}
        started = time.perf_counter()
        runner.draw(
            [runner.round(first, max(runner.rule.work.lists, key=len))],
            np.zeros(1),
        )
        # A round that takes less than the hand-over to a thread is played on the event loop.
        self._is_quick = time.perf_counter() - started < _QUICK_SECONDS and not runner.rule.runs_users_code

    def is_quick(self, asked: Round) -> bool:
        return self._is_quick and asked.jobs is None

    def play_one(self, asked: Round) -> Outcome:
        return self._play([asked], [self.runner.round(asked.reports, asked.jobs)])[0]

    def play(self, rounds: list[Round]) -> list[Outcome]:
        return self._play(rounds, self.runner.rounds([each.reports for each in rounds], [each.jobs for each in rounds]))

    def _play(self, rounds: list[Round], checked: list[Checked]) -> list[Outcome]:
        started = time.perf_counter()
        bits = np.frombuffer(b"".join(self._bits(each.round) for each in rounds), ">u8")
        outcomes = self.runner.draw(checked, as_uniform(bits))
        if rounds:
            self._meter(self.name, len(rounds), time.perf_counter() - started)
            self._log(rounds)
        return outcomes

    def _bits(self, round_id: str | int | None) -> bytes:
        if round_id is None:
            return secrets.token_bytes(8)
        return hmac.digest(self._key, str(round_id).encode(), "sha256")[:8]

    def _log(self, rounds: list[Round]) -> None:
        """A line for each round. Reports are private, and outcomes would give them away, so neither is in it."""
        start = json.dumps({"time": datetime.now(UTC).isoformat(timespec="milliseconds"), "mechanism": self.name})[:-1]
        LOG.info("%s", "\n".join(f'{start}, "round": {json.dumps(each.round)}}}' for each in rounds))
