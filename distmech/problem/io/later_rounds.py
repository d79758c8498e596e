"""Rounds that came after a mechanism was solved, from a history as `fit --types all` writes it."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from distmech.errors import InputError, listed, located, note, quoted, suggestion
from distmech.limits import check_size
from distmech.problem.additive import Problem
from distmech.problem.derived import like, usual_rates
from distmech.problem.io.files import is_json, read_problem
from distmech.problem.io.from_table import table_drafts
from distmech.problem.io.work_table import WorkSource, lists_for, read_work
from distmech.problem.prior import Prior, checked_names
from distmech.problem.profiles import Profiles
from distmech.problem.work import JobList, Work
from distmech.tables.source import Source, is_source

_Rates = Mapping[str, Mapping[str, Sequence[float]]]  # by agent and round


@dataclass(frozen=True, eq=False)
class LaterRounds:
    """`problem` has a type for each agent in each round, and `profiles` a row for each round."""

    names: list[str]
    problem: Problem
    profiles: Profiles


def read_later_rounds(
    source: Source | Problem,
    past: Problem,
    work: WorkSource | None,
    *,
    encoding: str | None = None,
    decimal: str | None = None,
) -> LaterRounds:
    """Probabilities are not used, so the rows may be cut from a longer history as they are."""
    name = "the later rounds" if isinstance(source, Problem) else source.name
    if isinstance(source, Source) and is_json(source):
        source = read_problem(source.name, objective=past.objective, cells=past.cells, encoding=source.encoding)
    rates, kinds = _read(source, past)
    with located(name):
        for what, given, known in (("agent", list(rates), past.agents), ("job", kinds, past.jobs)):
            if new := [name for name in given if name not in known]:
                raise InputError(f"the mechanism knows no {what} {quoted(new[0])}; {suggestion(new[0], known)}")
        names = list(dict.fromkeys(name for rounds in rates.values() for name in rounds))
        check_size("cells", len(names) * len(past.agents) * len(past.jobs))
    vectors = np.full((len(past.agents), len(names), len(past.jobs)), np.inf)
    usual = usual_rates(past)
    columns, rows = [past.jobs.index(kind) for kind in kinds], {name: row for row, name in enumerate(names)}
    for agent, name in enumerate(past.agents):
        if own := rates.get(name):
            there = [rows[each] for each in own]
            vectors[agent, there] = np.where(
                np.isfinite(list(own.values())).any(axis=1, keepdims=True), usual[agent], np.inf
            )
            vectors[agent][np.ix_(there, columns)] = list(own.values())
    if absent := [name for name in past.agents if len(rates.get(name, ())) < len(names)]:
        note(f"some rounds have no row for {listed(absent)}, which is taken to mean away")
    if unquoted := [kind for kind in past.jobs if kind not in kinds]:
        note(f"the later rounds have no column for {listed(unquoted)}, so the history's mean {past.cells} are used")
    if work is None:
        lists, places = Work.even(_expected_lists(len(names), source, past))
    else:
        lists, places = Work.even(_lists(names, past, work, encoding, decimal))
    prior = Prior(past.agents, [names] * len(past.agents), [[1 / len(names)] * len(names)] * len(past.agents))
    with located("the later rounds"):
        problem = like(past, prior, vectors.reshape(-1, len(past.jobs)), work=lists)
    return LaterRounds(names, problem, Profiles(prior.first_type + np.arange(len(names))[:, None], places))


def _read(source: Source | Problem, past: Problem) -> tuple[_Rates, Sequence[str]]:
    if isinstance(source, Source):
        with located(source.name):
            agents, kinds, _ = table_drafts(source, past.cells)
            rates = {each.name: dict(zip(each.types, each.rows, strict=True)) for each in agents}
            return rates, checked_names(kinds, "job")
    tables = np.split(source.vectors, source.prior.first_type[1:])
    each = zip(source.agents, source.types, tables, strict=True)
    return {agent: dict(zip(types, table.tolist(), strict=True)) for agent, types, table in each}, source.jobs


def _expected_lists(rounds: int, source: Source | Problem, past: Problem) -> list[JobList]:
    """Without a work table: the later problem's own lists if it has any, and else the mechanism's."""
    work, whose = past.work, "the mechanism was solved for"
    if isinstance(source, Problem) and source.has_lists:
        work, whose = Work.parse(source.work.as_plain(source.jobs), past.jobs), "the later problem holds"
        if len(work.lists) == rounds and np.ptp(work.probabilities) < 1e-12:  # as `fit` makes them
            return list(work.lists)
    if len(work.lists) > 1:
        note(f"without --work, each round is given one of the job lists that {whose}")
    return [
        work.lists[number] for number in np.random.default_rng(0).choice(len(work.lists), rounds, p=work.probabilities)
    ]


def _lists(
    names: list[str], past: Problem, work: WorkSource, encoding: str | None, decimal: str | None
) -> list[JobList]:
    if is_source(work):
        return lists_for(names, read_work(work, past.jobs, encoding, decimal))
    if not (isinstance(work, list | tuple) and work and isinstance(work[0], list | tuple)):
        return [JobList.parse(work, past.jobs)] * len(names)
    if len(work) != len(names):
        raise InputError(f"there are {len(names):,} later rounds, but {len(work):,} job lists")
    return [JobList.parse(jobs, past.jobs) for jobs in work]
