"""The lies that are tried on a scheme, and what they gain an agent who knows the jobs and every other report."""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from distmech.arrays import Floats, Ints
from distmech.errors import quoted
from distmech.problem.work import Work
from distmech.schemes.protocol import Reports, Scheme

FACTORS = (0.5, 0.8, 0.9, 1.1, 1.25, 2.0)  # by which all of an agent's rates are misquoted
MOST_POSES = 16  # types that each agent poses as. More could find a better lie, and would widen a replay's intervals.


class Misreport(NamedTuple):
    """One way to lie, in some rounds."""

    claim: str  # a type's name, or a multiple of the truth
    words: str  # what the agent does
    reports: Reports  # everyone's


class InformedLie(NamedTuple):
    """The best lie that was found in one round. Its gain is minus infinity if there was none to try."""

    gain: float
    agent: int
    claim: str


def misreports(scheme: Scheme, agent: int, truths: Reports, quotes: Floats) -> Iterator[Misreport]:
    """The agent's lies in rounds with these true rates. It never poses as a type that may get a job which it bars."""
    problem = scheme.told_apart(scheme.job_rule.given) if scheme.takes_quotes else scheme.job_rule.problem
    for factor in FACTORS if scheme.takes_quotes else ():
        claim, reports = f"{factor:g} times its {problem.cells}", truths.copy()
        reports[:, agent] *= factor
        yield Misreport(claim, f"quoting {claim}", reports)
    numbers = np.arange(len(problem.rates))[problem.prior.types_of(agent)]
    for number in numbers[np.unique(np.linspace(0, len(numbers) - 1, MOST_POSES).astype(int))]:
        if scheme.takes_quotes or len(numbers) > 1:
            claim, reports = problem.prior.names(number)[1], truths.copy()
            safe = (np.isfinite(quotes[:, agent]) | ~problem.able[number]).all(axis=1)
            reports[safe, agent] = problem.vectors[number] if scheme.takes_quotes else scheme.truths(number)
            yield Misreport(claim, f"posing as {quoted(claim)}", reports)


def expected_utility(scheme: Scheme, agent: int, reports: Reports, quotes: Floats, lists: Ints, work: Work) -> Floats:
    """[round]: what the reports earn an agent whose true rates are in `quotes`, on average over the scheme's draw."""
    chances, payments = scheme.expected_by(agent, reports, lists, work)
    rates, amounts = np.take_along_axis(quotes[:, agent], work.kinds[lists], axis=1), chances * work.sizes[lists]
    worth = scheme.rule.worth_sign * (amounts * np.where(np.isinf(rates), 0.0, rates)).sum(axis=1)
    return np.where((np.isinf(rates) & (amounts > 0)).any(axis=1), -np.inf, payments + worth)


def informed_lies(
    scheme: Scheme,
    truths: Reports,
    quotes: Floats,
    lists: Ints,
    work: Work,
    is_late: Callable[[], bool] = lambda: False,
) -> list[InformedLie]:
    """Each round's best lie by any one agent, on average over the scheme's own draw, and so without sampling error.

    Once it `is_late` and has tried some lie, the other agents are left out.
    """
    best = [InformedLie(-np.inf, 0, "")] * len(lists)
    for agent in range(quotes.shape[1]):
        if is_late() and max(best).gain > -np.inf:
            break
        honest = expected_utility(scheme, agent, truths, quotes, lists, work)
        for lie in misreports(scheme, agent, truths, quotes):
            utility = expected_utility(scheme, agent, lie.reports, quotes, lists, work)
            is_lie = (lie.reports != truths).reshape(len(lists), -1).any(axis=1)
            gains = np.where(is_lie, utility - honest, -np.inf).tolist()
            best = [
                InformedLie(gain, agent, lie.claim) if gain > own.gain else own
                for gain, own in zip(gains, best, strict=True)
            ]
    return best
