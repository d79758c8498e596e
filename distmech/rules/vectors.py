"""A report: a type's name, or a cost or value for each job."""

from collections.abc import Mapping

import numpy as np

from distmech.arrays import Floats, Ints
from distmech.errors import InputError, listed, quoted, suggestion
from distmech.problem.additive import Problem, checked_cell

AWAY_WORD = "away"


def read_type(given: Problem, distinct: Problem, merged: Ints, agent: int, report: object) -> int:
    """The number of the reported type in `distinct`, into which `merged` maps the given problem's types."""
    types = distinct.prior.types_of(agent)
    means_down = isinstance(report, str) and report == AWAY_WORD and AWAY_WORD not in given.types[agent]
    if isinstance(report, str) and not (means_down and not distinct.able[types].any(axis=1).all()):
        return int(merged[given.prior.number(agent, report)])
    vector = read_vector(given, agent, None if means_down else report)
    known = np.where(distinct.able[types], distinct.rates[types], np.inf)
    for matches in ((known == vector), np.isclose(known, vector, rtol=1e-12, atol=0.0)):
        if matches.all(axis=1).any():
            return int(types.start + matches.all(axis=1).argmax())
    raise InputError(
        f"agent {quoted(given.agents[agent])} has no type with the {given.cells} {quoted(report)}; it has "
        f"{listed(given.types[agent])}. A mechanism that is solved with --quotes takes any {given.cells}"
    )


def read_quote(history: Problem, agent: int, report: object) -> Floats:
    """Any rates as `read_vector` takes them, the word "away", or the name of one of the agent's past rounds."""
    if not isinstance(report, str):
        return read_vector(history, agent, report)
    if report in history.types[agent]:
        number = history.prior.number(agent, report)
        return np.where(history.able[number], history.rates[number], np.inf)
    if report == AWAY_WORD:
        return read_vector(history, agent, None)
    raise InputError(
        f"agent {quoted(history.agents[agent])} has no type {quoted(report)}; a report is {AWAY_WORD}, "
        f"the name of a past round, or its {history.cells} for {listed(history.jobs)}"
    )


def read_vector(problem: Problem, agent: int, report: object) -> Floats:
    """From a list, a mapping by job, or None for an agent who is away. A bar becomes infinity."""
    jobs, place = problem.jobs, f"agent {quoted(problem.agents[agent])}"
    cells = report.tolist() if isinstance(report, np.ndarray) else [None] * len(jobs) if report is None else report
    if isinstance(cells, Mapping):
        cells = _in_order(problem, agent, cells, place)
    if not isinstance(cells, list | tuple) or len(cells) != len(jobs):
        raise InputError(
            f"{place}: a report is a type's name or its {len(jobs)} {problem.cells}, not {quoted(report)}; "
            f"their order is {listed(jobs)}"
        )
    vector: list[float] = []
    try:
        vector.extend(checked_cell(_as_number(cell), f"the {problem.cells[:-1]}") for cell in cells)
    except InputError as error:
        raise InputError(f"{place}, job {quoted(jobs[len(vector)])}: {error}") from None
    return np.array(vector)


def _as_number(cell: object) -> object:
    """Whatever has a float for its value, such as an array of no dimensions."""
    foreign = not isinstance(cell, int | float | str) and hasattr(cell, "__float__") and not getattr(cell, "ndim", 0)
    return cell.__float__() if foreign and hasattr(cell, "__float__") else cell


def _in_order(problem: Problem, agent: int, rates: Mapping[object, object], place: str) -> list[object]:
    jobs, known = problem.jobs, set(problem.jobs)
    if unknown := [job for job in rates if job not in known]:
        fault = f"there is no job {quoted(unknown[0])}; {suggestion(unknown[0], jobs)}"
        raise InputError(f"{place}: a report is a type's name or its {problem.cells} by job, but {fault}")
    if missing := [
        job for job, allowed in zip(jobs, problem.allowed[agent], strict=True) if allowed and job not in rates
    ]:
        raise InputError(
            f"{place} gives no {problem.cells[:-1]} for {listed(missing)}; use null, or None, for what it cannot take"
        )
    return [rates.get(job) for job in jobs]
