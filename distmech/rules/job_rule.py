"""The allocation rule of an additive problem."""

from collections.abc import Callable
from dataclasses import replace
from functools import cached_property

import numpy as np

from distmech.arrays import Bools, Floats, Ints
from distmech.compiled import kernel_in_place, owned
from distmech.oracles import registry
from distmech.oracles.bounds.tightened import QUICK, THOROUGH, Tightened
from distmech.oracles.custom.plugin import Plugin
from distmech.oracles.greedy import Greedy
from distmech.oracles.protocol import Answers, Budgets, Oracle
from distmech.problem.additive import Problem
from distmech.problem.derived import merge_identical_types, with_chances_of
from distmech.problem.profiles import Profiles
from distmech.problem.setting import Setting
from distmech.problem.work import JobList, Work
from distmech.rules.assigner import Assigner
from distmech.rules.direction import Direction
from distmech.rules.extremes import SafeSplit, difference_ranges, least_score
from distmech.rules.loads import loads_of_every_type, own_loads
from distmech.rules.rule import Allocations, Allocator, Hindsight, Ranges, Rule
from distmech.rules.vectors import read_type

# Without a fine, a job that the liar cannot do costs it so many times the dearest rate for that kind. With more, a
# smaller risk of that job would deter the lie, which costs less value; but the LP would be worse scaled.
_PENALTY = 1e5
_MOST_CELLS = 2**21  # types × jobs, in all the assigners that are kept. More save time for large lotteries.
_FEW_TYPES = 32  # for each agent, on average


