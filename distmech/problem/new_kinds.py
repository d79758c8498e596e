"""`--like`: a kind of job that nobody has run yet takes the costs of one that is known."""

from collections.abc import Mapping, Sequence
from typing import TypeAlias

import numpy as np

from distmech.errors import InputError, note, quoted, suggestion
from distmech.problem.additive import Problem
from distmech.problem.derived import like

Likeness: TypeAlias = Mapping[str, str] | str | Sequence[str] | None  # the known kind by the new one, or NEW=OLD


def known_by_new(given: Likeness) -> dict[str, str]:
    """The known kind that each new one is like."""
    if isinstance(given, Mapping):
        return {str(new): str(old) for new, old in given.items()}
    pairs: dict[str, str] = {}
    for entry in given if isinstance(given, list | tuple) else [] if given is None else [given]:
        new, _, old = map(str.strip, str(entry).partition("="))
        if not new or not old:
            raise InputError(f"--like is written NEW=OLD, as in thumbnail=encode, not {quoted(entry)}")
        if pairs.setdefault(new, old) != old:
            raise InputError(f"--like names {quoted(new)} twice")
    return pairs


def with_new_kinds(problem: Problem, given: Likeness) -> Problem:
    """The problem with a copy of the known kind's column for each new one. A kind that it has keeps its own."""
    for new, old in known_by_new(given).items():
        if old not in problem.jobs:
            hint = "the new kind comes first" if new in problem.jobs else suggestion(old, problem.jobs)
            raise InputError(f"--like: there is no kind {quoted(old)}; {hint}")
        if new in problem.jobs:
            note(f"{quoted(new)} has {problem.cells} of its own, so --like went unused for it")
            continue
        note(f"{quoted(new)} was given each agent's {problem.cells} for {quoted(old)}")
        vectors = np.column_stack([problem.vectors, problem.vectors[:, problem.jobs.index(old)]])
        work = problem.work if problem.has_lists else None
        problem = like(problem, vectors=vectors, jobs=[*problem.jobs, new], work=work)
    return problem
