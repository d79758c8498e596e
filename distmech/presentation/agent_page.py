"""The page for one agent. It holds that agent's own figures, and nothing of the others."""

from typing import NamedTuple

import numpy as np

from distmech.arrays import Floats
from distmech.errors import InputError, quoted, suggestion
from distmech.mechanism.contents import Contents
from distmech.presentation.report_page import able_types
from distmech.presentation.templating import render
from distmech.problem.derived import merge_identical_types
from distmech.schemes.menu.menu import Menu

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
    payments, amounts, truthful = evidence.payment[own], evidence.amounts[own], _earnings(contents, own)
    # What is left of a tie after rounding would read as a gain.
    noise = 1e-7 * max(np.abs(payments).max(), np.abs(truthful).max())
    gains = prior.square(np.where(np.abs(evidence.gain) <= noise, 0.0, evidence.gain), number)
    risky = ~able_types(contents)[own] @ (amounts > 0).T
    cases, jobs = [], problem.jobs if problem else ()
    menu = contents.payment_rule if isinstance(contents.payment_rule, Menu) else None
    for truth, type_name in enumerate(names):
        best = np.lexsort((-gains[truth], risky[truth], np.arange(len(names)) != truth))[:_REPORTS_SHOWN]
        earned = np.where(np.abs(truthful[truth] + gains[truth]) <= noise, 0.0, truthful[truth] + gains[truth])
        options = [
            Option(names[at], at == truth, payments[at], None if risky[truth, at] else earned[at], gains[truth, at])
            for at in best.tolist()
        ]
        rates = _by_kind(jobs, menu.entries.vectors[own][truth])[:_RATES_SHOWN] if menu else []
        cases.append((type_name, rates, options))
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
        "cases": cases,
        "ceilings": [each for each in _by_kind(jobs, menu.ceilings[number]) if each[1]] if menu else [],
        "is_cut": len(names) > _REPORTS_SHOWN,
        "alike": _alike(contents, number),
    }
    return render("agent.html", values)


def _by_kind(kinds: tuple[str, ...], rates: Floats) -> list[tuple[str, float | None]]:
    """None stands for a bar."""
    return [(kind, rate if rate < np.inf else None) for kind, rate in zip(kinds, rates.tolist(), strict=True)]


def _earnings(contents: Contents, own: slice) -> Floats:
    """[type]: the payment for the truth, plus the worth of what it brings."""
    terms, evidence, problem = contents.payment_rule, contents.evidence, contents.problem
    payments, worth = evidence.payment[own], np.zeros(own.stop - own.start)
    if problem:
        types = terms.entries if isinstance(terms, Menu) else merge_identical_types(problem)[0]
        worth = problem.cells.sign * (types.rates[own] * evidence.amounts[own]).sum(axis=1)
    if not isinstance(terms, Menu) and not (problem and problem.agent_budget):
        # The amounts may come from a few draws, and a payment that follows the worth tells that more exactly.
        np.divide(terms.bonus[own] - payments, terms.share[own], out=worth, where=terms.share[own] > 1e-6)
    return payments + worth


def _alike(contents: Contents, agent: int) -> list[str]:
    """The agent's types that are shown under another's name."""
    if contents.problem is None or isinstance(contents.payment_rule, Menu):
        return []
    return [name for name in contents.problem.types[agent] if name not in contents.prior.types[agent]]
