"""`solve` and `sweep`."""

from dataclasses import asdict
from typing import Any

import click

from distmech.cli import console, flags
from distmech.errors import InputError, quoted


@click.command()
@click.option("-o", "--output", required=True, metavar="DIR", help="The mechanism's folder: a path or a URI.")
@flags.samples
@flags.solving
@flags.address
def solve(output: str, address: str | None, as_json: bool, **given: Any) -> int:
    """Compute a truthful, nearly optimal mechanism.

    PROBLEM is a JSON, CSV, TSV, xlsx or Parquet file, or MODULE:NAME for a setting of your own.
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
    return int(monitor.interrupted)


@click.command()
@click.option("-o", "--output", required=True, metavar="DIR", help="For the table, the plot and each mechanism.")
@click.option("--samples", "counts", default="1024,8192,65536", show_default=True, metavar="N,N,...")
@flags.solving
@flags.address
def sweep(output: str, counts: str, address: str | None, as_json: bool, **given: Any) -> int:
    """Solve at several sample counts, and recommend one."""
    from distmech.api import sweeping
    from distmech.cli import progress
    from distmech.cli.request import Request
    from distmech.presentation.verdict import figure
    from distmech.runtime.placement import Placement

    try:
        sizes = [int(count) for count in counts.split(",")]
    except ValueError:
        raise InputError(f"--samples takes whole numbers with commas between, not {quoted(counts)}") from None
    request = Request.of(given)
    with progress.monitored(request.time_limit) as monitor:
        options, placement, target = request.options(), Placement(request.workers, address), request.output(output)
        result = sweeping.sweep(request.rule(), options, sizes, target, placement, monitor)
    if as_json:
        console.say_json(asdict(result))
    else:
        keys = ("samples", "value", "bound", "regret_bound", "seconds", "status")
        rows = [[figure(run[key]) if key != "status" else run[key] for key in keys] for run in result.runs]
        console.say_aligned([keys, *rows], indent="")
        console.say(f"\n{result.recommendation}")
        console.say(f"Wrote {target.folder.shown(sweeping.TABLE)}, {sweeping.PAGE} and a mechanism for each count.")
    return int(monitor.interrupted)
