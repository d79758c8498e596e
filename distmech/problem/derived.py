"""Problems that are made from other problems, or from their arrays."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from distmech.arrays import Floats, Ints
from distmech.errors import InputError, quoted
from distmech.problem.additive import Problem
from distmech.problem.objectives import Cells, Objective
from distmech.problem.prior import Prior
from distmech.problem.work import Work


def from_flat(
    prior: Prior,
    vectors: Floats,
    *,
    jobs: Sequence[str],
    objective: Objective,
    cells: Cells,
    work: Work | None,
    agent_budget: Mapping[str, float] | None = None,
) -> Problem:
    """The problem with a row of `vectors` for each of the prior's types."""
    tables = [table.tolist() for table in np.split(vectors, prior.first_type[1:])]
    return Problem(
        costs=tables if cells is Cells.COSTS else None,
        values=tables if cells is Cells.VALUES else None,
        probabilities=np.split(prior.probability, prior.first_type[1:]),
        objective=objective,
        agents=prior.agents,
        types=prior.types,
        jobs=jobs,
        work=work,
        agent_budget=agent_budget,
    )


def like(problem: Problem, prior: Prior | None = None, vectors: Floats | None = None, **changes: Any) -> Problem:
    """The problem with other types, or with other keywords of `from_flat`."""
    same: dict[str, Any] = {
        "jobs": problem.jobs,
        "objective": problem.objective,
        "cells": problem.cells,
        "work": problem.work,
        "agent_budget": problem.agent_budget,
    }
    return from_flat(prior or problem.prior, problem.vectors if vectors is None else vectors, **same | changes)


def restated(problem: Problem, objective: str | None, cells: str | None, agent_budget: Any = None) -> Problem:
    """The same numbers, with another objective, another meaning, or budgets that are added or changed."""
    goal = problem.objective if objective is None else Objective.parse(objective)
    meaning = problem.cells if cells is None else Cells.parse(cells)
    added = {} if agent_budget is None else agent_budget
    budgets = problem.agent_budget | dict(added) if isinstance(added, Mapping) else added
    return like(problem, objective=goal, cells=meaning, agent_budget=budgets)


def aligned(other: Problem, model: Problem) -> Problem:
    """`other`, with its agents and jobs in the order of `model`'s, and with that one's objective."""
    for what, ours, theirs in (("agent", model.agents, other.agents), ("job", model.jobs, other.jobs)):
        if differing := set(ours) ^ set(theirs):
            name = min(differing)
            raise InputError(f"{what} {quoted(name)} {'is missing' if name in ours else 'is new, so solve again'}")
    if other.cells is not model.cells:
        raise InputError(f"it must have {model.cells}, as the mechanism does, and not {other.cells}")
    spans = [other.prior.types_of(other.agents.index(agent)) for agent in model.agents]
    types = [other.types[other.agents.index(agent)] for agent in model.agents]
    prior = Prior(model.agents, types, [other.prior.probability[span] for span in spans])
    column = {job: place for place, job in enumerate(other.jobs)}
    vectors = other.vectors[:, [column[job] for job in model.jobs]]
    work = Work.parse(other.work.as_plain(other.jobs), model.jobs) if other.has_lists else model.work
    return like(model, prior, np.concatenate([vectors[span] for span in spans]), work=work)


def merge_identical_types(problem: Problem) -> tuple[Problem, Ints]:
    """The problem with each vector once per agent, under its first name, and every type's number in it."""
    prior = problem.prior
    numbers: dict[tuple[int, bytes], int] = {}
    keys = zip(prior.agent_of.tolist(), map(np.ndarray.tobytes, problem.vectors), strict=True)
    merged = np.array([numbers.setdefault(key, len(numbers)) for key in keys], np.int64)
    if len(numbers) == len(merged):
        return problem, merged
    kept = np.unique(merged, return_index=True)[1]
    groups = [kept[prior.agent_of[kept] == agent] for agent in range(len(prior.agents))]
    chances = np.bincount(merged, prior.probability)
    distinct = Prior(
        prior.agents,
        [[prior.names(number)[1] for number in group] for group in groups],
        [chances[merged[group]] for group in groups],
    )
    return like(problem, distinct, problem.vectors[kept]), merged


def usual_rates(problem: Problem) -> Floats:
    """[agent, kind]: the mean rate of the types that can take the kind, or infinity if none can."""
    first = problem.prior.first_type
    # A type that never occurs may be the only one that can take a kind.
    weights = (problem.prior.probability[:, None] + 1e-300) * problem.able
    totals, masses = np.add.reduceat(weights * problem.rates, first), np.add.reduceat(weights, first)
    return np.divide(totals, masses, out=np.full(totals.shape, np.inf), where=problem.allowed)


def median_rates(vectors: Floats, weights: Floats) -> Floats:
    """[kind]: the weighted median of the rows that can take the kind, or infinity if none can."""
    medians = np.full(vectors.shape[1], np.inf)
    for kind in np.flatnonzero(np.isfinite(vectors).any(axis=0)):
        able = np.isfinite(vectors[:, kind])
        order = np.argsort(vectors[able, kind])
        below = np.cumsum(weights[able][order] + 1e-300)
        # The allowance keeps rounding, and so the rows' order, from deciding between two middle rates.
        medians[kind] = vectors[able, kind][order][np.searchsorted(below, (0.5 - 1e-9) * below[-1])]
    return medians


def with_usual_rates(problem: Problem) -> Problem:
    """The problem with one type for each agent, which has its usual rates."""
    count = len(problem.agents)
    return like(problem, Prior(problem.agents, [["usual"]] * count, [[1.0]] * count), usual_rates(problem))


def with_chances_of(other: object, given: Problem) -> Problem:
    """`given`, with the probabilities and the lists of another problem that has the same types."""
    if not isinstance(other, Problem) or other.cells is not given.cells or set(other.jobs) != set(given.jobs):
        raise InputError(f"it must have the mechanism's jobs, and {given.cells} for them")
    given.prior.places_in(other.prior)  # It names a type that is new or missing.
    if other.agent_budget and other.agent_budget != given.agent_budget:
        raise InputError("the agents' budgets have changed; only probabilities may, so solve again")
    other = aligned(other, given)
    places = given.prior.places_in(other.prior)
    if len(changed := np.argwhere(~np.isclose(other.vectors[places], given.vectors, rtol=1e-12, atol=0.0))):
        number, job = changed[0]
        agent, name = map(quoted, given.prior.names(number))
        raise InputError(
            f"agent {agent}, type {name}, job {quoted(given.jobs[job])}: the {given.cells[:-1]} has changed; only "
            "probabilities may, since the mechanism knows no other types, so solve again"
        )
    return like(given, given.prior.with_probabilities(other.prior.probability[places]), work=other.work)
