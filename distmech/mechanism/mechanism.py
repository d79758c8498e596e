"""A solved mechanism, and what running it gives."""

import os
import secrets
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from distmech.arrays import Floats, Ints
from distmech.errors import InputError, listed, quoted, suggestion
from distmech.mechanism import store
from distmech.mechanism.rule import Allocations, Allocator, allocate_drawn
from distmech.mechanism.summary import Summary
from distmech.problem.additive import Problem
from distmech.problem.setting import Setting

Reports = Mapping[str, Any]


@dataclass(frozen=True)
class Outcome:
    """`assignment` is {job: agent or None}, or a `Setting`'s own outcome. `payments` is money to each agent, and
    `loads` is each agent's reported cost or value of what it gets."""

    assignment: Any
    payments: dict[str, float]
    loads: dict[str, float]


class Mechanism:
    """An allocation rule with payments. `distmech.solve` makes one, and `distmech.load` reads one."""

    def __init__(self, contents: store.Contents) -> None:
        self._contents = contents
        self._rule = contents.rule

    @property
    def problem(self) -> Problem | Setting:
        return self._contents.problem

    @property
    def summary(self) -> Summary:
        return self._contents.summary

    def run(self, reports: Reports, *, seed: int | None = None) -> Outcome:
        """Draw one outcome for {agent: its type's name or vector}. Whoever picks `seed` picks the draw."""
        return self._draw([self._profile(reports)], uniform_draws(1, seed))[0]

    def run_many(self, rounds: Sequence[Reports], *, seed: int | None = None) -> list[Outcome]:
        """An independent draw for each round."""
        profiles = []
        for number, reports in enumerate(rounds, 1):
            try:
                profiles.append(self._profile(reports))
            except InputError as error:
                raise InputError(f"round {number}: {error}") from None
        return self._draw(profiles, uniform_draws(len(profiles), seed))

    def lottery(self, reports: Reports) -> list[tuple[float, Outcome]]:
        """Every outcome that `run` can draw for these reports, with its probability."""
        profile = np.array([self._profile(reports)])
        parts = [allocate(profile) for allocate in self._allocators]
        allocations = Allocations(*map(np.concatenate, zip(*parts, strict=True)))
        outcomes = self._outcomes(np.repeat(profile, len(parts), axis=0), allocations)
        chances: dict[int, float] = {}
        first_with: dict[object, int] = {}
        for place, chance in enumerate(self._contents.lottery.probabilities.tolist()):
            # A setting's outcomes may have no equality, so only assignments of jobs are merged.
            key = allocations.outcomes[place].tobytes() if self._rule.jobs else place
            first = first_with.setdefault(key, place)
            chances[first] = chances.get(first, 0.0) + chance
        return [(chance, outcomes[place]) for place, chance in chances.items()]

    def save(self, path: str | os.PathLike[str], *, force: bool = False) -> None:
        """Write the mechanism's folder, all or nothing. One that exists is replaced only with `force`."""
        store.save(self._contents, path, force)

    def __repr__(self) -> str:
        return f"<Mechanism: expected {self.summary.objective} {self.summary.value:.6g}, {self.summary.status}>"

    def __getstate__(self) -> dict[str, object]:
        return {"_contents": self._contents, "_rule": self._rule}

    @cached_property
    def _allocators(self) -> list[Allocator]:
        return [self._rule.allocator(direction) for direction in self._contents.lottery.directions]

    def _profile(self, reports: Reports) -> list[int]:
        agents = self._rule.prior.agents
        if not isinstance(reports, Mapping):
            raise InputError(f"reports must map each agent's name to its report, not be {quoted(reports)}")
        if len(reports) != len(agents) or not all(agent in reports for agent in agents):
            for name in reports:
                if name not in agents:
                    raise InputError(f"unknown agent {quoted(name)}; {suggestion(name, agents)}")
            raise InputError(f"no report from {listed(agent for agent in agents if agent not in reports)}")
        return [self._rule.type_number(number, reports[agent]) for number, agent in enumerate(agents)]

    def _draw(self, profiles: list[list[int]], draws: Floats) -> list[Outcome]:
        if not profiles:
            return []
        table, picks = np.array(profiles), self._contents.lottery.pick(draws)
        if len(table) == 1:
            return self._outcomes(table, self._allocators[picks[0]](table))
        return self._outcomes(table, allocate_drawn(self._allocators, picks, table))

    def _outcomes(self, profiles: Ints, allocations: Allocations) -> list[Outcome]:
        tariff, agents = self._contents.tariff, self._rule.prior.agents
        worth = np.take_along_axis(allocations.worth, profiles, axis=1)
        payments = tariff.paid(profiles, allocations.worth)
        loads = np.abs(worth) if self._rule.jobs else worth
        return [
            Outcome(
                self._rule.assignment(outcome),
                dict(zip(agents, paid, strict=True)),
                dict(zip(agents, load, strict=True)),
            )
            for outcome, paid, load in zip(allocations.outcomes, payments.tolist(), loads.tolist(), strict=True)
        ]


def uniform_draws(count: int, seed: int | None) -> Floats:
    if seed is not None and (isinstance(seed, bool) or not isinstance(seed, int | np.integer) or seed < 0):
        raise InputError(f"seed must be a whole number of 0 or more, not {quoted(seed)}")
    # numpy promises to keep a bit generator's raw stream, but not what its distributions make of it.
    bits = np.random.PCG64(secrets.randbits(128) if seed is None else seed).random_raw(count)
    return np.asarray((bits >> np.uint64(11)) / 2.0**53)
