"""The allocation rule of an additive problem."""

from collections.abc import Callable
from dataclasses import replace
from functools import cached_property

import numpy as np

from distmech.arrays import Bools, Floats, Ints
from distmech.compiled import kernel_in_place, owned
from distmech.errors import InputError, listed, quoted
from distmech.mechanism.rules import rivals
from distmech.mechanism.rules.assigner import Assigner, loads_of_every_type, own_loads
from distmech.mechanism.rules.direction import Direction
from distmech.mechanism.rules.extremes import SafeSplit, least_score
from distmech.mechanism.rules.rule import Allocations, Allocator, Ranges
from distmech.mechanism.rules.standbys import Once, chances_to_be_cheapest
from distmech.mechanism.rules.vectors import AWAY_WORD, read_vector
from distmech.oracles import registry
from distmech.oracles.bounds.tightened import Tightened
from distmech.oracles.custom.plugin import Plugin
from distmech.oracles.greedy import Greedy
from distmech.oracles.protocol import Approximation, Identity, Oracle
from distmech.problem.additive import Problem, aligned, like, merge_identical_types
from distmech.problem.profiles import Profiles
from distmech.problem.setting import Setting
from distmech.problem.work import JobList, Work

# To the LP, a job that the liar cannot do costs it so many times the dearest rate for that kind. With more, a smaller
# risk of that job would deter the lie, which costs less value; but the LP would be worse scaled.
_PENALTY = 1e5


