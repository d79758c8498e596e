"""What a lottery does under the true prior, as intervals that hold together, and what follows for a tariff."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from distmech.arrays import Floats
from distmech.mechanism.evidence import Query
from distmech.mechanism.payments import Tariff, gains_of
from distmech.mechanism.rule import Lottery, Rule
from distmech.mechanism.summary import Interval, Lie
from distmech.problem.prior import Prior
from distmech.reduction import confidence
from distmech.reduction.measurement import Measurement

# Of an agent's typical worth: what rounding in the LP and in sums can amount to.
_ROUNDING = 2e-8


@dataclass(frozen=True, eq=False)
class Behaviour:
    """Each array is [least, estimate, most]."""

    objective: Floats
    gain: Floats  # [3, pair]

    @classmethod
    def exactly(cls, objective: float, gain: Floats) -> "Behaviour":
        return cls(np.full(3, objective), np.tile(gain, (3, 1)))

    @classmethod
    def of_forms(cls, prior: Prior, lottery: Lottery, queries: list[Query]) -> "Behaviour":
        chances = lottery.probabilities
        worth = (chances[:, None] * [query.worth for query in queries]).sum(axis=0)
        return cls.exactly(float((chances * [query.objective for query in queries]).sum()), gains_of(prior, worth))

    @classmethod
    def of_draws(cls, rule: Rule, measurement: Measurement, risk: float) -> "Behaviour":
        """All ends hold at once, but for a chance of `risk`."""
        ranges, arrays = rule.ranges(), []
        for moments, limits in ((measurement.objective, ranges.objective), (measurement.gain, ranges.gain)):
            low, high = confidence.interval(
                moments.count, moments.mean, moments.variance, limits, risk / ends(rule.prior)
            )
            arrays.append(np.array([low, moments.mean, high]))
        return cls(*arrays)


def ends(prior: Prior) -> int:
    """How many one-sided bounds share the risk."""
    return 2 * (1 + len(prior.pair_type))


@dataclass(frozen=True, eq=False)
class Certificate:
    """The intervals hold whatever the tariff, so a tariff may be fitted to them."""

    prior: Prior
    behaviour: Behaviour
    tariff: Tariff

    @cached_property
    def advantage(self) -> Floats:
        """[least, estimate, most] by pair: what the lie earns over the truth."""
        low, mean, high = self.behaviour.gain
        return np.array([self.tariff.advantage(self.prior, *pair) for pair in ((high, low), (mean, mean), (low, high))])

    @cached_property
    def rounding(self) -> float:
        worth = np.abs(self.behaviour.gain[1, self.prior.truths])
        return _ROUNDING * float((self.prior.probability * worth).sum()) / len(self.prior.agents)

    @property
    def regret(self) -> float:
        return self._beyond_rounding(self.advantage[1].max())

    @property
    def regret_bound(self) -> float:
        return self._beyond_rounding(self.advantage[2].max())

    @cached_property
    def payments(self) -> Floats:
        """[least, estimate, most] of the expected total."""
        by_type = self.tariff.expected(self.behaviour.gain[:, self.prior.truths])
        return np.array([(self.prior.probability * row).sum() for row in np.sort(by_type, axis=0)]) + 0.0

    def best_lie(self, epsilon: float) -> Lie | None:
        """The lie with the largest estimated gain, among those shown to gain over `epsilon` if there are any."""
        lies = self.prior.lies
        shown = lies[self.advantage[0, lies] > epsilon + self.rounding]
        candidates = shown if len(shown) else lies
        if not len(candidates):
            return None
        pair = candidates[self.advantage[1, candidates].argmax()]
        gain = float(self.advantage[1, pair])
        agent, kind = self.prior.names(self.prior.pair_type[pair])
        report = self.prior.names(self.prior.pair_report[pair])[1]
        return Lie(agent, kind, report, gain if abs(gain) > self.rounding else 0.0, bool(len(shown)))

    def meets(self, epsilon: float, budget: float | None) -> bool:
        return self.regret_bound <= epsilon and not self.overspends(budget)

    def overspends(self, budget: float | None) -> bool:
        return budget is not None and bool(self.payments[2] > budget + self.rounding * len(self.prior.agents))

    def _beyond_rounding(self, gain: float) -> float:
        return float(gain) if gain > self.rounding else 0.0


def ends_of(triple: Floats) -> Interval:
    return float(triple[0]), float(triple[2])
