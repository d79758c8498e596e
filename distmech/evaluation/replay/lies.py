"""Tries lies on later rounds, one agent at a time, under the same draws as the truth."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy.stats import t

from distmech.arrays import Floats
from distmech.errors import quoted
from distmech.evaluation.lies import FACTORS, MOST_POSES, expected_utility, misreports
from distmech.evaluation.replay.playing import Rerun
from distmech.evaluation.replay.result import TriedLie
from distmech.problem.profiles import AWAY
from distmech.schemes.protocol import Reports

_PLAYS = 60_000  # in all. More narrow the intervals of a long replay, and take longer.
_FEWEST_ROUNDS, _FEWEST_OF_A_TYPE = 3, 30  # With fewer of one type, its mean gain is far from normal.


class _Trial(NamedTuple):
    """One lie's gain in each round in which it was told."""

    agent: str
    lie: str
    gains: Floats
    stake: float  # the most that the lie gained, lost or misstated the agent's load by, in any round


def best_lie(rerun: Rerun, confidence: float, negligible: float) -> TriedLie | None:
    """One that is shown to pay, if any is; else the one that gained most."""
    trials = [trial for trial in _trials(rerun) if len(trial.gains) >= _FEWEST_ROUNDS]
    found = []
    for trial in trials:
        # Gains are often small but for a rare large loss. One more round at each extreme keeps a short series
        # from hiding that.
        padded, gain = np.append(trial.gains, [-trial.stake, trial.stake]), float(trial.gains.mean())
        width = (
            t.isf((1 - confidence) / (2 * len(trials)), len(trial.gains) - 1)
            * padded.std(ddof=1)
            / np.sqrt(len(padded))
        )
        ends = float(min(padded.mean() - width, gain)), float(max(padded.mean() + width, gain))
        found.append(TriedLie(trial.agent, trial.lie, gain if abs(gain) > negligible else 0.0, ends, len(trial.gains)))
    return max(found, key=lambda lie: (lie.interval[0] > negligible, lie.gain), default=None)


def _trials(rerun: Rerun) -> Iterator[_Trial]:
    scheme, count = rerun.scheme, len(rerun.later.names)
    prior = scheme.told_apart(scheme.job_rule.given).prior
    lies = int(np.minimum(prior.counts, MOST_POSES).sum()) + len(FACTORS) * len(prior.agents)
    rounds = np.unique(np.linspace(0, count - 1, max(_PLAYS // lies, _FEWEST_OF_A_TYPE)).astype(np.int64))
    repeats = min(max(_PLAYS // (lies * len(rounds)), 1), max(2 * len(scheme.directions) - 1, 1))
    draws, sign = rerun.draws(repeats)[rounds], rerun.later.problem.cells.sign
    truths, quotes, lists = rerun.truths[rounds], rerun.quotes[rounds], rerun.later.profiles.lists[rounds]
    truthful = rerun.play(rounds, draws)[0]

    def outcome(agent: int, reports: Reports) -> tuple[Floats, Floats]:
        """The agent's utility in each play, and by how much its report misstates its load there."""
        if scheme.gives_shares and not scheme.directions:  # Its means are cheaper than draws, and have no luck in them.
            return expected_utility(scheme, agent, reports, quotes, lists, rerun.later.problem.work), np.zeros(
                len(lists)
            )
        played, utilities = rerun.play(rounds, draws, reports)
        return utilities[:, agent], (utilities - played.payments - sign * played.loads)[:, agent]

    for agent, name in enumerate(prior.agents):
        taken_as = truthful.types[::repeats, agent]
        types, counts = np.unique(taken_as[taken_as != AWAY], return_counts=True)
        honest = outcome(agent, truths)[0]
        for _, lie, reports in misreports(scheme, agent, truths, quotes):
            utility, misstated = outcome(agent, reports)
            gains = utility - honest
            stake, gains = float(np.abs([gains, misstated]).max()), gains.reshape(-1, repeats).mean(axis=1)
            yield _Trial(name, f"always {lie}", gains, stake)
            for number in types[(counts >= _FEWEST_OF_A_TYPE) & (counts < len(rounds))]:
                yield _Trial(
                    name, f"{lie} when it is {quoted(prior.names(number)[1])}", gains[taken_as == number], stake
                )
