"""`solve` and `sweep`."""

from dataclasses import asdict
from typing import Any

import click

from distmech.cli import console, flags
from distmech.errors import InputError, quoted

_USUAL_COUNTS = "1024,8192,65536"
_HEADINGS = {"value": "objective", "bound": "best possible", "expected_payments": "paid", "regret_bound": "a lie gains"}


@click.command()
@click.option("-o", "--output", required=True, metavar="DIR", help="The mechanism's folder: a path or a URI.")
@flags.varied
@flags.solving
@flags.address
def solve(output: str, address: str | None, as_json: bool, **given: Any) -> int:
    """Compute a truthful, nearly optimal mechanism.

    PROBLEM is a table, a JSON file, a server's ledger, or MODULE:NAME for a setting of your own.
    """
    from distmech.api.solving import Solve
    from distmech.cli import findings, progress
    from distmech.cli.request import Request
    from distmech.runtime.placement import Placement

    request = Request.of(given)
    with progress.monitored(request.time_limit) as monitor:
        options, placement, target = request.options(), Placement(request.workers, address), request.output(output)
        runner = Solve(request.rule(), options, target).run(placement, monitor)
    if as_json:
        console.say_json(runner.contents.summary.as_dict())
        for warning in runner.contents.summary.warnings:
            console.tell(f"warning: {warning}")
    else:
        findings.say_summary(runner.contents.summary)
        findings.say_what_next(target.folder, runner, request.own_code)
    return int(monitor.deadline.interrupted)


@click.command()
@click.option("-o", "--output", required=True, metavar="DIR", help="For the table, the plot and each mechanism.")
@click.option("--samples", metavar="N,N,...", help=f"[default: {_USUAL_COUNTS}, unless another is a list]")
@click.option("--budget", metavar="AMOUNT,...", help="The most that the agents are paid in all, on average.")
@click.option("--payment-weight", metavar="WEIGHT,...", help="How much of the objective a unit of payment is worth.")
@flags.unit
@flags.solving
@flags.address
def sweep(output: str, unit: str | None, address: str | None, as_json: bool, **given: Any) -> int:
    """Solve several times, to choose a sample count or to see what paying more buys.

    Give one of --samples, --budget and --payment-weight a list, with commas between.
    """
    from distmech.api import sweeping
    from distmech.cli import progress
    from distmech.cli.request import Request
    from distmech.presentation.sweep_page import PAGE, TABLE
    from distmech.runtime.placement import Placement
    from distmech.schemes.words import figure

    lists = {
        name: _numbers(name, text)
        for name in ("samples", "budget", "payment_weight")
        if (text := given.pop(name)) is not None
    }
    varied, *others = [name for name, values in lists.items() if len(values) > 1] or ["samples"]
    if others:
        raise InputError(
            "a sweep varies one option, so only one of --samples, --budget and --payment-weight can be a list"
        )
    steps = sweeping.Steps(varied, lists.pop(varied, []) or _numbers(varied, _USUAL_COUNTS), unit)
    lists[varied] = list(steps.values)
    request = Request.of(given | {name: values[0] for name, values in lists.items()})
    with progress.monitored(request.time_limit) as monitor:
        options, placement, target = request.options(), Placement(request.workers, address), request.output(output)
        result = sweeping.sweep(request.rule(), options, steps, target, placement=placement, monitor=monitor)
    if as_json:
        console.say_json(asdict(result))
    else:
        keys = (
            varied,
            "value",
            "bound" if varied == "samples" else "expected_payments",
            "regret_bound",
            "seconds",
            "status",
        )
        rows = [[figure(run[key]) if key != "status" else run[key] for key in keys] for run in result.runs]
        header = [_HEADINGS.get(key, key.replace("_", " ")) for key in keys]
        console.say_aligned([header, *rows], indent="")
        console.say(f"\n{result.recommendation}")
        console.say(f"Wrote {target.folder.shown(TABLE)}, {PAGE} and a mechanism for each row.")
    return int(monitor.deadline.interrupted)


def _numbers(name: str, text: str) -> list[float]:
    try:
        return list(map(int if name == "samples" else float, text.split(",")))
    except ValueError:
        kind = "whole numbers" if name == "samples" else "numbers"
        raise InputError(f"--{name.replace('_', '-')} takes {kind} with commas between, not {quoted(text)}") from None
