"""Prints a summary for a person."""

from collections.abc import Sequence

from distmech.cli import console
from distmech.mechanism.storage.folder import Folder
from distmech.mechanism.summary import Summary
from distmech.presentation import verdict
from distmech.problem.prior import Prior

_MOST_REPORTS_TO_TYPE = 12


def say_summary(summary: Summary) -> None:
    console.say(verdict.headline(summary) + ".")
    console.say_aligned([*verdict.lines(summary), ("Solved by", verdict.effort(summary))])


def say_what_next(folder: Folder, prior: Prior, own_code: Sequence[str] = ()) -> None:
    place = f"./{folder}" if str(folder).startswith("-") else str(folder)
    reports = [
        word
        for agent, types in zip(prior.agents, prior.types, strict=True)
        for word in ("--report", f"{agent}={types[0]}")
    ]
    if len(prior.agents) > _MOST_REPORTS_TO_TYPE:
        reports = ["--reports", "reports.csv"]
    console.say_next(
        [["run", place, *reports, *own_code], ["report", place, "-o", "report.html"], ["serve", place, *own_code]]
    )
