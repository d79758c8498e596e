"""Intervals for an even lottery over directions, of which each was fixed before its own batch was drawn."""

import hashlib
from typing import NamedTuple

import numpy as np

from distmech.arrays import Floats
from distmech.mechanism.evidence import Query
from distmech.mechanism.payments import differences_of
from distmech.mechanism.rules.direction import Direction, Lottery
from distmech.mechanism.rules.rule import Rule
from distmech.problem.prior import Prior
from distmech.reduction.certification import confidence
from distmech.reduction.certification.certificate import Estimates
from distmech.reduction.sampling.measurement import Measurement, without_effects
from distmech.reduction.sampling.samples import Draws, rows_per_type

_OBJECTIVES_SHARE = 0.2  # of the risk. More narrows its interval, and widens every margin.
# Later directions may raise the cap on the objective. These multiples of the first are tried, and share the risk.
_CAPS = np.array([1.0, 1.5, 2.5, 5.0, np.inf])


class Figures(NamedTuple):
    """One batch's. The first three are for the objective and then for each pair's difference."""

    counts: Floats
    means: Floats
    variances: Floats
    deviations: Floats  # [type], as in a `Measurement`

    @staticmethod
    def as_query(prior: Prior, name: str, direction: Direction, found: Measurement) -> Query:
        objective, difference = found.objective, found.difference
        own = difference.mean[prior.truths]
        worth = difference.mean + own[prior.pair_report]
        worth[prior.truths] = own
        spread = np.hstack(
            [objective.variance, difference.variance, objective.count, difference.count[prior.truths], found.deviations]
        )
        return Query(name, direction, float(objective.mean), worth, np.nan, spread)

    @classmethod
    def of(cls, prior: Prior, query: Query) -> "Figures":
        means = np.append(query.objective, differences_of(prior, query.worth))
        variances, counts, deviations = np.split(query.spread, [len(means), -len(prior.agent_of)])
        return cls(np.append(counts[0], counts[1:][prior.pair_report]), means, variances, deviations)


class Tally:
    """Running sums about a centre, for the objective and then each pair. The batches must have chunks of one size."""

    def __init__(self, rule: Rule, centre: Floats, effects: Floats, cap: float, risk: float) -> None:
        """`effects` are those that were taken out of the objective, and `cap` is the first direction's."""
        self._rule, self._leeway, self._effects = rule, rule.leeway(), effects
        self._caps = cap * _CAPS if 0 < cap < np.inf else _CAPS[-1:]
        self._cap, self._limits = self._caps[0], np.column_stack(rule.ranges(self._caps[0])[:2])
        # A centre at a limit would leave no room on that side.
        self._centre = np.clip(centre, *(self._limits + np.outer([1e-3, -1e-3], np.ptp(self._limits, axis=0))))
        self._risk = risk / len(self._caps)
        self._expected, self._sums, self._squares = np.zeros((3, len(centre)))
        self._deterred = np.zeros(len(self._leeway), np.bool_)
        self._sizes: dict[bytes, tuple[Direction, int]] = {}
        self.draws = 0

    def add(self, query: Query, draws: Draws) -> None:
        prior = self._rule.prior
        counts, means, variances, _ = Figures.of(prior, query)
        self._expected += np.append(draws.size, rows_per_type(prior, draws)[prior.pair_report])
        self._sums += counts * (means - self._centre)
        self._squares += counts * (variances + (means - self._centre) ** 2)
        self._deterred |= (self._leeway > 0) & (variances[1:] == 0) & (means[1:] < -self._leeway)  # See `measure`.
        key = hashlib.sha256(query.direction.weights.tobytes()).digest()
        if key not in self._sizes and (largest := self._rule.largest_objective(query.direction)) > self._cap:
            self._cap = self._caps[self._caps >= largest][0]
            self._limits = np.column_stack(self._rule.ranges(self._cap)[:2])
        self._sizes[key] = query.direction, draws.size + self._sizes.get(key, (None, 0))[1]
        self.draws += draws.size

    @property
    def lottery(self) -> Lottery:
        directions, sizes = zip(*self._sizes.values(), strict=True)
        return Lottery(directions, np.array(sizes) / self.draws)

    @property
    def estimates(self) -> Estimates:
        """All ends hold at once, however often they are asked for."""
        limits, mean = self._limits.copy(), self._centre + self._sums / self._expected
        limits[:, 0] = without_effects(self._rule.prior, limits[:, 0], self._effects)
        # The objective's two ends have a large share of the risk, since the distance from optimal rests on them.
        risks = np.append(_OBJECTIVES_SHARE / 2, np.full(len(mean) - 1, (1 - _OBJECTIVES_SHARE) / (2 * len(mean))))
        below, above = (
            confidence.drifting_width(self._expected, self._squares, room, self._risk * risks)
            for room in (self._centre - limits[0], limits[1] - self._centre)
        )
        figures = np.clip([mean - below, mean, mean + above], *self._limits)
        figures[:, 1:][:, self._deterred] = -2 * self._leeway[self._deterred]
        return Estimates(figures[:, 0], figures[:, 1:]).beyond_cap(self._rule, self._cap)
