"""Prints a summary for a person."""

import math
from collections.abc import Sequence

from distmech.cli import console
from distmech.mechanism.runner import Runner
from distmech.mechanism.storage.folder import Folder
from distmech.mechanism.summary import Summary
from distmech.options import Payments

_MOST_REPORTS_TO_TYPE, _MOST_RATES_TO_TYPE = 12, 6


def say_summary(summary: Summary) -> None:
    console.say(str(summary))


def say_what_next(folder: Folder, runner: Runner, own_code: Sequence[str] = ()) -> None:
    place, given = console.as_argument(folder.for_commands), runner.given
    summary, rule = runner.contents.summary, runner.rule
    reports = [
        word for at, agent in enumerate(given.agents) for word in ("--report", f"{agent}={_example(runner, at)}")
    ]
    if len(given.agents) > _MOST_REPORTS_TO_TYPE:
        reports = ["--reports", "reports.csv"]
    is_plain = (
        summary.payments is not Payments.BALANCED and not runner.scheme.takes_quotes and not summary.payment_weight
    )
    if rule.worth_sign > 0 and not rule.price_weight and len(given.agents) > 1 and is_plain and not summary.budget:
        console.say(
            "\nThese payments need someone outside to collect or fund them. If the agents divide the goods among "
            "themselves,\nsolve with --payments balanced: the money then passes only between them."
        )
    work = ["--work", "jobs.csv"] * (runner.contents.summary.lists > 1)
    commands = [
        ["run", place, *reports, *work, *own_code],
        ["report", place, "-o", "report.html"],
        ["serve", place, *own_code],
    ]
    if runner.scheme.takes_quotes:
        commands.insert(0, ["replay", place, "later.csv", *(["--work", "later-work.csv"] if work else []), *own_code])
    console.say_next(commands)


def _example(runner: Runner, agent: int) -> str:
    """A report that the agent could make. Where quotes are taken, numbers show that better than a round's name."""
    name = runner.given.types[agent][0]
    if not runner.scheme.takes_quotes or len(runner.rule.jobs) > _MOST_RATES_TO_TYPE:
        return name
    return ",".join("-" if rate == math.inf else f"{rate:g}" for rate in runner.scheme.report(agent, name))
