"""`fit`."""

import csv
from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING

import click

from distmech.cli import console, flags
from distmech.errors import counted

if TYPE_CHECKING:
    from distmech.problem.fitting.fit import Fit


@click.command()
@click.argument("logs", nargs=-1, required=True, metavar="LOG...")
@click.option("-o", "--output", type=Path, required=True, metavar="PROBLEM", help="JSON, or a table by its suffix.")
@click.option("--agent", required=True, metavar="COLUMN", help="Who ran the job.")
@click.option("--job", multiple=True, required=True, metavar="COLUMN", help="What was run; repeat it, or use commas.")
@click.option("--time", required=True, metavar="COLUMN", help="How long it took.")
@click.option("--round", "occasion", metavar="COLUMN", help="Which runs belong together, such as a day.")
@click.option("--types", type=click.IntRange(1), default=3, show_default=True, help="The most types for one agent.")
@click.option(
    "--missing", default="bar", metavar="bar|estimate", help="For a job that an agent never ran.  [default: bar]"
)
@flags.encoding
@flags.decimal
@flags.force
@flags.as_json
def fit(
    logs: tuple[str, ...],
    output: Path,
    agent: str,
    job: tuple[str, ...],
    time: str,
    occasion: str | None,
    types: int,
    missing: str,
    encoding: str | None,
    decimal: str | None,
    force: bool,
    as_json: bool,
) -> None:
    """Make a problem file from logs of how long jobs took."""
    from distmech.problem.fitting import fit as fitting
    from distmech.problem.fitting.logs import Columns, read_log
    from distmech.problem.io.files import problem_bytes
    from distmech.tables import writer

    policy = fitting.Missing.parse(missing)
    writer.check_free(output, force)
    # A column's own name may hold a comma too, and is then written in quotes, as in a CSV file.
    job_columns = [name.strip() for names in csv.reader(job) for name in names] or [""]
    log = read_log(logs, Columns(agent, job_columns, time, occasion), encoding, decimal)
    result = fitting.fit(log, types, occasion is not None, policy)
    writer.write_file(output, problem_bytes(result.problem, output.suffix))
    warnings = _warnings(result, occasion is not None)
    for warning in warnings:
        console.tell(f"warning: {warning}")
    if as_json:
        figures = {"agents": list(map(asdict, result.agents)), "dependent": list(map(asdict, result.dependent))}
        counts = {"jobs": len(log.jobs), "measurements": len(log.time), "rows_without_time": log.skipped}
        console.say_json({"problem": str(output), **counts, "missing": policy, **figures, "warnings": warnings})
        return
    shape = f"{counted(len(log.agents), 'agent')} and {counted(len(log.jobs), 'job')}"
    console.say(f"Wrote {output}: {shape}, from {counted(len(log.time), 'measurement')}.")
    _say_fit(result, "barred (see --missing)" if policy is fitting.Missing.BAR else "given an estimate")
    console.say_next([["solve", f"./{output}" if str(output).startswith("-") else str(output), "-o", output.stem]])


def _say_fit(result: "Fit", remedy: str) -> None:
    rows = [
        (each.name, each.measurements, each.types, f"{each.typical_error:.1%}", f"{each.error_with_one_type:.1%}")
        for each in result.agents
    ]
    console.say_aligned([("agent", "runs", "types", "typical error of the fit", "with one type"), *rows])
    unmeasured, filled = (
        sum(getattr(each, key) for each in result.agents) for key in ("unmeasured_jobs", "filled_cells")
    )
    if unmeasured:
        console.say(f"Missing: in {counted(unmeasured, 'case')} an agent never ran a job, and was {remedy}.")
    if filled:
        console.say(f"Missing: in {counted(filled, 'case')} a type never ran a job, and it was scaled from other runs.")
    if not unmeasured and not filled:
        console.say("No measurement is missing.")


def _warnings(result: "Fit", by_round: bool) -> list[str]:
    warnings = []
    if result.dependent:
        worst = result.dependent[0]
        warnings.append(
            f"the types of {counted(len(result.dependent), 'pair')} of agents move together, most of all those of "
            f"{worst.agents[0]!r} and {worst.agents[1]!r} (Cramér's V {worst.strength:.2f} in {worst.rounds} rounds), "
            "but the guarantees assume independence; if a common cause such as input size has a column, add it to --job"
        )
    elif not result.pairs_tested and sum(each.types > 1 for each in result.agents) > 1:
        warnings.append("the agents share too few rounds to test the independence that the guarantees assume")
    if not by_round and any(each.types > 1 for each in result.agents):
        console.tell(
            "note: without --round, a type is taken to be slow on all jobs at once, and runs are paired by order"
        )
    return warnings