class JobRule(Rule):
    """Works on the problem with identical types merged, so that they get the same outcome and the same payment.

    The types may instead be the entries of a menu. Those are never merged, and the oracle balances their `planned`
    rates, which allow for how far the real quotes stray from them.
    """

    given: Problem
    assigns_jobs = True

    def __init__(
        self,
        problem: Problem,
        oracle_for: Callable[[Problem], Oracle],
        planned: Floats | None = None,
        fine: float | None = None,
    ) -> None:
        self.fine = fine
        self.given, self._planned = problem, planned
        self.problem, self.merged = (
            merge_identical_types(problem) if planned is None else (problem, np.arange(len(planned)))
        )
        self.oracle = oracle_for(self.problem)
        self._assigners: dict[object, Assigner] = {}
        self._tightest: dict[bool, JobRule] = {}
        self._fixed: dict[tuple[bytes, JobList], Oracle] = {}
        self._rates = self.problem.rates if planned is None else planned
        self._chosen_for = self.problem  # whose lists the oracle is known to cope with
        self.prior, self.jobs, self.work = self.problem.prior, problem.jobs, problem.work
        self.objective_name = problem.objective.value
        self.maximise = problem.maximise
        self.price_weight = problem.objective.definition.price_weight
        self.divides_jobs = problem.objective.definition.divides_jobs
        self.agent_budgets, self.has_budgets = problem.agent_budgets, bool(problem.agent_budget)
        self.worth_sign, self.has_own_bars = problem.cells.sign, bool(self._barred_alone.any())
        self.identity = self.oracle.identity
        self.runs_users_code = self.identity.plugin
        self.approximation = self.oracle.approximation

    def allocator(self, direction: Direction) -> Allocator:
        prior, definition = self.prior, self.problem.objective.definition
        stored = self._stored_split(direction) if direction.fixed else None

        def allocate(profiles: Profiles, work: Work | None = None) -> Allocations:
            work = work or self.work
            owners, bounds = (stored or self._assigner(direction))(profiles, work)
            objective = definition.score(own_loads(self._rates, profiles, owners, work), self.worth_sign)
            worth = loads_of_every_type(self._worth_by_kind, prior.first_type, profiles.lists, owners, work)
            # Adding to 0 loses the sign of a cost of 0, which stored figures have.
            return Allocations(owners, objective, np.where(worth == 0, 0.0 * self.worth_sign, worth), bounds)

        return allocate

    def in_hindsight(self, profiles: Profiles, payment_weight: float) -> Hindsight:
        problem, sign = self.problem, self.worth_sign

        def on_trust(rows: Ints | slice) -> Assigner:
            tables = problem.rates[rows], problem.able[rows], self.prior.agent_of[rows]
            return self._on_trust(*tables, payment_weight, self._oracle_for_list)

        if len(problem.rates) > _FEW_TYPES * len(problem.agents):  # A long history's other rows would only cost time.
            used, places = np.unique(profiles.types, return_inverse=True)
            owners, bounds = on_trust(used)(Profiles(places.reshape(profiles.types.shape), profiles.lists), self.work)
        else:
            owners, bounds = self._recent(payment_weight, lambda: on_trust(slice(None)))(profiles, self.work)
        loads = own_loads(problem.rates, profiles, owners, self.work)
        return Hindsight(self.score(loads), -sign * np.minimum(loads, self.agent_budgets).sum(axis=1), bounds)

    def fixed_split(self, usual: Floats, agents: Ints, version: int = 2) -> Assigner:
        """Assigns by these agents' rates [row, kind], whatever is reported. Its profiles hold rows as types."""

        def oracle_for(jobs: JobList) -> Oracle:
            # Only the expected lists' answers are kept, since a server may meet any number of others.
            oracle = registry.for_fixed_split(self.problem, jobs, version)
            return self._fixed.setdefault((key, jobs), oracle) if jobs in self._expected else oracle

        key, able = usual.tobytes() + agents.tobytes() + bytes(version), np.isfinite(usual)
        return self._on_trust(np.where(able, usual, 0.0), able, agents, self.price_weight, oracle_for)

    def least_score(self, direction: Direction) -> float:
        has_peak = self.problem.objective.definition.is_peak and direction.objective
        # With a menu, agents who are down leave the round, and the others' loads may then all be large.
        sharers = 1 if self.maximise and self._planned is not None else len(self.prior.agents)
        return least_score(self._assigner(direction), self.work, 1 / sharers if has_peak else 0.0)

    def largest_objective(self, direction: Direction) -> float:
        promise, problem = self.approximation, self.problem
        is_bounded = problem.objective.definition.is_peak and problem.assigns_every_job and not self.maximise
        if not is_bounded or not direction.objective or direction.fixed or self.identity.plugin or promise.alpha != 1:
            return np.inf
        beta = min(self._oracle_for_list(jobs).approximation.beta for jobs in self.work.lists)
        return (1 + 1e-6) * self._safe_split.cap(self._assigner(direction).virtuals) / beta

    def ranges(self, cap: float = np.inf) -> Ranges:
        excess = (self._rates * self._most_amounts).sum(axis=1) - self.agent_budgets[self.prior.agent_of]
        difference = difference_ranges(self.problem, self._worth, self._rates, cap)
        return Ranges(np.minimum(self.objective_range(), cap), difference, np.maximum(excess, 0.0))

    def chance_past_cap(self) -> float:
        return self._safe_split.chance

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
        # A fine is for each job. Only if all have one size does its rate for a unit price a lie exactly.
        is_priced = self.fine is not None and bool(np.isin(self.work.sizes, (0.0, self._largest_size)).all())
        return (
            (not is_priced)
            * self._risks_a_bar(self.problem.able.astype(np.float64))
            * most[prior.agent_of[prior.pair_type]]
        )

    def deterred(self, amounts: Floats) -> Bools:
        return self._risks_a_bar(amounts) & (self.fine is None)

    def _risks_a_bar(self, amounts: Floats) -> Bools:
        prior, found = self.prior, np.zeros(len(self.prior.pair_type), np.bool_)
        for number in np.flatnonzero(self._barred_alone.any(axis=1)):
            agent = prior.agent_of[number]
            reports = prior.types_of(agent)
            pairs = prior.first_pair[reports] + number - prior.first_type[agent]
            found[pairs] = (amounts[reports][:, self._barred_alone[number]] > 0).any(axis=1)
        return found

    def strongest(self) -> "JobRule":
        return self._strongest or self

    def tightest(self, quickly: bool = False) -> "JobRule | None":
        best = self.strongest()
        if best.identity.effort and quickly not in self._tightest:
            oracle = Tightened(best.oracle, QUICK if quickly else THOROUGH)
            self._tightest[quickly] = JobRule(self.problem, lambda _: oracle, self._planned, self.fine)
        return self._tightest.get(quickly)

    def with_fine(self, fine: float | None) -> "JobRule":
        return self if fine is None else JobRule(self.given, lambda _: self.oracle, self._planned, fine)

    def under(self, other: Problem | Setting) -> "JobRule":
        return self.on(with_chances_of(other, self.given))

    def on(self, problem: Problem, planned: Floats | None = None) -> "JobRule":
        """The same oracle on other types or lists."""
        oracle = self.oracle

        def oracle_for(merged: Problem) -> Oracle:
            return replace(oracle, problem=merged) if isinstance(oracle, Plugin) else oracle

        rule = JobRule(problem, oracle_for, planned, self.fine)
        rule._chosen_for = self._chosen_for
        return rule

    def type_number(self, agent: int, report: object) -> int:
        return read_type(self.given, self.problem, self.merged, agent, report)

    def assignment(self, outcome: Ints, jobs: JobList) -> dict[str, str | None]:
        names = (*self.prior.agents, None)
        return {job: names[owner] for job, owner in zip(jobs.names, outcome.tolist(), strict=False)}

    def _assigner(self, direction: Direction) -> Assigner:
        return self._recent(direction.key, lambda: self._new_assigner(direction))

    def _recent(self, key: object, make: Callable[[], Assigner]) -> Assigner:
        """Keeps the latest assigners. One for each direction of a large lottery would not fit in memory."""
        assigner = self._assigners.pop(key, None) or replace(make(), most_kept=self.work.longest)
        if len(self._assigners) * (len(self._rates) * max(len(self.jobs), self.work.longest) + 1024) > _MOST_CELLS:
            del self._assigners[next(iter(self._assigners))]
        self._assigners[key] = assigner
        return assigner

    def _new_assigner(self, direction: Direction) -> Assigner:
        problem, prior, worth_weight = self.problem, self.prior, self.problem.objective.definition.worth_weight
        virtuals = np.zeros_like(self._worth)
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
            budgets=Budgets(self.agent_budgets[prior.agent_of], on_excess) if len(on_excess) else None,
            seed=direction.seed,
            down_is_away=self._planned is not None,
        )

    def _on_trust(
        self, rates: Floats, able: Bools, agents: Ints, payment_weight: float, oracle_for: Callable[[JobList], Oracle]
    ) -> Assigner:
        """Assigns as if these rates were true and only the work were paid for. `agents` has each row's agent."""
        weight = payment_weight + (self.problem.objective.definition.worth_weight or 0.0)
        return Assigner(
            costs=-rates if self.maximise else rates,
            virtuals=np.where(able, -weight * self.worth_sign * rates + 0.0, np.inf),
            optional=not self.problem.assigns_every_job,
            oracle_for=oracle_for,
            divides_jobs=self.divides_jobs,
            budgets=Budgets(self.agent_budgets[agents], np.full(len(agents), weight)) if self.has_budgets else None,
        )

    def _stored_split(self, direction: Direction) -> Callable[[Profiles, Work], Answers]:
        """Format 2 stored a fixed split as a direction, with each type's probability as its truthful pair's weight."""
        prior = self.prior
        means = np.add.reduceat(direction.weights[prior.truths, None] * self._rates, prior.first_type)
        assign = self.fixed_split(np.where(self.problem.allowed, means, np.inf), np.arange(len(means)), version=1)
        return lambda profiles, work: assign(Profiles(prior.agent_of[profiles.types], profiles.lists), work)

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
        penalty = _PENALTY * self.dearest if self.fine is None else self.fine / self._largest_size
        return np.where(self._barred_alone, -penalty, self.worth_sign * self.problem.rates)

    @cached_property
    def _worth_by_kind(self) -> Floats:
        return np.ascontiguousarray(self._worth.T)

    @property
    def _largest_size(self) -> float:
        return float(self.work.sizes.max(initial=0.0)) or 1.0

    @cached_property
    def dearest(self) -> Floats:
        """[kind]: the highest rate, which is never 0."""
        rates = self.problem.rates
        return np.where(rates.any(axis=0), rates.max(axis=0), rates.max() or 1.0)

    @cached_property
    def _most_amounts(self) -> Floats:
        return self.work.amounts(len(self.jobs))[1]

    @cached_property
    def _strongest(self) -> "JobRule | None":
        usual = registry.choose(self.problem, "auto")
        own = replace(self.identity, effort=min(self.identity.effort, usual.identity.effort))
        is_best = own == usual.identity or (own.name == "exact" and not own.plugin)
        return None if is_best else JobRule(self.problem, lambda _: usual, self._planned, self.fine)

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
