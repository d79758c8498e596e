"""Rounds that came after a mechanism was solved, from a history as `fit --types all` writes it."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from distmech.arrays import Floats
from distmech.errors import InputError, listed, located, note, quoted, suggestion
from distmech.limits import check_size
from distmech.problem import derived
from distmech.problem.additive import Problem
from distmech.problem.derived import restated, usual_rates
from distmech.problem.io.files import is_json, problem_in
from distmech.problem.io.from_table import table_drafts
from distmech.problem.io.work_table import WorkSource, lists_for, read_work
from distmech.problem.new_kinds import Likeness, known_by_new, with_new_kinds
from distmech.problem.objectives import Cells, Objective
from distmech.problem.prior import Prior, checked_names
from distmech.problem.profiles import Profiles
from distmech.problem.work import JobList, Work
from distmech.tables.column import places_of
from distmech.tables.source import Source, is_source

_Rates = Mapping[str, Mapping[str, Sequence[float]]]  # by agent and round


@dataclass(frozen=True, eq=False)
class LaterRounds:
    """`problem` has a type for each agent in each round, and `profiles` a row for each round."""

    names: list[str]
    problem: Problem
    profiles: Profiles
    # Those in the rounds that the mechanism does not know, and that were left out.
    new_agents: Sequence[str] = ()
    new_kinds: Sequence[str] = ()

    @classmethod
    def of(cls, names: list[str], quotes: Floats, lists: Sequence[JobList], model: Problem) -> "LaterRounds":
        """From rates [round, agent, kind] and each round's list, with the agents, kinds and objective of `model`."""
        (work, places), agents = Work.even(lists), model.agents
        prior = Prior(agents, [names] * len(agents), [[1 / len(names)] * len(names)] * len(agents))
        problem = derived.like(model, prior, quotes.transpose(1, 0, 2).reshape(-1, len(model.jobs)), work=work)
        return cls(names, problem, Profiles(prior.first_type + np.arange(len(names))[:, None], places))


def read_history(
    source: Source | Problem, work: WorkSource | None, objective: str | None, cells: str | None, like: Likeness = None
) -> LaterRounds:
    """The rounds of a history that no mechanism was solved on yet, in the order of its rows."""
    if isinstance(source, Source) and is_json(source):
        source = problem_in(source, objective, cells)
    if isinstance(source, Problem):
        source = with_new_kinds(source, like)
        return read_later_rounds(source, restated(source, objective, cells), work)
    meaning = (
        Cells.parse(cells) if cells else Objective.parse(objective).definition.usual_cells if objective else Cells.COSTS
    )
    rates, kinds = _read(source, meaning)
    numbers: dict[str, Any] = {meaning.value: [[1.0] * len(kinds)] * len(rates)}
    with located(source.name):
        model = Problem(**numbers, agents=list(rates), jobs=kinds, objective=objective)
    model = with_new_kinds(model, like)
    return read_later_rounds(source, model, work, encoding=source.encoding, decimal=source.decimal, like=like)


def read_later_rounds(
    source: Source | Problem,
    past: Problem,
    work: WorkSource | None,
    *,
    encoding: str | None = None,
    decimal: str | None = None,
    like: Likeness = None,
) -> LaterRounds:
    """Probabilities are not used, so the rows may be cut from a longer history as they are.

    A kind that has no column takes that of the one which it is `like`. Agents and kinds that `past` lacks are left out.
    """
    name = "the later rounds" if isinstance(source, Problem) else source.name
    if isinstance(source, Source) and is_json(source):
        source = problem_in(source, past.objective, past.cells)
    rates, kinds = _read(source, past.cells)
    with located(name):
        new_agents, new_kinds = _new("agent", list(rates), past.agents), _new("job", kinds, past.jobs)
        column_of = _columns(kinds, past.jobs, known_by_new(like))
        names = _in_order([list(rounds) for agent, rounds in rates.items() if agent not in new_agents])
        check_size("cells", len(names) * len(past.agents) * len(past.jobs))
    vectors = np.full((len(past.agents), len(names), len(past.jobs)), np.inf)
    usual = usual_rates(past)
    columns, rows = list(map(past.jobs.index, column_of)), {name: row for row, name in enumerate(names)}
    for agent, name in enumerate(past.agents):
        if own := rates.get(name):
            there, quotes = [rows[each] for each in own], np.array(list(own.values()))
            vectors[agent, there] = np.where(np.isfinite(quotes).any(axis=1, keepdims=True), usual[agent], np.inf)
            vectors[agent][np.ix_(there, columns)] = quotes[:, list(column_of.values())]
    if absent := [name for name in past.agents if len(rates.get(name, ())) < len(names)]:
        note(f"some rounds have no row for {listed(absent)}, which is taken to mean away")
    if unquoted := [kind for kind in past.jobs if kind not in column_of]:
        note(f"the later rounds have no column for {listed(unquoted)}, so the history's mean {past.cells} are used")
    every_kind = [*past.jobs, *new_kinds]
    if work is None:
        lists = _expected_lists(len(names), source, past, every_kind)
    else:
        lists = _lists(names, every_kind, work, encoding, decimal)
    if new_kinds:
        lists = [jobs.of_kinds(np.arange(len(every_kind)) < len(past.jobs)) for jobs in lists]
    with located("the later rounds"):
        later = LaterRounds.of(names, vectors.transpose(1, 0, 2), lists, past)
    return replace(later, new_agents=new_agents, new_kinds=new_kinds)


