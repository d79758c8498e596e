"""The allocation rule of an additive problem."""

from collections.abc import Callable
from dataclasses import replace
from functools import cached_property

import numpy as np

from distmech.arrays import Bools, Floats, Ints
from distmech.compiled import kernel_in_place, owned
from distmech.oracles import registry
from distmech.oracles.bounds.tightened import Tightened
from distmech.oracles.custom.plugin import Plugin
from distmech.oracles.greedy import Greedy
from distmech.oracles.protocol import Approximation, Budgets, Identity, Oracle, Owners
from distmech.problem.additive import Problem
from distmech.problem.derived import merge_identical_types, with_chances_of
from distmech.problem.profiles import Profiles
from distmech.problem.setting import Setting
from distmech.problem.work import JobList, Work
from distmech.rules import rivals
from distmech.rules.assigner import Assigner
from distmech.rules.direction import Direction
from distmech.rules.extremes import SafeSplit, difference_ranges, least_score
from distmech.rules.loads import Holdings, loads_of_every_type, own_loads
from distmech.rules.rule import Allocations, Allocator, Ranges
from distmech.rules.standbys import CachedOracle, worth_of_cheapest, worth_of_split
from distmech.rules.vectors import read_type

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
        self.divides_jobs = problem.objective.definition.divides_jobs
        self.agent_budgets, self.has_budgets = problem.agent_budgets, bool(problem.agent_budget)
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
        excess = (self._rates * self._most_amounts).sum(axis=1) - self.agent_budgets[self.prior.agent_of]
        difference = difference_ranges(self.problem, self._worth, self._rates, cap)
        return Ranges(np.minimum(self.objective_range(), cap), difference, np.maximum(excess, 0.0))

    def chance_past_cap(self) -> float:
        return self._safe_split.chance

    def standbys(self) -> list[tuple[Direction, Floats]]:
        problem, prior, (welfare, mean) = self.problem, self.prior, np.zeros((2, len(self.prior.pair_type)))
        welfare[prior.truths], mean[prior.truths] = -1.0, prior.probability
        vcg, fixed, found = Direction(0.0, welfare), Direction(1.0, mean, fixed=True), []
        if not self.has_budgets:
            found.append((vcg, worth_of_cheapest(problem, self._worth, self._assigner(vcg).virtuals)))
        suits = problem.objective.definition.is_peak or self.has_budgets
        if suits and not self._barred_alone.any() and not self.identity.plugin:
            owners = self._assigner(fixed)(self._each_list, self.work).owners
            found.append((fixed, worth_of_split(problem, self._worth, owners)))
        return found

    def objective_range(self) -> Floats:
        """[least, most]. Unlike `ranges`, it needs no pairs, so it serves for a long history too."""
        each, together = self._largest_loads(self._rates)
        return np.sort([0.0, self.problem.objective.definition.extreme(each, together, self.worth_sign)])

    def largest_total_load(self) -> float:
        return self._largest_loads(self.problem.rates)[1]

    def barred_lie_slack(self) -> Floats:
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
        return self.on(with_chances_of(other, self.given))

    def on(self, problem: Problem, planned: Floats | None = None) -> "JobRule":
        """The same oracle on other types or lists."""
        oracle = self.oracle
        rule = JobRule(
            problem, lambda merged: replace(oracle, problem=merged) if isinstance(oracle, Plugin) else oracle, planned
        )
        rule._chosen_for = self._chosen_for
        return rule

    def vcg(self, profiles: Profiles) -> tuple[Floats, Floats] | None:
        return None if self.has_budgets else rivals.vcg(self.problem, profiles)

    def type_number(self, agent: int, report: object) -> int:
        return read_type(self.given, self.problem, self.merged, agent, report)

    def holdings(self, outcomes: Owners, lists: Ints) -> Holdings:
        return Holdings.of(outcomes, lists, self.work)

    def score(self, worth: Floats) -> Floats:
        return self.problem.objective.definition.score(np.abs(worth), self.worth_sign)

    def assignment(self, outcome: Ints, jobs: JobList) -> dict[str, str | None]:
        names = (*self.prior.agents, None)
        return {job: names[owner] for job, owner in zip(jobs.names, outcome.tolist(), strict=False)}

    def _assigner(self, direction: Direction) -> Assigner:
        problem, prior, worth_weight = self.problem, self.prior, self.problem.objective.definition.worth_weight
        virtuals, rates, budgets = np.zeros_like(self._worth), self._rates, self.agent_budgets[prior.agent_of]
        if direction.fixed:
            rates = np.add.reduceat(direction.weights[prior.truths, None] * rates, prior.first_type)[prior.agent_of]
            return Assigner(
                costs=-rates if problem.maximise else rates,
                virtuals=np.where(problem.able, -rates * self.price_weight + 0.0, np.inf),
                divides_jobs=self.divides_jobs,
                budgets=Budgets(budgets, np.ones(len(budgets))) if self.has_budgets else None,
                optional=not problem.assigns_every_job,
                oracle_for=lambda jobs: self._fixed_oracle(direction.weights.tobytes(), jobs),
            )
        _add_weighted_rows(
            owned(direction.weights), owned(prior.pair_type), owned(prior.pair_report), owned(self._worth), virtuals
        )
        if worth_weight:
            virtuals -= direction.objective * worth_weight * self._worth
        virtuals[~problem.able] = np.inf
        on_excess = owned(direction.excess_weights)
        is_linear = not on_excess.any() if self.has_budgets else not direction.objective
        return Assigner(
            costs=-self._rates if problem.maximise else self._rates,
            virtuals=virtuals,
            optional=not problem.assigns_every_job,
            oracle_for=(lambda _: Greedy()) if is_linear else self._oracle_for_list,
            divides_jobs=self.divides_jobs,
            budgets=Budgets(budgets, on_excess) if len(on_excess) else None,
            seed=direction.seed,
            down_is_away=self._planned is not None,
        )

    def _fixed_oracle(self, means: bytes, jobs: JobList) -> Oracle:
        """Only the expected lists' answers are kept, since a server may meet any number of others."""
        oracle = CachedOracle(registry.for_fixed_split(self.problem, jobs))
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
