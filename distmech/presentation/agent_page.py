"""The page for one agent. It holds that agent's own figures, and nothing of the others."""

from typing import NamedTuple

import numpy as np

from distmech.arrays import Floats
from distmech.errors import InputError, quoted, suggestion
from distmech.mechanism import verdict
from distmech.mechanism.contents import Contents
from distmech.presentation.report_page import able_types
from distmech.presentation.templating import render

_REPORTS_SHOWN, _JOBS_SHOWN, _RATES_SHOWN = 12, 8, 64  # More could not be read.


class Option(NamedTuple):
    """One report, for one true type."""

    report: str
    is_truth: bool
    payment: float
    earnings: float | None  # None if the report risks a job that the type cannot do
    gain: float


def agent_html(contents: Contents, agent: str, name: str, unit: str | None = None) -> str:
    prior, evidence, problem = contents.prior, contents.evidence, contents.problem
    if agent not in prior.agents:
        raise InputError(f"unknown agent {quoted(agent)}; {suggestion(agent, prior.agents)}")
    number = prior.agents.index(agent)
    own, names = prior.types_of(number), prior.types[number]
    payments, amounts, jobs = evidence.payment[own], evidence.amounts[own], problem.jobs if problem else ()
    words, ceilings = verdict.words(contents.summary), contents.scheme.ceilings(number)
    limits = {kind: rate for kind, rate in zip(jobs, ceilings.tolist(), strict=False) if rate}
    most = (np.argsort(-row, kind="stable")[:_JOBS_SHOWN] for row in amounts)
    gets = [[(jobs[job], row[job]) for job in order if row[job] > 0] for row, order in zip(amounts, most, strict=True)]
    values: dict[str, object] = {
        "title": name,
        "agent": agent,
        "unit": unit,
        "version": contents.digest.hex(),
        "summary": contents.summary,
        "has_costs": problem is not None and problem.cells.sign < 0,
        "has_lists": problem is not None and problem.has_lists,
        "budget": problem.agent_budget.get(agent) if problem else None,
        "reports": list(zip(names, payments.tolist(), gets, strict=True)),
        "has_jobs": bool(jobs),
        "words": words,
        "proved": verdict.no_lie_pays(contents.summary),
        "takes_quotes": contents.scheme.takes_quotes,
        "cases": _cases(contents, number) if words.row else [],
        "limits": verdict.price_limits(contents.summary, limits, len(limits)),
        "doubt": verdict.are_dependent(contents.summary),
        "is_cut": len(names) > _REPORTS_SHOWN,
        "alike": _alike(contents, number) if words.row else [],
    }
    return render("agent.html", values)


def _by_kind(kinds: tuple[str, ...], rates: Floats) -> list[tuple[str, float | None]]:
    """None stands for a bar."""
    return [(kind, rate if rate < np.inf else None) for kind, rate in zip(kinds, rates.tolist(), strict=True)]


def _cases(contents: Contents, agent: int) -> list[tuple[str, list[tuple[str, float | None]], list[Option]]]:
    """For each true type: its name, its rates if it stands for quotes, and the reports that would earn it most."""
    prior, evidence, problem, scheme = contents.prior, contents.evidence, contents.problem, contents.scheme
    own, names, cases = prior.types_of(agent), prior.types[agent], []
    payments, truthful = evidence.payment[own], scheme.earnings(problem, evidence.payment, evidence.amounts)[own]
    # What is left of a tie after rounding would read as a gain.
    noise = 1e-7 * max(np.abs(payments).max(), np.abs(truthful).max())
    gains = prior.square(np.where(np.abs(evidence.gain) <= noise, 0.0, evidence.gain), agent)
    risky = ~able_types(contents)[own] @ (evidence.amounts[own] > 0).T
    for truth, type_name in enumerate(names):
        best = np.lexsort((-gains[truth], risky[truth], np.arange(len(names)) != truth))[:_REPORTS_SHOWN]
        earned = np.where(np.abs(truthful[truth] + gains[truth]) <= noise, 0.0, truthful[truth] + gains[truth])
        options = [
            Option(names[at], at == truth, payments[at], None if risky[truth, at] else earned[at], gains[truth, at])
            for at in best.tolist()
        ]
        rates = (
            _by_kind(problem.jobs, scheme.told_apart(problem).vectors[own][truth])
            if problem and scheme.takes_quotes
            else []
        )
        cases.append((type_name, rates[:_RATES_SHOWN], options))
    return cases


def _alike(contents: Contents, agent: int) -> list[str]:
    """The agent's types that are shown under another's name."""
    if contents.problem is None or contents.scheme.takes_quotes:
        return []
    return [name for name in contents.problem.types[agent] if name not in contents.prior.types[agent]]