def _new(what: str, given: Sequence[str], known: Sequence[str]) -> list[str]:
    """The names that the mechanism does not know. It is an error if all are, or if one is a known name misspelt."""
    new, absent = [name for name in given if name not in known], [name for name in known if name not in given]
    if wrong := new if len(new) == len(given) else [name for name in new if places_of(name, absent)]:
        raise InputError(f"the mechanism knows no {what} {quoted(wrong[0])}; {suggestion(wrong[0], known)}")
    if new:
        them = "it" if len(new) == 1 else "them"
        note(f"the mechanism knows no {what} {listed(new)}, so the rounds are played without {them}")
    return new


def _columns(given: Sequence[str], known: Sequence[str], known_by_new: Mapping[str, str]) -> dict[str, int]:
    """The column of the later rounds that each of the mechanism's kinds is read from, if there is one."""
    columns = {kind: place for place, kind in enumerate(given)}
    for new, old in known_by_new.items():
        if new not in known:
            raise InputError(f"--like: the mechanism knows no job {quoted(new)}; solve with that --like first")
        if old not in columns:
            raise InputError(f"--like: there is no kind {quoted(old)}; {suggestion(old, given)}")
        columns.setdefault(new, columns[old])
    return {kind: columns[kind] for kind in known if kind in columns}


def _in_order(rounds: list[list[str]]) -> list[str]:
    """Every round once. One that the first agents have no row for goes just before the next that they have."""
    names: list[str] = []
    for own in rounds:
        known, before, waiting = set(names), dict[str, list[str]](), list[str]()
        for name in own:
            if name in known:
                before[name], waiting = waiting, []
            else:
                waiting.append(name)
        names = [each for name in names for each in (*before.get(name, ()), name)] + waiting
    return names


def _read(source: Source | Problem, cells: Cells) -> tuple[_Rates, Sequence[str]]:
    if isinstance(source, Source):
        with located(source.name):
            agents, kinds, _ = table_drafts(source, cells)
            rates = {each.name: dict(zip(each.types, each.rows, strict=True)) for each in agents}
            return rates, checked_names(kinds, "job")
    tables = np.split(source.vectors, source.prior.first_type[1:])
    each = zip(source.agents, source.types, tables, strict=True)
    return {agent: dict(zip(types, table.tolist(), strict=True)) for agent, types, table in each}, source.jobs


def _expected_lists(rounds: int, source: Source | Problem, past: Problem, kinds: list[str]) -> list[JobList]:
    """Without a work table: the later problem's own lists if it has any, and else the mechanism's."""
    work, whose = past.work, "the mechanism was solved for"
    if isinstance(source, Problem) and source.has_lists:
        work, whose = Work.parse(source.work.as_plain(source.jobs), kinds), "the later problem holds"
        if len(work.lists) == rounds and np.ptp(work.probabilities) < 1e-12:  # as `fit` makes them
            return list(work.lists)
    if len(work.lists) > 1:
        note(f"without --work, each round is given one of the job lists that {whose}")
    return [
        work.lists[number] for number in np.random.default_rng(0).choice(len(work.lists), rounds, p=work.probabilities)
    ]


def _lists(
    names: list[str], kinds: list[str], work: WorkSource, encoding: str | None, decimal: str | None
) -> list[JobList]:
    if is_source(work):
        return lists_for(names, read_work(work, kinds, encoding, decimal))
    if not (isinstance(work, list | tuple) and work and isinstance(work[0], list | tuple)):
        return [JobList.parse(work, kinds)] * len(names)
    if len(work) != len(names):
        raise InputError(f"there are {len(names):,} later rounds, but {len(work):,} job lists")
    return [JobList.parse(jobs, kinds) for jobs in work]
