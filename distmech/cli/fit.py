"""`fit`."""

from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from distmech.cli import console, flags
from distmech.errors import counted

if TYPE_CHECKING:
    from distmech.problem.fitting.fit import Fit

_POOR_FIT = 0.5  # a typical error beyond which the user is told


@click.command()
@click.argument("logs", nargs=-1, required=True, metavar="LOG...")
@click.option("-o", "--output", type=Path, required=True, metavar="PROBLEM", help="JSON, or a table by its suffix.")
@click.option("--agent", multiple=True, required=True, metavar="COLUMN", help="Who ran it; repeat it, or use commas.")
@click.option("--job", multiple=True, required=True, metavar="COLUMN", help="What was run; repeat it, or use commas.")
@click.option("--time", metavar="COLUMN", help="How long it took: a number, or a duration such as 00:10:00.")
@click.option("--start", metavar="COLUMN", help="In place of --time: when it started, as a date or in seconds.")
@click.option("--end", metavar="COLUMN", help="When it ended.")
@click.option(
    "--where",
    multiple=True,
    metavar="COLUMN=VALUE",
    help="Keep only such rows. Also !=, and < or > for numbers and dates.",
)
@click.option("--round", metavar="COLUMN", help="Which runs belong together, such as a day.")
@click.option("--per", metavar="hour|day|week|month", help="Make one round of all the dates of --round in each.")
@click.option("--size", metavar="COLUMN", help="Each job's size. The costs are then for one unit of it.")
@click.option(
    "--types",
    default="3",
    metavar="N|all",
    show_default=True,
    help="The most types for one agent; all makes each round a type.",
)
@click.option("--work", type=Path, metavar="TABLE", help="A table to write each round's jobs to.")
@click.option("--id", multiple=True, metavar="COLUMN", help="Which rows are about one job, as several bids for it are.")
@flags.like
@click.option(
    "--missing", default="bar", metavar="bar|estimate", help="For a job that an agent never ran.  [default: bar]"
)
@flags.encoding
@flags.decimal
@flags.sheet
@click.option("--day-first/--month-first", default=None, help="How to read 01/02/2024, where the log leaves it open.")
@click.option("--fill-down", is_flag=True, help="An empty agent, job, round or id repeats the one above it.")
@flags.force
@flags.as_json
def fit(
    logs: tuple[str, ...],
    output: Path,
    where: tuple[str, ...],
    per: str | None,
    like: tuple[str, ...],
    types: str,
    work: Path | None,
    missing: str,
    encoding: str | None,
    decimal: str | None,
    sheet: str | None,
    force: bool,
    as_json: bool,
    **columns: Any,
) -> None:
    """Make a problem file from logs of how long jobs took.

    LOG is a file, a folder, or a pattern such as 'logs/{machine}/*.csv', which gives the column machine. A folder named
    as in machine=east gives it too.
    """
    from distmech.api.fitting import EVERY_ROUND, FitRequest
    from distmech.problem.fitting.columns import Columns
    from distmech.problem.fitting.fit import Missing
    from distmech.problem.fitting.paths import sources_of
    from distmech.problem.fitting.rounds import Period
    from distmech.problem.fitting.selection import conditions
    from distmech.problem.new_kinds import known_by_new

    policy = Missing.parse(missing)
    request = FitRequest(
        columns=Columns(per=None if per is None else Period.parse(per), **columns),
        where=conditions(where),
        like=known_by_new(like),
        types=int(types) if types.strip().lstrip("+").isdecimal() else types.lower(),
        missing=policy,
        output=output,
        work=work,
        wants_lists=work is not None,
        force=force,
    )
    fitted = request.carry_out(sources_of(logs, encoding, decimal, sheet))
    log, result, warnings = fitted.log, fitted.fit, fitted.fit.warnings
    for warning in warnings:
        console.tell(f"warning: {warning}")
    if as_json:
        figures = {"agents": list(map(asdict, result.agents)), "dependent": list(map(asdict, result.dependent))}
        counts = {"jobs": len(fitted.problem.jobs), "measurements": len(log.time), "rounds": len(log.rounds)}
        left_out = {"rows_without_time": log.left_out.get("no_time", 0), "rows_left_out": log.left_out}
        choices = {"work": work and str(work), "missing": policy}
        console.say_json({"problem": str(output), **counts, **left_out, **choices, **figures, "warnings": warnings})
        return
    shape = f"{counted(len(log.agents), 'agent')} and {counted(len(fitted.problem.jobs), 'job')}"
    console.say(f"Wrote {output}: {shape}, from {counted(len(log.time), 'measurement')}.")
    _say_fit(result, policy is Missing.BAR, request.types == EVERY_ROUND)
    if work:
        console.say(f"Wrote {work}: the jobs of {counted(len(log.rounds), 'round')}.")
        if fitted.has_a_job_for_each_row:
            console.say("Each row counts as a job. If several are bids for one job, give its column with --id.")
    solve = ["solve", console.as_argument(output), *(["--work", str(work)] if work else []), "-o", output.stem]
    if request.types == EVERY_ROUND:
        console.say_next([["backtest", *solve[1:-2]], [*solve, "--dominant"], [*solve, "--quotes"]])
    else:
        console.say_next([solve])
        console.say("Real costs are never exactly a type. To take any, fit with --types all, and solve with --quotes.")


def _say_fit(result: "Fit", bars: bool, is_history: bool) -> None:
    remedy, absence = (
        ("barred (see --missing)", "taken to be down (see --missing)") if bars else ("given an estimate",) * 2
    )
    rows = []
    for each in result.agents:
        errors = [f"{error:.1%}" for error in (each.typical_error, each.error_with_one_type)]
        rows.append((each.name, each.measurements, each.types, *(errors if each.error_is_known else ["unknown"] * 2)))
    if is_history:  # Each round is its own type, so there is no fit whose error could be told.
        console.say_aligned([("agent", "runs", "rounds", "its costs vary by"), *((*row[:3], row[4]) for row in rows)])
    else:
        console.say_aligned([("agent", "runs", "types", "typical error of the fit", "with one type"), *rows])
    if max(each.typical_error for each in result.agents) > _POOR_FIT:
        console.say("The fit is poor: runs of one job in one type take very different times, so plans will be rough.")
    filled = sum(each.filled_cells for each in result.agents)
    if unmeasured := sum(each.unmeasured_jobs for each in result.agents):
        console.say(f"Missing: in {counted(unmeasured, 'case')} an agent never ran a job, and was {remedy}.")
    if filled and is_history:
        console.say(
            f"Missing: {counted(filled, 'cost')} had to be estimated, where an agent ran no such job in a round."
        )
    elif filled:
        console.say(f"Missing: in {counted(filled, 'case')} a type never ran a job; the agent's other runs were used.")
    if away := sum(each.rounds_away for each in result.agents):
        console.say(f"Missing: in {counted(away, 'case')} an agent ran nothing in a round, and was {absence}.")
    if not unmeasured and not filled and not away:
        console.say("No measurement is missing.")
