"""Intervals for an even lottery over directions, of which each was fixed before its own batch was drawn."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from distmech.arrays import Floats
from distmech.mechanism.evidence import Query
from distmech.problem.prior import Prior
from distmech.reduction.certification.certificate import Estimates
from distmech.rules.direction import Direction, Lottery
from distmech.rules.payments import differences_of
from distmech.rules.rule import Rule
from distmech.sampling import confidence
from distmech.sampling.measurement import Measurement, without_effects
from distmech.sampling.samples import Draws, rows_per_type


@dataclass(frozen=True)
class TallyTuning:
    """How the risk is shared among the intervals."""

    objective_share: float = 0.2  # More narrows the objective's interval, and widens every margin.
    lower_end_share: float = 0.05  # of the risk of a lie's upper end. More narrows an end that certifies nothing.
    # Later directions may raise the cap on the objective to these multiples of the first. More split the risk further.
    caps: tuple[float, ...] = (1.0, 1.5, 2.5, 5.0, np.inf)
    cap_shares: tuple[float, ...] = (0.4, 0.3, 0.1, 0.1, 0.1)  # More for a cap narrows the intervals that end under it.


TUNING = TallyTuning()


class Figures(NamedTuple):
    """The count, mean and variance of the objective and then of each pair's difference, in one batch."""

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


class Forecast(NamedTuple):
    """The mean and variance that earlier batches foretell, of the objective and then of each pair's difference."""

    means: Floats
    variances: Floats
    draws: Draws  # as many as are planned
    effects: Floats  # those that will be taken out of the objective
    cap: float  # on the objective, in the first direction


class Tally:
    """Running sums about a centre, for the objective and then each pair. The batches must have chunks of one size."""

    def __init__(self, rule: Rule, forecast: Forecast, risk: float, tuning: TallyTuning = TUNING) -> None:
        self._rule, self._slack, self._forecast, self._tuning = rule, rule.barred_lie_slack(), forecast, tuning
        is_capped = 0 < forecast.cap < np.inf
        self._caps = forecast.cap * np.array(tuning.caps) if is_capped else np.array([np.inf])
        self._risks = risk * (np.array(tuning.cap_shares) if is_capped else np.ones(1))
        self._cap, self._limits = self._caps[0], np.column_stack(rule.ranges(self._caps[0])[:2])
        # A centre at a limit would leave no room on that side.
        self._centre = np.clip(forecast.means, *(self._limits + np.outer([1e-3, -1e-3], np.ptp(self._limits, axis=0))))
        self._planned = self._counts(forecast.draws)
        self._expected, self._sums, self._squares = np.zeros((3, len(self._centre)))
        self._deterred = np.zeros(len(self._slack), np.bool_)
        self._sizes: dict[bytes, tuple[Direction, int]] = {}
        self.draws = 0

    def add(self, query: Query, draws: Draws) -> None:
        counts, means, variances, _ = Figures.of(self._rule.prior, query)
        self._expected += self._counts(draws)
        self._sums += counts * (means - self._centre)
        self._squares += counts * (variances + (means - self._centre) ** 2)
        # As in `measure`, a lie that is barred from a job which its report was seen to get has no sampling error.
        self._deterred |= (self._slack > 0) & (variances[1:] == 0) & (means[1:] < -self._slack)
        key = query.direction.key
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
        """The lottery's intervals. All their ends hold at once, however often they are asked for."""
        mean, (below, above) = self._centre + self._sums / self._expected, self._widths(self._expected, self._squares)
        figures = np.clip([mean - below, mean, mean + above], *self._limits)
        figures[:, 1:][:, self._deterred] = -2 * self._slack[self._deterred]
        return Estimates(figures[:, 0], figures[:, 1:]).beyond_cap(self._rule, self._cap)

    @property
    def planned_width(self) -> Floats:
        """[pair]: how far from its estimate a bound will lie if the forecast holds, on the side that matters."""
        widths = self._widths(self._planned, self._planned * self._forecast.variances)
        below, above = np.minimum(widths, np.abs(self._limits - self._centre))[:, 1:]
        above[self._rule.prior.truths] = np.maximum(below, above)[self._rule.prior.truths]
        return np.asarray(above)

    def _counts(self, draws: Draws) -> Floats:
        return np.append(draws.size, rows_per_type(self._rule.prior, draws)[self._rule.prior.pair_report])

    def _widths(self, counts: Floats, squares: Floats) -> Floats:
        """[below or above, figure]: how far each end of an interval lies from its estimate."""
        prior, limits = self._rule.prior, self._limits.copy()
        limits[:, 0] = without_effects(prior, limits[:, 0], self._forecast.effects)
        shares = np.ones_like(limits)
        shares[0, 1 + prior.lies] = self._tuning.lower_end_share
        shares *= (1 - self._tuning.objective_share) / shares[:, 1:].sum()
        shares[:, 0] = self._tuning.objective_share / 2  # The distance from optimal rests on these.
        risks, room = shares * self._risks[self._caps == self._cap], (limits - self._centre) * [[-1], [1]]
        bets = confidence.best_bet(self._planned * self._forecast.variances, room, risks)
        return confidence.drifting_width(counts, squares, room, risks, bets)
