"""The report on one mechanism."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from distmech.arrays import Bools
from distmech.mechanism import verdict
from distmech.mechanism.contents import Contents
from distmech.mechanism.summary import Baseline, Status, Summary
from distmech.presentation import plots
from distmech.presentation.sweep_page import Run, trade_off_chart
from distmech.presentation.templating import render

_NAMES = ("This mechanism", "If nobody lied", "VCG")
_STYLES = ("ours", "ideal", "vcg")
# Beyond these sizes a grid cannot be read, and the page lists the largest entries instead.
_GRID_JOBS, _GRID_CELLS, _LISTED_JOBS = 64, 20_000, 12
_GRID_TYPES = 12


@dataclass(frozen=True)
class TypeView:
    """One type's rows in the report's tables."""

    name: str
    probability: float
    payment: plots.Bar
    chances: list[tuple[str, float]]  # by job
    gains: list[tuple[str, float | None]]  # by report; None for the truth, and minus infinity if it risks a barred job


def report_html(contents: Contents, name: str, unit: str | None = None, trade_off: Sequence[Run] = ()) -> str:
    summary, problem = contents.summary, contents.problem
    jobs = problem.jobs if problem else ()
    job_grid = len(jobs) <= _GRID_JOBS and contents.evidence.amounts.size <= _GRID_CELLS
    values = {
        "title": name,
        "summary": summary,
        "version": contents.digest.hex(),
        "words": verdict.words(summary),
        "no_lie_pays": verdict.no_lie_pays(summary),
        "unit": unit,
        "question": verdict.question_and_meaning(summary),
        "optimality": verdict.optimality(summary),
        "paid": verdict.payments(summary),
        "best_lie": verdict.best_lie(summary),
        "trade_off": trade_off_chart(trade_off, summary, mark=True),
        "headline": verdict.headline(summary),
        "sound": summary.status is not Status.UNCERTIFIED and not verdict.reason_to_doubt(summary),
        "doubt": verdict.reason_to_doubt(summary),
        "failed_jobs": verdict.failed_jobs(summary),
        "limits": verdict.price_limits(summary, summary.price_limits),
        "findings": [*verdict.lines(summary), ("Solved by", verdict.effort(summary))],
        "values": _value_bars(summary),
        "payments": _payment_bars(summary),
        "spread": _spread(contents),
        "rounds": len(contents.evidence.rounds),
        "jobs": jobs,
        "has_lists": bool(problem and problem.has_lists),
        "job_grid": job_grid,
        "lie_grid": contents.prior.counts.max() <= _GRID_TYPES,
        "agents": _agents(contents, jobs, job_grid),
        "merged": len(problem.prior.agent_of) - len(contents.prior.agent_of)
        if problem and not contents.scheme.takes_quotes
        else 0,
        "convergence": _convergence(contents),
    }
    return render("report.html", values)


def is_report(path: Path) -> bool:
    """Whether the file is an earlier report, which can be made again and so may be replaced."""
    if not path.is_file():
        return False
    with path.open("rb") as file:
        return b'<meta name="generator" content="distmech">' in file.read(1000)


def _value_bars(summary: Summary) -> list[plots.Bar]:
    entries = [(_NAMES[0], summary.value, "ours")]
    if summary.payment_weight:
        term = summary.payment_weight * summary.expected_payments
        entries.append(("… with its weighted payments", summary.value + (-term if summary.maximise else term), "ours"))
    entries += [
        ("Limit for any truthful rule", summary.bound, "bound"),
        (_NAMES[1], summary.if_nobody_lied.value, "ideal"),
    ]
    return plots.bars([*entries, *((label, each.value, "vcg") for label, each in _baselines(summary))])


def _baselines(summary: Summary) -> list[tuple[str, Baseline]]:
    return [(label, each) for label, each in ((_NAMES[2], summary.vcg), ("A fixed split", summary.fixed_split)) if each]


def _payment_bars(summary: Summary) -> list[plots.Bar]:
    entries = [
        (_NAMES[0], summary.expected_payments, "ours"),
        (_NAMES[1], summary.if_nobody_lied.expected_payments, "ideal"),
    ]
    return plots.bars([*entries, *((label, each.expected_payments, "vcg") for label, each in _baselines(summary))])


def _spread(contents: Contents) -> dict[str, object] | None:
    """None if every round is the same."""
    columns = [column for column in contents.evidence.rounds.T if np.isfinite(column).all()]
    if not any(np.ptp(column) > 1e-9 * np.abs(column).max() for column in columns):
        return None
    axis, heights = plots.histograms(columns)
    middles = [np.quantile(column, [0.05, 0.95]).tolist() for column in columns]
    return {"axis": axis, "rows": list(zip(_NAMES, _STYLES, heights, middles, strict=False))}


def _agents(contents: Contents, jobs: tuple[str, ...], job_grid: bool) -> list[tuple[str, list[TypeView]]]:
    prior, evidence = contents.prior, contents.evidence
    payments = plots.bars([("", payment, "ours") for payment in evidence.payment.tolist()])
    # What is left of a tie after rounding would read as a gain.
    gains = np.where(np.abs(evidence.gain) <= 1e-8 * np.abs(evidence.payment).max(), 0.0, evidence.gain)
    # With lists, a type's amount of a kind is shown as a share of all that a round brings of it.
    brought = contents.problem.work.amounts(len(jobs))[0] if contents.problem else np.empty(0)
    shares = np.minimum(
        np.divide(evidence.amounts, brought, out=np.zeros(evidence.amounts.shape), where=brought > 0), 1.0
    )
    able = able_types(contents)
    agents = []
    for agent, names in enumerate(prior.types):
        views = []
        for place, (name, row) in enumerate(zip(names, prior.square(gains, agent).tolist(), strict=True)):
            number = prior.first_type[agent] + place
            chances = list(zip(jobs, shares[number].tolist(), strict=True))
            if not job_grid:
                chances = sorted((each for each in chances if each[1] > 0), key=lambda each: -each[1])[:_LISTED_JOBS]
            risky = ((evidence.amounts[prior.types_of(agent)] > 0) & ~able[number]).any(axis=1)
            lies = [
                (report, None if report == name else -np.inf if cannot else gain)
                for report, gain, cannot in zip(names, row, risky, strict=True)
            ]
            if prior.counts.max() > _GRID_TYPES:
                lies = sorted((lie for lie in lies if lie[1] is not None), key=lambda lie: -(lie[1] or 0.0))[:1]
            views.append(TypeView(name, float(prior.probability[number]), payments[number], chances, lies))
        agents.append((prior.agents[agent], views))
    return agents


def able_types(contents: Contents) -> Bools:
    """[type, job], for the types that the mechanism tells apart."""
    if contents.problem is None or not verdict.words(contents.summary).row:
        return np.ones(contents.evidence.amounts.shape, np.bool_)
    return contents.scheme.told_apart(contents.problem).able


def _convergence(contents: Contents) -> plots.Chart | None:
    directions, value, bound = contents.evidence.convergence.T
    if len(np.unique(directions)) < 2:
        return None
    series = [("Best truthful lottery", "ours", directions, value), ("Bound", "bound", directions, bound)]
    x = plots.Axis.over(np.append(directions, 0), whole_numbers=True)
    return plots.chart(x, plots.Axis.over(np.append(value, bound)), series)
