"""What a lottery does under the true prior, as intervals that hold together, and what follows for its payments."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from distmech.arrays import Floats
from distmech.mechanism.evidence import Query
from distmech.mechanism.summary import Interval, Lie
from distmech.options import Options
from distmech.problem.prior import Prior
from distmech.rules.direction import Lottery
from distmech.rules.payments import PaymentRule, differences_of, least_payments
from distmech.rules.rule import Ranges, Rule
from distmech.sampling import confidence
from distmech.sampling.measurement import Differences, Measurement, Moments, of_liars
from distmech.sampling.samples import Draws, Support

# Of an agent's typical worth: what floating-point error in the LP and in sums can amount to.
FLOAT_ERROR = 2e-8


@dataclass(frozen=True, eq=False)
class Estimates:
    """Each array is [least, estimate, most]."""

    objective: Floats
    difference: Floats  # [3, pair]

    @classmethod
    def exactly(cls, objective: float, difference: Floats) -> "Estimates":
        return cls(np.full(3, objective), np.tile(difference, (3, 1)))

    @classmethod
    def of_forms(cls, prior: Prior, lottery: Lottery, queries: list[Query]) -> "Estimates":
        chances = lottery.probabilities
        worth = (chances[:, None] * [query.worth for query in queries]).sum(axis=0)
        return cls.exactly(
            float((chances * [query.objective for query in queries]).sum()), differences_of(prior, worth)
        )

    @classmethod
    def of_draws(cls, rule: Rule, lottery: Lottery, measurement: Measurement, risk: float) -> "Estimates":
        """All ends hold at once, but for a chance of `risk`."""
        ranges, each = rule.ranges(cap := cap_of(rule, lottery)), risk / ends(rule)
        objective = _interval(measurement.objective, ranges.objective, each)
        return cls(objective, difference_intervals(rule.prior, ranges, measurement.difference, each)).beyond_cap(
            rule, cap
        )

    def beyond_cap(self, rule: Rule, cap: float) -> "Estimates":
        """Intervals that took the cap to hold bound the figures as cut off at it. This adds what may be cut off."""
        if cap == np.inf or not rule.chance_past_cap():
            return self
        ends = zip((self.objective, self.difference), rule.ranges()[:2], rule.ranges(cap)[:2], strict=True)
        return Estimates(
            *(each + rule.chance_past_cap() * np.insert(whole - capped, 1, 0.0, axis=0) for each, whole, capped in ends)
        )


def cap_of(rule: Rule, lottery: Lottery) -> float:
    return max(map(rule.largest_objective, lottery.directions))


def ends(rule: Rule) -> int:
    """How many one-sided bounds share the risk."""
    return 2 * (1 + len(rule.prior.pair_type) + rule.has_budgets * len(rule.prior.agent_of))


def difference_intervals(prior: Prior, ranges: Ranges, found: Differences, risk: float) -> Floats:
    """[least, estimate or most, pair]. Each end fails with a chance of `risk`, and so does each of an excess."""
    if found.excess is None:
        return _interval(found, ranges.difference, risk)
    # What is not charged for is added to a lie's difference, and taken from the truth's.
    limits, gross = ranges.difference.copy(), found.mean + of_liars(prior, found.excess.mean)
    limits[1] += np.where(prior.pair_type == prior.pair_report, -1, 1) * ranges.excess[prior.pair_report]
    excess = _interval(found.excess, np.outer([0, 1], ranges.excess), risk)
    return _interval(replace(found, mean=gross), limits, risk) - of_liars(prior, excess[::-1])


def _interval(moments: Moments, limits: Floats, risk: float) -> Floats:
    low, high = confidence.interval(moments.count, moments.mean, moments.variance, limits, risk)
    return np.array([low, moments.mean, high])


@dataclass(frozen=True, eq=False, kw_only=True)
class Findings:
    """What a summary says of a mechanism itself. The arrays are [least, estimate, most]."""

    objective: Floats
    payments: Floats
    regret: float
    regret_bound: float
    best_lie: Lie | None
    float_error: float  # in one agent's payment
    overspends: bool
    exact: bool
    measured_profiles: int
    work_cost: float
    sampling_premium: float | None = None
    undone: float = 0.0  # as in `Figures`
    accepted_regret: float = 0.0  # an error that the kind cannot avoid, which is accepted whatever ε is

    def is_truthful(self, options: Options) -> bool:
        return self.regret_bound <= max(options.epsilon, self.accepted_regret)


@dataclass(frozen=True, eq=False)
class Certificate:
    """The intervals hold whatever the payments, so those may be fitted to them."""

    prior: Prior
    estimates: Estimates
    payment_rule: PaymentRule

    @cached_property
    def gain(self) -> Floats:
        """[least, estimate, most] by pair: what the lie earns over the truth."""
        low, mean, high = self.estimates.difference
        return np.array(
            [self.payment_rule.gain(self.prior, *pair) for pair in ((high, low), (mean, mean), (low, high))]
        )

    @cached_property
    def float_error(self) -> float:
        worth = np.abs(self.estimates.difference[1, self.prior.truths])
        return FLOAT_ERROR * float((self.prior.probability * worth).sum()) / len(self.prior.agents)

    @property
    def regret(self) -> float:
        return self._beyond_float_error(self.gain[1].max())

    @property
    def regret_bound(self) -> float:
        return self._beyond_float_error(self.gain[2].max())

    @cached_property
    def payments(self) -> Floats:
        """[least, estimate, most] of the expected total."""
        if self.payment_rule.is_balanced:
            return np.zeros(3)
        by_type = self.payment_rule.expected(self.estimates.difference[:, self.prior.truths])
        return np.array([(self.prior.probability * row).sum() for row in np.sort(by_type, axis=0)]) + 0.0

    @property
    def work_cost(self) -> float:
        return abs(float((self.prior.probability * self.estimates.difference[1, self.prior.truths]).sum()))

    def sampling_premium(self, options: Options) -> float:
        """What is paid beyond the least that would do if the estimates were exact."""
        estimates = Estimates.exactly(0.0, self.estimates.difference[1])
        if (estimates.difference == self.estimates.difference).all() or self.payment_rule.is_balanced:
            return 0.0
        least = least_payments(self.prior, options.payments, estimates.difference, options.epsilon)
        return max(float(self.payments[1] - Certificate(self.prior, estimates, least).payments[1]), 0.0)

    def best_lie(self, epsilon: float) -> Lie | None:
        """The lie with the largest estimated gain, among those shown to gain over `epsilon` if there are any."""
        lies = self.prior.lies
        shown = lies[self.gain[0, lies] > epsilon + self.float_error]
        candidates = shown if len(shown) else lies
        if not len(candidates):
            return None
        pair = candidates[self.gain[1, candidates].argmax()]
        gain = float(self.gain[1, pair])
        agent, type_name = self.prior.names(self.prior.pair_type[pair])
        report = self.prior.names(self.prior.pair_report[pair])[1]
        return Lie(agent, type_name, report, gain if abs(gain) > self.float_error else 0.0, bool(len(shown)))

    def findings(self, options: Options, measured_on: Support | Draws) -> Findings:
        return Findings(
            objective=self.estimates.objective,
            payments=self.payments,
            regret=self.regret,
            regret_bound=self.regret_bound,
            best_lie=self.best_lie(options.epsilon),
            float_error=self.float_error,
            overspends=self.overspends(options.budget),
            exact=isinstance(measured_on, Support),
            measured_profiles=measured_on.size,
            work_cost=self.work_cost,
            sampling_premium=self.sampling_premium(options),
        )

    def meets(self, epsilon: float, budget: float | None) -> bool:
        return self.regret_bound <= epsilon and not self.overspends(budget)

    def overspends(self, budget: float | None) -> bool:
        """With balanced payments, any deficit falls on the agents, so that some type may expect to lose."""
        if (terms := self.payment_rule).is_balanced:
            means = np.bincount(self.prior.agent_of, self.prior.probability * terms.passed_on)  # 0 unless it is stale
            from_others = ((means.sum() - means) / max(len(means) - 1, 1))[self.prior.agent_of]
            least = terms.utility(self.estimates.difference[0, self.prior.truths]) - from_others
            return bool(least.min() < -self.float_error * len(means))
        return budget is not None and bool(self.payments[2] > budget + self.float_error * len(self.prior.agents))

    def _beyond_float_error(self, gain: float) -> float:
        return float(gain) if gain > self.float_error else 0.0


def ends_of(triple: Floats) -> Interval:
    return float(triple[0]), float(triple[2])
