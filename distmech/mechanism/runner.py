"""From reports to outcomes."""

import hashlib
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from distmech.arrays import Floats, Ints
from distmech.errors import InputError, listed, quoted, suggestion
from distmech.mechanism.contents import Contents
from distmech.mechanism.rules.rule import Allocations, Allocator, Rule, allocate_drawn, at_reports

Reports = Mapping[str, Any]


@dataclass(frozen=True)
class Outcome:
    """Who does what in one round, and who is paid what.

    Attributes:
        assignment: For each job's name, the agent who gets it, or None. For a `Setting`, its own outcome.
        payments: The money paid to each agent. A negative payment is a price.
        loads: What each agent's jobs cost it, or are worth to it, by its own report. For a `Setting`, the outcome's
            worth to the agent.

    >>> import distmech
    >>> mechanism = distmech.solve(distmech.Problem(costs=[[[3, 8], [5, 14]], [4, 9]]), workers=0)
    >>> outcome = mechanism.run({"agent-1": "type-2", "agent-2": "type-1"})
    >>> outcome.payments["agent-2"] >= outcome.loads["agent-2"]
    True
    """

    assignment: Any
    payments: dict[str, float]
    loads: dict[str, float]


@dataclass(frozen=True, eq=False)
class Runner:
    """A mechanism's data joined to its rule, which together can play a round."""

    contents: Contents
    rule: Rule

    def __reduce__(self) -> tuple[Any, ...]:
        return Runner, (self.contents, self.rule)

    @cached_property
    def digest(self) -> bytes:
        """The same for two mechanisms only if they give the same outcomes."""
        contents, lottery = self.contents, self.contents.lottery
        arrays = [lottery.probabilities, contents.payment_rule.bonus, contents.payment_rule.share]
        arrays += [np.append(each.weights, [each.objective, each.seed]) for each in lottery.directions]
        named = f"{contents.origin['problem']} {contents.origin['oracle']}".encode()
        return hashlib.sha256(named + np.concatenate(arrays).astype("<f8").tobytes()).digest()

    def verify(self) -> None:
        self.contents.probes.verify(self.rule, self.contents.lottery)

    def profile(self, reports: Reports) -> list[int]:
        agents = self.rule.prior.agents
        if not isinstance(reports, Mapping):
            raise InputError(f"reports must map each agent's name to its report, not be {quoted(reports)}")
        if len(reports) != len(agents) or not all(agent in reports for agent in agents):
            for name in reports:
                if name not in agents:
                    raise InputError(f"unknown agent {quoted(name)}; {suggestion(name, agents)}")
            raise InputError(f"no report from {listed(agent for agent in agents if agent not in reports)}")
        return [self.rule.type_number(number, reports[agent]) for number, agent in enumerate(agents)]

    def profiles(self, rounds: list[Reports]) -> list[list[int]]:
        profiles: list[list[int]] = []
        try:
            profiles.extend(map(self.profile, rounds))
        except InputError as error:
            raise InputError(f"round {len(profiles) + 1}: {error}") from None
        return profiles

    def draw(self, profiles: list[list[int]], draws: Floats) -> list[Outcome]:
        """Each profile's outcome under the direction that its uniform number picks."""
        if not profiles:
            return []
        table, picks = np.array(profiles), self.contents.lottery.pick(draws)
        if len(table) == 1:
            return self._outcomes(table, self._allocators[picks[0]](table))
        return self._outcomes(table, allocate_drawn(self._allocators, picks, table))

    def lottery(self, profile: list[int]) -> list[tuple[float, Outcome]]:
        table = np.array([profile])
        parts = [allocate(table) for allocate in self._allocators]
        allocations = Allocations(*map(np.concatenate, zip(*parts, strict=True)))
        outcomes = self._outcomes(np.repeat(table, len(parts), axis=0), allocations)
        chances: dict[int, float] = {}
        first_with: dict[object, int] = {}
        for place, chance in enumerate(self.contents.lottery.probabilities.tolist()):
            # A setting's outcomes may have no equality, so only assignments of jobs are merged.
            key = allocations.outcomes[place].tobytes() if self.rule.assigns_jobs else place
            first = first_with.setdefault(key, place)
            chances[first] = chances.get(first, 0.0) + chance
        return [(chance, outcomes[place]) for place, chance in chances.items()]

    @cached_property
    def _allocators(self) -> list[Allocator]:
        return [self.rule.allocator(direction) for direction in self.contents.lottery.directions]

    def _outcomes(self, profiles: Ints, allocations: Allocations) -> list[Outcome]:
        agents = self.rule.prior.agents
        worth = at_reports(allocations.worth, profiles)
        payments = self.contents.payment_rule.paid(profiles, worth).tolist()
        loads = (np.abs(worth) if self.rule.assigns_jobs else worth).tolist()
        return [
            Outcome(
                self.rule.assignment(each), dict(zip(agents, paid, strict=True)), dict(zip(agents, load, strict=True))
            )
            for each, paid, load in zip(allocations.outcomes, payments, loads, strict=True)
        ]


def as_uniform(bits: NDArray[np.uint64]) -> Floats:
    """A draw from [0, 1) for each 64 random bits."""
    return (bits >> np.uint64(11)) / 2.0**53
