"""A problem whose types are past rounds, and what those say about the assumptions of the guarantees."""

import math
import re

import numpy as np

from distmech.arrays import Floats, Ints
from distmech.errors import counted, quoted
from distmech.problem.additive import Problem
from distmech.problem.derived import median_rates
from distmech.problem.objectives import Cells

_FEWEST_ROUNDS = 6  # With fewer, a shared name such as "busy" is no sign of a shared round.
_SHORT = 20  # rounds. With more, new quotes sit out too rarely to be worth a warning.
_RISK = 0.01  # of a false alarm, over all pairs
_WEAKEST = 0.2  # A long history shows even a slight dependence, which is not worth a warning.
_MOST_ROUNDS_TESTED = 2000  # More would find no dependence that is worth a warning, and take longer.
_NEGLIGIBLE = 0.99e-6  # A smaller chance a round will not come up in a market's life.
_OUTLIER = 10.0  # times an agent's median. Real machines are often a few times slower than usual.


def rounds_of(problem: Problem) -> Ints | None:
    """[round, agent]: each agent's type, if all have the same equally likely types, named as `fit --types all` does."""
    names, prior = problem.types[0], problem.prior
    if any(set(others) != set(names) for others in problem.types) or not are_even(prior.probability):
        return None
    places = [{name: place for place, name in enumerate(each)} for each in problem.types]
    return prior.first_type + np.array([[place[name] for place in places] for name in names])


def are_even(chances: Floats) -> bool:
    """Whether these probabilities are all the same, but for the rounding of a table."""
    return bool(np.ptp(chances) <= 1e-6 * chances.max() + 1e-5)


def real_rounds_of(problem: Problem) -> Ints | None:
    """The same, unless the names are only numbers that a program gave, or the agents are copies of one table."""
    names, rounds = problem.types[0], rounds_of(problem)
    if rounds is None or len(names) < _FEWEST_ROUNDS or _is_numbered(problem):
        return None
    copies = len(problem.agents) > 1 and (problem.rates[rounds] == problem.rates[rounds[:, :1]]).all()
    return None if copies else rounds


def warnings_about(problem: Problem, assumes_independence: bool = True) -> tuple[str, ...]:
    """What its user should know before relying on a mechanism for it."""
    return (*(_dependence(problem) if assumes_independence else ()), *_stranded_jobs(problem))


def shortness(problem: Problem) -> tuple[str, ...]:
    """A warning for a menu that pays no more than its history needs."""
    rounds = rounds_of(problem)
    if rounds is None or len(rounds) >= _SHORT or problem.cells is not Cells.COSTS or _is_numbered(problem):
        return ()
    return (
        f"the history has only {counted(len(rounds), 'round')}, so about 1 in {len(rounds) + 1} new quotes will be "
        "dearer than any before, and may sit out; --headroom 1.2 pays enough for quotes up to 20% dearer",
    )


def outliers(problem: Problem) -> tuple[str, ...]:
    """A warning for a menu, whose ceilings follow each agent's highest quotes."""
    worst = []
    for agent, own in enumerate(map(problem.prior.types_of, range(len(problem.agents)))):
        usual = median_rates(np.where(problem.able[own], problem.rates[own], np.inf), problem.prior.probability[own])
        times = np.divide(problem.rates[own].max(axis=0), usual, out=np.zeros(len(usual)), where=usual > 0)
        worst.append((float(times.max()), problem.agents[agent], problem.jobs[times.argmax()]))
    most, name, kind = max(worst)
    if most < _OUTLIER or problem.cells is not Cells.COSTS:
        return ()
    return (
        f"{quoted(name)} once quoted {most:.0f} times its usual cost for {quoted(kind)}, and the menu can pay it that "
        "much again; remove that quote if it is a mistake, or use --dominant, which goes by medians",
    )


def is_long_history(problem: Problem) -> bool:
    rounds = real_rounds_of(problem)
    return rounds is not None and len(rounds) >= _SHORT


def _is_numbered(problem: Problem) -> bool:
    return all(re.fullmatch(r"type-\d+", name) for name in problem.types[0])


def _dependence(problem: Problem) -> list[str]:
    """By the rank correlation of how dear each round was to each agent."""
    rounds = real_rounds_of(problem)
    if rounds is None or len(problem.agents) < 2:
        return []
    from scipy.stats import rankdata, t

    rounds = rounds[:: math.ceil(len(rounds) / _MOST_ROUNDS_TESTED)]
    ranks = np.array([rankdata(_dearness(problem, types)) for types in rounds.T]) - (len(rounds) + 1) / 2
    lengths = np.sqrt((ranks * ranks).sum(axis=1))
    ones, others = np.triu_indices(len(ranks), 1)
    correlation = (np.einsum("ar,br->ab", ranks, ranks) / np.maximum(np.outer(lengths, lengths), 1e-9))[ones, others]
    statistic = np.abs(correlation) * np.sqrt((len(rounds) - 2) / np.maximum(1 - correlation**2, 1e-12))
    found = (2 * t.sf(statistic, len(rounds) - 2) < _RISK / len(ones)) & (np.abs(correlation) >= _WEAKEST)
    if not found.any():
        return []
    worst = np.abs(correlation).argmax()
    return [
        f"the {problem.cells} of {counted(int(found.sum()), 'pair')} of agents move together, most of all those of "
        f"{quoted(problem.agents[ones[worst]])} and {quoted(problem.agents[others[worst]])} (rank correlation "
        f"{correlation[worst]:.2f} in {len(rounds):,} rounds), but the guarantees assume independence; "
        "--dominant needs no such assumption, and `distmech backtest` compares the two"
    ]


def _dearness(problem: Problem, types: Ints) -> Floats:
    """Each type's rates over the agent's mean rates, for the jobs that it can take. Being down is dearest of all."""
    rates, able = problem.rates[types], problem.able[types]
    usual = (able * rates.sum(axis=0) / np.maximum(able.sum(axis=0), 1)).sum(axis=1)
    return np.divide(rates.sum(axis=1), usual, out=np.where(able.any(axis=1), 1.0, np.inf), where=usual > 0)


def _stranded_jobs(problem: Problem) -> list[str]:
    if not problem.assigns_every_job or problem.able.all():
        return []
    barred = np.add.reduceat(problem.prior.probability[:, None] * ~problem.able, problem.prior.first_type)
    chances = barred.prod(axis=0) * (problem.work.amounts(len(problem.jobs))[1] > 0)
    if (most := chances.max()) < _NEGLIGIBLE:
        return []
    chance = f"{100 * most:.3g}%" if most >= 1e-3 else f"1 in {float(f'{1 / most:.2g}'):,.0f}"
    return [
        f"there is a chance of {chance} a round that no agent can take {quoted(problem.jobs[chances.argmax()])}; "
        "such a job goes to nobody, and does not count in the objective"
    ]
