"""From the rounds that were played to a history, on which the next mechanism is solved."""

import functools
import json
from collections.abc import Callable

import numpy as np

from distmech.arrays import Floats
from distmech.errors import InputError, counted, listed, located, note, quoted
from distmech.ledger.period import Period
from distmech.ledger.protocol import Entry, Ledger
from distmech.limits import check_size
from distmech.problem.additive import Problem
from distmech.problem.derived import like, median_rates
from distmech.problem.prior import Prior
from distmech.problem.work import JobList, Work
from distmech.rules.vectors import read_quote

_PROBLEMS_KEPT = 16  # Rounds come in the order of time, so only a few versions are in use at once.


def history_in(ledger: Ledger, period: Period, mechanism: str | None) -> Problem:
    """A type for each round, and its job list. The agents, kinds and objective are those of the last round."""

    @functools.lru_cache(_PROBLEMS_KEPT)
    def problem_of(version: str) -> Problem:
        if (problem := ledger.mechanism(version).problem) is None:
            raise InputError("a history needs costs or values for each job, which a setting does not have")
        return problem

    entries = _entries(ledger, period, mechanism, problem_of)
    model, dropped = problem_of(entries[-1].version), set[str]()
    quotes, lists = np.empty((len(model.agents), len(entries), len(model.jobs))), []
    for row, entry in enumerate(entries):
        played = problem_of(entry.version)
        dropped |= (set(played.agents) - set(model.agents)) | (set(played.jobs) - set(model.jobs))
        with located(entry):
            quotes[:, row] = _quotes(entry, played, model)
            lists.append(_jobs(entry, played, model))
    first, last = entries[0].time.date(), entries[-1].time.date()
    note(f"the history has {counted(len(entries), 'round')}, from {first} to {last}")
    if dropped:
        note(f"the last round's mechanism no longer has {listed(sorted(dropped))}, so the history has not either")
    for own in quotes:  # A kind that is newer than a round is given the agent's median in the later ones.
        for rates in own.T:
            known = rates[~np.isnan(rates)]
            rates[np.isnan(rates)] = median_rates(known[:, None], np.ones(len(known)))[0]
    names = [entry.round if entry.round.strip() else quoted(entry.round) for entry in entries]  # No name may be blank.
    chances = [1 / len(entries)] * len(entries)
    work = Work((lists[0],), (1.0,)) if len(set(lists)) == 1 else Work(tuple(lists), tuple(chances))
    prior = Prior(model.agents, [names] * len(model.agents), [chances] * len(model.agents))
    return like(model, prior, quotes.reshape(-1, len(model.jobs)), work=work)


def _entries(
    ledger: Ledger, period: Period, mechanism: str | None, problem_of: Callable[[str], Problem]
) -> list[Entry]:
    entries: list[Entry] = []
    for entry in ledger.rounds(period, mechanism):
        if entries and entry.mechanism != entries[0].mechanism:
            both = listed([entries[0].mechanism, entry.mechanism])
            raise InputError(f"it has rounds of several mechanisms, such as {both}; choose one with --served-as")
        entries.append(entry._replace(outcome=""))
        problem = problem_of(entry.version)
        with located("choose fewer rounds with --from and --to"):
            check_size("types of one agent", len(entries))
            check_size("cells", len(entries) * len(problem.agents) * len(problem.jobs))
    if not entries:
        whose = "" if mechanism is None else f" of {quoted(mechanism)}"
        raise InputError(f"it has no played round{whose}" + " in that time" * bool(period.start or period.end))
    return entries


def _quotes(entry: Entry, played: Problem, model: Problem) -> Floats:
    """[agent, kind] in the order of `model`. An agent who joined later is away, and a later kind is NaN."""
    reports, quotes = json.loads(entry.reports), np.full((len(model.agents), len(model.jobs)), np.inf)
    for row, agent in enumerate(model.agents):
        if agent in played.agents:
            quote = read_quote(played, played.agents.index(agent), reports[agent])
            if np.isfinite(quote).any():
                by_kind = dict(zip(played.jobs, quote.tolist(), strict=True))
                quotes[row] = [by_kind.get(kind, np.nan) for kind in model.jobs]
    return quotes


def _jobs(entry: Entry, played: Problem, model: Problem) -> JobList:
    """The round's jobs of the kinds that `model` has."""
    asked = json.loads(entry.jobs)
    jobs = played.work.lists[0] if asked is None else JobList.parse(asked, played.jobs)
    return JobList.parse([job for job in jobs.as_plain(played.jobs) if job["kind"] in model.jobs], model.jobs)