class JobRule:
    """Works on the problem with identical types merged, so that they get the same outcome and the same payment.

    The types may instead be the entries of a menu. Those are never merged, and the oracle balances their `planned`
    rates, which allow for how far the real quotes stray from them.
    """

    assigns_jobs = True

    def __init__(
        self, problem: Problem, oracle_for: Callable[[Problem], Oracle], planned: Floats | None = None
    ) -> None:
        self.given, self._planned = problem, planned
        self.problem, self.merged = (
            merge_identical_types(problem) if planned is None else (problem, np.arange(len(planned)))
        )
        self.oracle = oracle_for(self.problem)
        self._fixed: dict[tuple[bytes, JobList], Oracle] = {}
        self._rates = self.problem.rates if planned is None else planned
        self._chosen_for = self.problem  # whose lists the oracle is known to cope with
        self.prior, self.jobs, self.work = self.problem.prior, problem.jobs, problem.work
        self.objective_name = problem.objective.value
        self.maximise = problem.maximise
        self.price_weight = problem.objective.definition.price_weight
        self.worth_sign = problem.cells.sign
        self.identity: Identity = self.oracle.identity
        self.runs_users_code = self.identity.plugin
        self.approximation: Approximation = self.oracle.approximation

    def allocator(self, direction: Direction) -> Allocator:
        prior, definition, assign = self.prior, self.problem.objective.definition, self._assigner(direction)

        def allocate(profiles: Profiles, work: Work | None = None) -> Allocations:
            work = work or self.work
            owners, bounds = assign(profiles, work)
            objective = definition.score(own_loads(self._rates, profiles, owners, work), self.worth_sign)
            worth = loads_of_every_type(self._worth, prior.first_type, profiles.lists, owners, work)
            # Adding to 0 loses the sign of a cost of 0, which stored figures have.
            return Allocations(owners, objective, np.where(worth == 0, 0.0 * self.worth_sign, worth), bounds)

        return allocate

    def least_score(self, direction: Direction) -> float:
        has_peak = self.problem.objective.definition.is_peak and direction.objective
        # With a menu, agents who are down leave the round, and the others' loads may then all be large.
        sharers = 1 if self.maximise and self._planned is not None else len(self.prior.agents)
        return least_score(self._assigner(direction), self.work, 1 / sharers if has_peak else 0.0)

    def largest_objective(self, direction: Direction) -> float:
        promise, problem = self.approximation, self.problem
        is_bounded = problem.objective.definition.is_peak and problem.assigns_every_job and not self.maximise
        if is_bounded and direction.fixed:
            profiles, worst = (
                self._each_list,
                np.maximum.reduceat(self._rates, self.prior.first_type)[self.prior.agent_of],
            )
            return float(
                own_loads(worst, profiles, self._assigner(direction)(profiles, self.work).owners, self.work).max()
            )
        if not is_bounded or not direction.objective or self.identity.plugin or promise.alpha != 1:
            return np.inf
        beta = min(self._oracle_for_list(jobs).approximation.beta for jobs in self.work.lists)
        return (1 + 1e-6) * self._safe_split.cap(self._assigner(direction).virtuals) / beta

    def ranges(self, cap: float = np.inf) -> Ranges:
        problem, prior, worth, most = self.problem, self.prior, self._worth, self._most_amounts
        sole = problem.allowed & (problem.allowed.sum(axis=0) == 1)
        certain = sole & (problem.assigns_every_job and len(self.work.lists) == 1)
        difference = np.empty((2, len(prior.pair_type)))
        for report, agent in enumerate(prior.agent_of):
            change = worth[prior.types_of(agent)] - worth[report]
            change[report - prior.first_type[agent]] = worth[report]
            change *= problem.able[report]
            with np.errstate(divide="ignore", invalid="ignore"):  # The report's own load is within the cap.
                capped = np.where(change == 0, 0.0, change * cap / self._rates[report])
            change *= most
            pairs = slice(prior.first_pair[report], prior.first_pair[report] + len(change))
            difference[0, pairs] = np.where(certain[agent], change, np.minimum(change, 0)).sum(axis=1)
            difference[1, pairs] = np.where(certain[agent], change, np.maximum(change, 0)).sum(axis=1)
            difference[:, pairs] = np.clip(
                difference[:, pairs], capped.min(axis=1, initial=0), capped.max(axis=1, initial=0)
            )
        return Ranges(np.minimum(self.objective_range(), cap), difference)

    def chance_past_cap(self) -> float:
        return self._safe_split.chance

    def standbys(self) -> list[tuple[Direction, Floats]]:
        prior, work, (welfare, mean) = self.prior, self.work, np.zeros((2, len(self.prior.pair_type)))
        welfare[prior.truths], mean[prior.truths] = -1.0, prior.probability
        vcg, fixed = Direction(0.0, welfare), Direction(1.0, mean, fixed=True)
        virtuals = self._assigner(vcg).virtuals
        wanted = (virtuals <= 0) | self.problem.assigns_every_job
        found = [(vcg, wanted * chances_to_be_cheapest(virtuals, prior) * work.amounts(len(self.jobs))[0])]
        if self.problem.objective.definition.is_peak and not self._barred_alone.any() and not self.identity.plugin:
            owners, amounts = (
                self._assigner(fixed)(self._each_list, work).owners,
                np.zeros((len(prior.agents) + 1, len(self.jobs))),
            )
            np.add.at(
                amounts, (owners, work.kinds), work.sizes * prior.list_probability[:, None]
            )  # NOBODY is the last.
            found.append((fixed, amounts[prior.agent_of]))
        worth = self._worth
        by_pair = [(worth[prior.types_of(agent)], report) for report, agent in enumerate(prior.agent_of)]
        return [
            (each, np.concatenate([(rows * amounts[report]).sum(axis=1) for rows, report in by_pair]))
            for each, amounts in found
        ]

    def objective_range(self) -> Floats:
        """[least, most]. Unlike `ranges`, it needs no pairs, so it serves for a long history too."""
        each, together = self._largest_loads(self._rates)
        return np.sort([0.0, self.problem.objective.definition.extreme(each, together, self.worth_sign)])

    def largest_total_load(self) -> float:
        return self._largest_loads(self.problem.rates)[1]

    def leeway(self) -> Floats:
        prior = self.prior
        # No type needs a utility above the largest load for each other type, and no lie's difference is above one.
        most = prior.counts * self._largest_loads(self.problem.rates)[0]
        return self.deterred(self.problem.able.astype(np.float64)) * most[prior.agent_of[prior.pair_type]]

    def deterred(self, amounts: Floats) -> Bools:
        prior, found = self.prior, np.zeros(len(self.prior.pair_type), np.bool_)
        for number in np.flatnonzero(self._barred_alone.any(axis=1)):
            agent = prior.agent_of[number]
            reports = prior.types_of(agent)
            pairs = prior.first_pair[reports] + number - prior.first_type[agent]
            found[pairs] = (amounts[reports][:, self._barred_alone[number]] > 0).any(axis=1)
        return found

    def strongest(self) -> "JobRule":
        return self._strongest or self

    def tightest(self) -> "JobRule | None":
        best = self.strongest()
        return JobRule(self.problem, lambda _: Tightened(best.oracle), self._planned) if best.identity.effort else None

    def under(self, other: Problem | Setting) -> "JobRule":
        given = self.given
        if not isinstance(other, Problem) or other.cells is not given.cells or set(other.jobs) != set(given.jobs):
            raise InputError(f"it must have the mechanism's jobs, and {given.cells} for them")
        given.prior.places_in(other.prior)  # It names a type that is new or missing.
        other = aligned(other, given)
        places = given.prior.places_in(other.prior)
        if len(changed := np.argwhere(~np.isclose(other.vectors[places], given.vectors, rtol=1e-12, atol=0.0))):
            number, job = changed[0]
            agent, name = map(quoted, given.prior.names(number))
            raise InputError(
                f"agent {agent}, type {name}, job {quoted(given.jobs[job])}: the {given.cells[:-1]} has changed; only "
                "probabilities may, since the mechanism knows no other types, so solve again"
            )
        return self.on(like(given, given.prior.with_probabilities(other.prior.probability[places]), work=other.work))

    def on(self, problem: Problem, planned: Floats | None = None) -> "JobRule":
        """The same oracle on other types or lists."""
        oracle = self.oracle
        rule = JobRule(
            problem, lambda merged: replace(oracle, problem=merged) if isinstance(oracle, Plugin) else oracle, planned
        )
        rule._chosen_for = self._chosen_for
        return rule

    def vcg(self, profiles: Profiles) -> tuple[Floats, Floats]:
        return rivals.vcg(self.problem, profiles)

    def type_number(self, agent: int, report: object) -> int:
        given, types = self.given, self.prior.types_of(agent)
        means_down = report == AWAY_WORD and AWAY_WORD not in given.types[agent] if isinstance(report, str) else False
        if isinstance(report, str) and not (means_down and not self.problem.able[types].any(axis=1).all()):
            return int(self.merged[given.prior.number(agent, report)])
        vector = read_vector(given, agent, None if means_down else report)
        known = np.where(self.problem.able[types], self.problem.rates[types], np.inf)
        for matches in ((known == vector), np.isclose(known, vector, rtol=1e-12, atol=0.0)):
            if matches.all(axis=1).any():
                return int(types.start + matches.all(axis=1).argmax())
        raise InputError(
            f"agent {quoted(given.agents[agent])} has no type with the {given.cells} {quoted(report)}; it has "
            f"{listed(given.types[agent])}. A mechanism that is solved with --quotes takes any {given.cells}"
        )

    def owners(self, outcomes: Ints) -> Ints:
        return outcomes

    def assignment(self, outcome: Ints, jobs: JobList) -> dict[str, str | None]:
        names = (*self.prior.agents, None)
        return {job: names[owner] for job, owner in zip(jobs.names, outcome.tolist(), strict=False)}

    def _assigner(self, direction: Direction) -> Assigner:
        problem, prior, worth_weight = self.problem, self.prior, self.problem.objective.definition.worth_weight
        virtuals, rates = np.zeros_like(self._worth), self._rates
        if direction.fixed:
            rates = np.add.reduceat(direction.weights[prior.truths, None] * rates, prior.first_type)[prior.agent_of]
            return Assigner(
                costs=-rates if problem.maximise else rates,
                virtuals=np.where(problem.able, 0.0, np.inf),
                optional=not problem.assigns_every_job,
                oracle_for=lambda jobs: self._fixed_oracle(direction.weights.tobytes(), jobs),
            )
        _add_weighted_rows(
            owned(direction.weights), owned(prior.pair_type), owned(prior.pair_report), owned(self._worth), virtuals
        )
        if worth_weight:
            virtuals -= direction.objective * worth_weight * self._worth
        virtuals[~problem.able] = np.inf
        return Assigner(
            costs=-self._rates if problem.maximise else self._rates,
            virtuals=virtuals,
            optional=not problem.assigns_every_job,
            oracle_for=self._oracle_for_list if direction.objective else lambda _: Greedy(),
            seed=direction.seed,
            down_is_away=self._planned is not None,
        )

    def _fixed_oracle(self, means: bytes, jobs: JobList) -> Oracle:
        """Only the expected lists' answers are kept, since a server may meet any number of others."""
        oracle = Once(registry.for_fixed_split(self.problem, jobs))
        return self._fixed.setdefault((means, jobs), oracle) if jobs in self._expected else oracle

    @property
    def _each_list(self) -> Profiles:
        lists = np.arange(len(self.work.lists))
        return Profiles(np.tile(self.prior.first_type, (len(lists), 1)), lists)

    @cached_property
    def _safe_split(self) -> SafeSplit:
        return SafeSplit.of(self._assigner(Direction(1.0, np.zeros(len(self.prior.pair_type)))), self.prior, self.work)

    @cached_property
    def _barred_alone(self) -> Bools:
        """[type, kind]: bars that another type of the same agent does not have."""
        return self.problem.allowed[self.prior.agent_of] & ~self.problem.able

    @cached_property
    def _worth(self) -> Floats:
        """[type, kind]: of one unit."""
        rates = self.problem.rates
        dearest = np.where(rates.any(axis=0), rates.max(axis=0), rates.max() or 1.0)
        return np.where(self._barred_alone, -_PENALTY * dearest, self.worth_sign * rates)

    @cached_property
    def _most_amounts(self) -> Floats:
        return self.work.amounts(len(self.jobs))[1]

    @cached_property
    def _strongest(self) -> "JobRule | None":
        usual = registry.choose(self.problem, "auto")
        own = replace(self.identity, effort=min(self.identity.effort, usual.identity.effort))
        is_best = own in (usual.identity, Identity("exact"))
        return None if is_best else JobRule(self.problem, lambda _: usual, self._planned)

    def _largest_loads(self, rates: Floats) -> tuple[Floats, float]:
        """The most that each agent's load can be, and the most that they can add up to."""
        loads = rates * self._most_amounts
        return np.maximum.reduceat(loads.sum(axis=1), self.prior.first_type), float(loads.max(axis=0).sum())

    def _oracle_for_list(self, jobs: JobList) -> Oracle:
        return self.oracle if jobs in self._expected else registry.for_list(self._chosen_for, self.oracle, jobs)

    @cached_property
    def _expected(self) -> set[JobList]:
        return set(self._chosen_for.work.lists)


@kernel_in_place
def _add_weighted_rows(weights: Floats, source: Ints, target: Ints, rows: Floats, sums: Floats) -> None:
    """A matrix product in a fixed order: BLAS would round differently from one machine to the next."""
    for pair in range(len(weights)):
        if weights[pair] != 0.0:
            for job in range(rows.shape[1]):
                sums[target[pair], job] += weights[pair] * rows[source[pair], job]
