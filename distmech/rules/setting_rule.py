"""The allocation rule of a user's own setting."""

import contextlib
import copy
from dataclasses import replace
from typing import Any

import numpy as np

from distmech.arrays import Floats, Ints
from distmech.errors import InputError, OracleError, listed, quoted
from distmech.oracles.custom.algorithm import EVERY_OUTCOME, Algorithm, Instance
from distmech.oracles.custom.plugin import blaming
from distmech.problem.additive import Problem
from distmech.problem.profiles import Profiles
from distmech.problem.setting import Setting
from distmech.problem.work import Work
from distmech.rules.direction import Direction
from distmech.rules.rule import Allocations, Allocator, Hindsight, Ranges, Rule


class SettingRule(Rule):
    """Calls the user's functions once for each profile, and checks what they return."""

    given: Setting
    runs_users_code = True

    def __init__(self, setting: Setting, algorithm: Algorithm | None) -> None:
        if algorithm is None and not setting.outcomes:
            raise InputError("this setting does not list its outcomes, so it needs an Algorithm as its oracle")
        self.given, self.algorithm = setting, algorithm or EVERY_OUTCOME
        self.prior = setting.prior
        self.agent_budgets = np.full(len(setting.agents), np.inf)
        self.objective_name = setting.name
        self.maximise = setting.maximise
        least, most = setting.worth_range or (-np.inf, np.inf)
        self.worth_sign = 1.0 if least >= 0 else -1.0 if most <= 0 else 0.0
        self.identity = replace(self.algorithm.identity, plugin=algorithm is not None)
        self.approximation = self.algorithm.approximation(setting.maximise)
        self._named_types = [
            (self.prior.names(number)[0], own_type) for number, own_type in enumerate(setting.type_objects)
        ]

    def allocator(self, direction: Direction) -> Allocator:
        prior, promise = self.prior, self.approximation
        sign = -1.0 if self.maximise else 1.0
        terms: list[list[tuple[float, int]]] = [[] for _ in prior.agent_of]
        for pair in np.flatnonzero(direction.weights):
            terms[prior.pair_report[pair]].append((float(direction.weights[pair]), int(prior.pair_type[pair])))

        def allocate(profiles: Profiles, work: Work | None = None) -> Allocations:
            count = len(profiles)
            result = Allocations(
                np.empty(count, object), np.empty(count), np.empty((count, len(terms))), np.empty(count)
            )
            for number, profile in enumerate(profiles.types):
                seen = prior.first_type if direction.is_blind else profile
                weighted = [term for report in seen for term in terms[report]]
                virtual = [(sign * weight, *self._named_types[each]) for weight, each in weighted]
                entropy = (direction.seed, *seen.tolist())
                instance = Instance(entropy, self.given, self._types(seen), direction.objective, virtual)
                outcome = result.outcomes[number] = self._ask(instance, profile)
                result.objective[number], result.worth[number] = self._assess(outcome, profile)
                cost = sum(weight * result.worth[number, each] for weight, each in weighted)
                result.bounds[number] = promise.bound(sign * direction.objective * result.objective[number], cost)
            return result

        return allocate

    def ranges(self, cap: float = np.inf) -> Ranges:
        setting, prior = self.given, self.prior
        if setting.worth_range is None or setting.objective_range is None:
            raise InputError(
                "to be certified on a sample, the setting needs worth_range and objective_range; "
                f"or enumerate it, with {prior.support:,} samples"
            )
        least, most = setting.worth_range
        difference = np.outer([-1.0, 1.0], np.full(len(prior.pair_type), most - least))
        difference[:, prior.truths] = [[least], [most]]
        return Ranges(np.array(setting.objective_range), difference, np.zeros(len(prior.agent_of)))

    def under(self, other: Problem | Setting) -> Rule:
        if not isinstance(other, Setting):
            raise InputError("it must be a Setting, as the mechanism's own is")
        setting = copy.copy(self.given)
        setting.prior = self.prior.with_probabilities(other.prior.probability[self.prior.places_in(other.prior)])
        return SettingRule(setting, self.algorithm if self.identity.plugin else None)

    def in_hindsight(self, profiles: Profiles, payment_weight: float) -> Hindsight:
        weights = np.where(self.prior.pair_type == self.prior.pair_report, -payment_weight, 0.0) + 0.0
        found = self.allocator(Direction(1.0, weights))(profiles)
        return Hindsight(found.objective, -profiles.at_types(found.worth).sum(axis=1), found.bounds)

    def type_number(self, agent: int, report: object) -> int:
        numbers = range(len(self.given.type_objects))[self.prior.types_of(agent)]
        if not (isinstance(report, str) and report in self.prior.types[agent]):
            for number in numbers:
                with contextlib.suppress(TypeError, ValueError):  # Arrays, for one, have no plain equality.
                    if report is self.given.type_objects[number] or report == self.given.type_objects[number]:
                        return number
        if isinstance(report, str):
            return self.prior.number(agent, report)
        names = listed(self.prior.types[agent])
        raise InputError(f"agent {quoted(self.prior.agents[agent])} has no type {quoted(report)}; it has {names}")

    def _types(self, profile: Ints) -> dict[str, Any]:
        return dict(self._named_types[report] for report in profile)

    def _ask(self, instance: Instance, profile: Ints) -> object:
        with blaming(f"oracle {self.identity.name!r}", self.prior, profile):
            outcome = self.algorithm.function(instance)
            if not self.given.feasible(outcome):
                raise OracleError(f"its outcome {quoted(outcome)} is infeasible")
        return outcome

    def _assess(self, outcome: object, profile: Ints) -> tuple[float, Floats]:
        setting = self.given
        with blaming("the setting", self.prior, profile):
            objective = float(setting.objective(self._types(profile), outcome))
            worth = [float(setting.worth(agent, own_type, outcome)) for agent, own_type in self._named_types]
            _check_within([objective], setting.objective_range, "objective", outcome)
            _check_within(worth, setting.worth_range, "worth", outcome)
        return objective, np.array(worth)


def _check_within(numbers: list[float], stated: tuple[float, float] | None, what: str, outcome: object) -> None:
    least, most = stated or (-1e100, 1e100)
    for number in numbers:
        if not least <= number <= most:
            fault = f"outside {what}_range" if stated and np.isfinite(number) else "not a usable number"
            raise OracleError(f"the {what} of {quoted(outcome)} is {number:g}, which is {fault}")
