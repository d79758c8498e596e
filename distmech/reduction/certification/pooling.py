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

# Each draw asks every direction, so it is the oracle's calls that are limited. More narrow the interval.
_CALLS, _SLOW_CALLS, _FEWEST_DRAWS, _MOST_DRAWS = 2**19, 2**14, 64, 2**16


def pooled_and_apart(rule: Rule, lottery: Lottery, profiles: Profiles) -> tuple[Floats, Floats]:
    """[profile]: the objective of the mean loads, and the mean of the directions' own objectives."""
    worth, apart = np.zeros(profiles.types.shape), np.zeros(len(profiles))
    for chance, direction in zip(lottery.probabilities, lottery.directions, strict=True):
        found = rule.allocator(direction)(profiles)
        worth, apart = worth + chance * profiles.at_types(found.worth), apart + chance * found.objective
    return rule.score(worth), apart


def pooled_objective(
    rule: Rule, evaluator: Evaluator, lottery: Lottery, apart: Floats, *, source: Support | Draws, risk: float
) -> Floats:
    """[least, estimate, most], from the same for the directions apart."""
    if not rule.divides_jobs or len(lottery.directions) == 1:
        return apart
    if isinstance(source, Draws):
        calls = _CALLS if has_quick_rounds(rule) else _SLOW_CALLS
        size = min(max(calls // len(lottery.directions), _FEWEST_DRAWS), _MOST_DRAWS)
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
