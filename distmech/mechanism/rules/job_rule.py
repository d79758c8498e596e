"""The allocation rule of an additive problem."""

from collections.abc import Callable
from typing import Any

import numpy as np

from distmech.arrays import Floats, Ints
from distmech.compiled import kernel_in_place, owned
from distmech.errors import InputError, listed, quoted
from distmech.mechanism.rules.direction import Direction
from distmech.mechanism.rules.rule import Allocations, Allocator, Ranges, Rule, at_reports
from distmech.mechanism.rules.vcg import auction_each_job
from distmech.oracles import registry
from distmech.oracles.greedy import Greedy
from distmech.oracles.protocol import Approximation, Batch, Identity, Oracle
from distmech.problem.additive import Problem, from_flat, merge_identical_types
from distmech.problem.setting import Setting


class JobRule:
    """Works on the problem with identical types merged, so that they get the same outcome and the same payment."""

    assigns_jobs = True

    def __init__(self, problem: Problem, oracle_for: Callable[[Problem], Oracle]) -> None:
        self.given = problem
        self.problem, merged = merge_identical_types(problem)
        self._merged_number: list[int] = merged.tolist()
        self.oracle = oracle_for(self.problem)
        self.prior = self.problem.prior
        self.objective_name = problem.objective.value
        self.maximise = problem.maximise
        self.price_weight = self.problem.objective.definition.price_weight
        self.worth_sign = problem.cells.sign
        self.jobs = problem.jobs
        self.identity: Identity = self.oracle.identity
        self.runs_users_code = self.identity.plugin
        self.approximation: Approximation = self.oracle.approximation

    def allocator(self, direction: Direction) -> Allocator:
        problem, prior = self.problem, self.prior
        worth = self.worth_sign * problem.rates
        virtuals = np.zeros_like(worth)
        _add_weighted_rows(owned(direction.weights), owned(prior.pair_type), owned(prior.pair_report), worth, virtuals)
        if self.problem.objective.definition.worth_weight:
            virtuals -= direction.objective * self.problem.objective.definition.worth_weight * worth
        virtuals[~problem.allowed[prior.agent_of]] = np.inf
        costs = -problem.rates if problem.maximise else owned(problem.rates)
        oracle = self.oracle if direction.objective else Greedy()

        def allocate(profiles: Ints) -> Allocations:
            profiles = owned(profiles)
            owners, bounds = oracle.solve(
                Batch(costs, virtuals, profiles, not problem.assigns_every_job, direction.seed)
            )
            return Allocations(owners, *self._assess(profiles, owners), bounds)

        return allocate

    def ranges(self) -> Ranges:
        problem, prior = self.problem, self.prior
        worth = self.worth_sign * problem.rates
        certain = problem.allowed & (problem.allowed.sum(axis=0) == 1) & problem.assigns_every_job
        difference = np.empty((2, len(prior.pair_type)))
        for report, agent in enumerate(prior.agent_of):
            change = worth[prior.types_of(agent)] - worth[report]
            change[report - prior.first_type[agent]] = worth[report]
            pairs = slice(prior.first_pair[report], prior.first_pair[report] + len(change))
            difference[0, pairs] = np.where(certain[agent], change, np.minimum(change, 0)).sum(axis=1)
            difference[1, pairs] = np.where(certain[agent], change, np.maximum(change, 0)).sum(axis=1)
        totals = np.maximum.reduceat(problem.rates.sum(axis=1), prior.first_type)
        extreme = self.problem.objective.definition.extreme(totals, problem.rates.max(axis=0).sum(), self.worth_sign)
        return Ranges(np.sort([0.0, extreme]), difference)

    def strongest(self) -> Rule:
        usual = registry.choose(self.problem, "auto")
        return self if self.identity in (usual.identity, Identity("exact")) else JobRule(self.problem, lambda _: usual)

    def under(self, other: Problem | Setting) -> Rule:
        given = self.given
        if not isinstance(other, Problem) or other.cells is not given.cells or set(other.jobs) != set(given.jobs):
            raise InputError(f"it must have the mechanism's jobs, and {given.cells} for them")
        places, column = given.prior.places_in(other.prior), {job: place for place, job in enumerate(other.jobs)}
        vectors = other.vectors[places][:, [column[job] for job in given.jobs]]
        if len(changed := np.argwhere(~np.isclose(vectors, given.vectors, rtol=1e-12, atol=0.0))):
            number, job = changed[0]
            agent, name = map(quoted, given.prior.names(number))
            raise InputError(
                f"agent {agent}, type {name}, job {quoted(given.jobs[job])}: the {given.cells[:-1]} has changed; only "
                "probabilities may, since the mechanism knows no other types, so solve again"
            )
        prior = given.prior.with_probabilities(other.prior.probability[places])
        return JobRule(from_flat(prior, given.jobs, given.vectors, given.objective, given.cells), lambda _: self.oracle)

    def vcg(self, profiles: Ints) -> tuple[Floats, Floats]:
        owners, paid = auction_each_job(self.problem, profiles)
        return self._assess(owned(profiles), owners)[0], paid

    def type_number(self, agent: int, report: object) -> int:
        given = self.given
        if isinstance(report, str):
            return self._merged_number[given.prior.number(agent, report)]
        place = f"agent {quoted(given.agents[agent])}"
        vector = _as_vector(report)
        if vector is None or len(vector) != len(self.jobs):
            wanted = f"a type's name or its {len(self.jobs)} {given.cells}"
            raise InputError(f"{place}: a report is {wanted}, not {quoted(report)}")
        types = self.prior.types_of(agent)
        known = np.where(given.allowed[agent], self.problem.rates[types], np.inf)
        for matches in ((known == vector), np.isclose(known, vector, rtol=1e-12, atol=0.0)):
            if matches.all(axis=1).any():
                return int(types.start + matches.all(axis=1).argmax())
        raise InputError(
            f"{place} has no type with the {given.cells} {quoted(report)}; it has {listed(given.types[agent])}"
        )

    def owners(self, outcomes: Ints) -> Ints:
        return outcomes

    def assignment(self, outcome: Ints) -> dict[str, str | None]:
        names = (*self.prior.agents, None)
        return {job: names[owner] for job, owner in zip(self.jobs, outcome.tolist(), strict=True)}

    def _assess(self, profiles: Ints, owners: Ints) -> tuple[Floats, Floats]:
        """Each profile's objective, and its outcome's worth to every type."""
        prior = self.prior
        loads = np.zeros((len(profiles), len(prior.agent_of)))
        _add_loads(owned(self.problem.rates), owned(prior.first_type), owned(prior.counts), owners, loads)
        objective = self.problem.objective.definition.score(at_reports(loads, profiles), self.worth_sign)
        loads *= self.worth_sign
        return objective, loads


def _as_vector(report: Any) -> Floats | None:
    cells = report.tolist() if isinstance(report, np.ndarray) else report
    if not isinstance(cells, list | tuple) or any(isinstance(cell, str | bool | list | tuple) for cell in cells):
        return None
    try:
        return np.array([np.inf if cell is None else float(cell) for cell in cells])
    except (TypeError, ValueError, OverflowError):
        return None


@kernel_in_place
def _add_weighted_rows(weights: Floats, source: Ints, target: Ints, rows: Floats, sums: Floats) -> None:
    """A matrix product in a fixed order: BLAS would round differently from one machine to the next."""
    for pair in range(len(weights)):
        if weights[pair] != 0.0:
            for job in range(rows.shape[1]):
                sums[target[pair], job] += weights[pair] * rows[source[pair], job]


@kernel_in_place
def _add_loads(costs: Floats, first_type: Ints, counts: Ints, owners: Ints, loads: Floats) -> None:
    for number in range(len(owners)):
        for job in range(owners.shape[1]):
            agent = owners[number, job]
            if agent >= 0:
                for type_number in range(first_type[agent], first_type[agent] + counts[agent]):
                    loads[number, type_number] += costs[type_number, job]
