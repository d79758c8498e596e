"""The built-in oracles, by objective, name and version.

A released version never changes an answer, so a better oracle is registered as a new version beside the old one. A new
solve takes the newest. A stored mechanism, and a solve that is resumed, take the one that they name.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass

from distmech.errors import InputError, quoted, suggestion
from distmech.oracles import exact
from distmech.oracles.budgets import oracle as budgets
from distmech.oracles.cached import Cached
from distmech.oracles.fairness.asadpour_saberi import AsadpourSaberi
from distmech.oracles.fairness.bezakova_dani import BezakovaDani
from distmech.oracles.fractional import Fractional
from distmech.oracles.greedy import Greedy
from distmech.oracles.local_search_v1 import oracle as local_search_v1
from distmech.oracles.local_search_v2 import exact as exact_v2
from distmech.oracles.local_search_v2 import oracle as local_search_v2
from distmech.oracles.makespan.shmoys_tardos import ShmoysTardos
from distmech.oracles.protocol import Identity, Oracle
from distmech.oracles.sorted_jobs import SortedJobs
from distmech.problem.additive import Problem
from distmech.problem.objectives import Objective
from distmech.problem.work import JobList

_LP_JOBS = 2000  # The kernels' LPs keep a dense inverse with a row for each job, which takes memory in its square.
_THOROUGH_EFFORT = 2000  # Steps that take a few milliseconds. More would gain little.


@dataclass(frozen=True)
class Entry:
    """One version of one oracle."""

    name: str
    version: int
    objectives: tuple[Objective, ...]
    build: Callable[[Problem, int], Oracle]  # from the problem and the effort
    usual_effort: Callable[[Problem], int] = lambda _: 0
    refusal: Callable[[Problem], str | None] = lambda _: None  # why a problem is too large for it
    suits: Callable[[Problem], bool] = lambda _: True  # `auto` takes the first name that suits the problem
    for_budgets: bool = False  # whether it is for agents who have budgets, and for no others

    def is_for(self, problem: Problem) -> bool:
        return problem.objective in self.objectives and self.for_budgets == bool(problem.agent_budget)


def _too_large_for_an_lp(name: str) -> Callable[[Problem], str | None]:
    return lambda problem: (
        f"oracle {name!r} takes at most {_LP_JOBS:,} jobs" if problem.work.longest > _LP_JOBS else None
    )


def _too_large_to_exhaust(problem: Problem) -> str | None:
    fits = budgets.has_at_most(budgets.MOST_ASSIGNMENTS, problem)
    return None if fits else f"with budgets, the exact oracle takes at most {budgets.MOST_ASSIGNMENTS:g} assignments"


def _best_of_the_papers(problem: Problem, jobs: int) -> Oracle:
    """What `local-search` falls back on: whichever promises most."""
    agents = len(problem.agents)
    papers: list[Oracle] = (
        [BezakovaDani(agents, jobs), AsadpourSaberi(agents)] if problem.maximise else [ShmoysTardos()]
    )
    return min(papers, key=lambda oracle: oracle.approximation.ratio)


_PEAKS = (Objective.MAKESPAN, Objective.FAIRNESS)
ENTRIES = [
    Entry("exact", 1, (Objective.WELFARE, Objective.REVENUE), lambda *_: Greedy()),
    Entry("exact", 1, (Objective.FRACTIONAL_MAKESPAN, Objective.FRACTIONAL_FAIRNESS), lambda *_: Fractional()),
    Entry(
        "exact",
        1,
        (Objective.REVENUE,),
        lambda *_: budgets.WithinBudgets(exact=True),
        refusal=_too_large_to_exhaust,
        suits=lambda problem: budgets.has_at_most(budgets.CHEAP_ASSIGNMENTS, problem),
        for_budgets=True,
    ),
    Entry("lp-rounding", 1, (Objective.REVENUE,), lambda *_: budgets.WithinBudgets(exact=False), for_budgets=True),
    Entry("exact", 1, _PEAKS, lambda *_: exact.Exact(), refusal=exact.refusal, suits=exact.is_cheap),
    Entry(
        "exact",
        2,
        _PEAKS,
        lambda problem, _: exact_v2.Exact.made_for(problem),
        refusal=exact.refusal,
        suits=exact.is_cheap,
    ),
    Entry(
        "local-search",
        1,
        _PEAKS,
        lambda problem, effort: local_search_v1.LocalSearch(effort, _best_of_the_papers(problem, problem.work.longest)),
    ),
    Entry(
        "local-search",
        2,
        _PEAKS,
        lambda problem, effort: local_search_v2.LocalSearch(effort, _best_of_the_papers(problem, problem.work.longest)),
        usual_effort=local_search_v2.usual_effort,
    ),
    Entry(
        "shmoys-tardos",
        1,
        (Objective.MAKESPAN,),
        lambda *_: ShmoysTardos(),
        refusal=_too_large_for_an_lp("shmoys-tardos"),
    ),
    Entry(
        "bezakova-dani",
        1,
        (Objective.FAIRNESS,),
        lambda problem, _: BezakovaDani(len(problem.agents), problem.work.longest),
    ),
    Entry(
        "asadpour-saberi",
        1,
        (Objective.FAIRNESS,),
        lambda problem, _: AsadpourSaberi(len(problem.agents)),
        refusal=_too_large_for_an_lp("asadpour-saberi"),
    ),
]


def choose(problem: Problem, name: str, effort: float = 1.0) -> Oracle:
    """The newest version of the oracle that a user means by `name`, with so many times its usual effort."""
    newest = _newest(problem)
    if name == "auto":
        entry = next(entry for entry in newest.values() if entry.suits(problem))
    elif name in newest:
        entry = newest[name]
    else:
        known = any(entry.name == name for entry in ENTRIES)
        kind = problem.objective + (
            " without budgets"
            if any(each.name == name and problem.objective in each.objectives for each in ENTRIES)
            else ""
        )
        fault = f"oracle {quoted(name)} is not for {kind}" if known else f"unknown oracle {quoted(name)}"
        raise InputError(f"{fault}; {suggestion(name, ['auto', *newest])}, or module:attribute for one of your own")
    if refusal := entry.refusal(problem):
        raise InputError(f"{refusal}; use --oracle auto")
    return entry.build(problem, math.ceil(effort * entry.usual_effort(problem)))


def restore(problem: Problem, identity: Identity) -> Oracle:
    """The oracle that a stored mechanism or a checkpoint was made with."""
    for entry in ENTRIES:
        if (entry.name, entry.version) == (identity.name, identity.version) and entry.is_for(problem):
            return entry.build(problem, identity.effort)
    raise InputError(f"oracle {quoted(identity.name)}, version {identity.version}, needs a newer distmech")


def for_list(problem: Problem, oracle: Oracle, jobs: JobList) -> Oracle:
    """The oracle for a round's list: the problem's own, unless the list is far beyond those that it was chosen for.

    Stored mechanisms rest on this choice, so it never changes.
    """
    if isinstance(oracle, budgets.WithinBudgets):
        is_new = len(jobs) > problem.work.longest and not budgets.has_at_most(
            budgets.CHEAP_ASSIGNMENTS, problem, [jobs]
        )
        return budgets.WithinBudgets(exact=oracle.exact and not is_new)
    if isinstance(oracle, exact.Exact):
        most = max(exact.assignments(problem, each) for each in problem.work.lists)
        too_hard = not exact.is_cheap(problem, [jobs]) and exact.assignments(problem, jobs) > most
    else:
        too_hard = isinstance(oracle, ShmoysTardos | AsadpourSaberi) and len(jobs) > _LP_JOBS
    return _thorough(problem, len(jobs), oracle.identity.version) if too_hard else oracle


def for_few_rounds(problem: Problem) -> Oracle:
    """The best oracle when there is time for each round, as in a replay."""
    usual = choose(problem, "auto")
    return _thorough(problem, problem.work.longest, usual.identity.version) if usual.identity.effort else usual


def for_fixed_split(problem: Problem, jobs: JobList, version: int) -> Oracle:
    """It runs once for each list and set of agents, so it can be thorough. Stored mechanisms rest on this too."""
    oracle: Oracle = Greedy()
    if problem.agent_budget:
        oracle = budgets.WithinBudgets(exact=False)
    elif problem.objective.definition.divides_jobs:
        oracle = Fractional()
    elif problem.objective.definition.is_peak:
        is_cheap = version > 1 and exact.is_cheap(problem, [jobs])
        oracle = exact_v2.Exact(_THOROUGH_EFFORT) if is_cheap else _thorough(problem, len(jobs), version)
    return Cached(oracle if version == 1 else SortedJobs(oracle))


def _thorough(problem: Problem, jobs: int, version: int) -> Oracle:
    search = local_search_v1.LocalSearch if version == 1 else local_search_v2.LocalSearch
    return search(_THOROUGH_EFFORT + jobs, _best_of_the_papers(problem, jobs))


def _newest(problem: Problem) -> dict[str, Entry]:
    newest: dict[str, Entry] = {}
    for entry in ENTRIES:
        if entry.is_for(problem) and entry.version >= newest.get(entry.name, entry).version:
            newest[entry.name] = entry
    return newest
