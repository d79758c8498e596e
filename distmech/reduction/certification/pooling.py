"""A fractional objective scores the agents' mean loads over the whole lottery, which beats each direction's mean score.

The search counts on the latter alone. This measures what pooling the directions adds.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from distmech.arrays import Floats
from distmech.problem.profiles import Profiles
from distmech.rules.direction import Lottery
from distmech.rules.rule import Rule
from distmech.sampling import confidence
from distmech.sampling.evaluator import Evaluator, Workspace
from distmech.sampling.measurement import Moments, Pass, moment_sums, prior_weights
from distmech.sampling.samples import Draws, Source, Support, has_quick_rounds, small_chunk
from distmech.sampling.streams import Stream


@dataclass(frozen=True)
class PoolingTuning:
    """Each draw asks every direction, so it is the oracle's calls that are limited."""

    calls: int = 2**19  # More narrow the interval, and take longer.
    slow_calls: int = 2**14  # The same where rounds are slow.
    fewest_draws: int = 64  # Fewer would save time on a long lottery, and prove next to nothing.
    most_draws: int = 2**16  # More would narrow a short lottery's interval, which is narrow already.


TUNING = PoolingTuning()


def pooled_and_apart(rule: Rule, lottery: Lottery, profiles: Profiles) -> tuple[Floats, Floats]:
    """[profile]: the objective of the mean loads, and the mean of the directions' own objectives."""
    worth, apart = np.zeros(profiles.types.shape), np.zeros(len(profiles))
    for chance, direction in zip(lottery.probabilities, lottery.directions, strict=True):
        found = rule.allocator(direction)(profiles)
        worth, apart = worth + chance * profiles.at_types(found.worth), apart + chance * found.objective
    return rule.score(worth), apart


def pooled_objective(
    rule: Rule,
    evaluator: Evaluator,
    lottery: Lottery,
    apart: Floats,
    *,
    source: Support | Draws,
    risk: float,
    tuning: PoolingTuning = TUNING,
) -> Floats:
    """[least, estimate, most] of the pooled objective. `apart` is that of the directions' mean objective."""
    if not rule.divides_jobs or len(lottery.directions) == 1:
        return apart
    if isinstance(source, Draws):
        calls = tuning.calls if has_quick_rounds(rule) else tuning.slow_calls
        size = min(max(calls // len(lottery.directions), tuning.fewest_draws), tuning.most_draws)
        source = Draws(size, source.seed, source.stream + Stream.POOLING, 0.0, min(2 * small_chunk(rule), size // 4))
    found = Moments.from_sums(*evaluator.total(_GainTask(source, lottery)))
    gain = np.full(3, found.mean)
    if isinstance(source, Draws):
        limits = np.array([0.0, np.ptp(rule.ranges().objective)])
        gain[::2] = confidence.interval(found.count, found.mean, found.variance, limits, risk / 2)
    return np.asarray(apart + gain if rule.maximise else np.maximum(apart - gain[::-1], 0.0))


@dataclass(frozen=True)
class _GainTask(Pass[Source]):
    """The moments of what pooling gains."""

    lottery: Lottery

    def run(self, workspace: Workspace, chunks: range) -> Iterator[Floats]:
        rule = workspace.rule
        for rows in self.source.rows(rule.prior, chunks):
            pooled, apart = pooled_and_apart(rule, self.lottery, rows.profiles)
            yield moment_sums(prior_weights(rule, rows), np.abs(pooled - apart))
