"""`run`, `audit` and `report`: the commands on a stored mechanism."""

import sys
from pathlib import Path
from typing import TYPE_CHECKING

import click

from distmech.cli import console, flags
from distmech.errors import InputError, counted

if TYPE_CHECKING:
    from distmech.mechanism.runner import Outcome


@click.command()
@click.argument("folder", metavar="DIR")
@click.option("--report", "entries", multiple=True, metavar="AGENT=TYPE", help="A type's name, or its vector as 3,8.")
@click.option("--reports", "table", metavar="TABLE", help="A column for each agent, and a row for each round.")
@click.option("-o", "--output", type=Path, metavar="TABLE", help="A CSV, TSV, xlsx or Parquet file for the outcomes.")
@click.option("--seed", type=int, help="Fixes the draw. Agents must not know it.")
@flags.encoding
@flags.own_code
@flags.force
@flags.as_json
def run(
    folder: str,
    entries: tuple[str, ...],
    table: str | None,
    output: Path | None,
    seed: int | None,
    encoding: str | None,
    oracle: str | None,
    setting: str | None,
    force: bool,
    as_json: bool,
) -> None:
    """Draw an assignment and payments for the agents' reports."""
    from distmech.api.loading import load
    from distmech.compiled import announcing
    from distmech.mechanism import batches
    from distmech.mechanism.mechanism import runner_of, uniform_draws
    from distmech.tables import writer

    if entries and table:
        raise InputError("give either --report for each agent or --reports, not both")
    if output:
        writer.check_free(output, force)
    with console.stdout_reserved(), announcing(console.tell):
        runner = runner_of(load(folder, oracle=oracle, setting=setting))
        if table:
            ids, profiles = batches.read_rounds(runner.rule, table, encoding)
        else:
            ids, profiles = [1], [runner.profile(batches.typed_reports(runner.rule, entries))]
        outcomes = runner.draw(profiles, uniform_draws(len(profiles), seed))
    if output:
        writer.write_file(output, writer.table_bytes(*batches.outcome_table(runner.rule, ids, outcomes), output.suffix))
        console.tell(f"Wrote {counted(len(outcomes), 'round')} to {output}")
    if as_json:
        console.say_json(batches.as_plain({"outcomes": outcomes} if table else outcomes[0]))
    elif table and not output:
        sys.stdout.buffer.write(writer.table_bytes(*batches.outcome_table(runner.rule, ids, outcomes), ".csv"))
    elif not table:
        _say_outcome(outcomes[0], runner.rule.assigns_jobs)


def _say_outcome(outcome: "Outcome", has_jobs: bool) -> None:
    from distmech.presentation.verdict import figure

    rows = [["agent", "load" if has_jobs else "worth", "payment", "jobs" if has_jobs else ""]]
    owners = outcome.assignment if has_jobs else {}
    for agent, payment in outcome.payments.items():
        jobs = ", ".join(job for job, owner in owners.items() if owner == agent)
        rows.append([agent, figure(outcome.loads[agent], 6), figure(payment, 6), jobs])
    if None in owners.values():
        rows.append(["(nobody)", "", "", ", ".join(job for job, owner in owners.items() if owner is None)])
    if not has_jobs:
        console.say(f"outcome: {outcome.assignment!r}")
    console.say_aligned(rows, indent="")


@click.command()
@click.argument("folder", metavar="DIR")
@click.option("--samples", type=int, metavar="N", help="Profiles to draw; a prior with no more is enumerated.")
@click.option("--prior", metavar="PROBLEM", help="The same problem with other probabilities.")
@flags.encoding
@flags.decimal
@flags.confidence
@flags.seed
@flags.workers
@flags.address
@flags.own_code
@flags.as_json
def audit(
    folder: str,
    samples: int | None,
    prior: str | None,
    encoding: str | None,
    decimal: str | None,
    confidence: float,
    seed: int,
    workers: int | None,
    address: str | None,
    oracle: str | None,
    setting: str | None,
    as_json: bool,
) -> int:
    """Measure a mechanism afresh, and fail if a lie is shown to pay."""
    import distmech
    from distmech.cli import findings, progress
    from distmech.compiled import announcing
    from distmech.oracles.custom.importing import imported
    from distmech.presentation.verdict import lie_pays

    with progress.shown() as listener, announcing(console.tell):
        mechanism = distmech.load(folder, oracle=oracle, setting=setting)
        own = mechanism.problem
        other: distmech.Problem | distmech.Setting | None = None
        if prior and isinstance(own, distmech.Problem):
            other = distmech.read_problem(
                prior, objective=own.objective, cells=own.cells, encoding=encoding, decimal=decimal
            )
        elif prior:
            other = imported(prior, distmech.Setting)
        summary = distmech.audit(
            mechanism,
            samples=samples,
            prior=other,
            confidence=confidence,
            seed=seed,
            workers=workers,
            address=address,
            progress=listener,
        )
    if as_json:
        console.say_json(summary.as_dict())
    else:
        findings.say_summary(summary)
    return int(lie_pays(summary))


@click.command()
@click.argument("folder", metavar="DIR")
@click.option("-o", "--output", type=Path, required=True, metavar="FILE", help="The HTML file to write.")
@flags.force
@flags.as_json
def report(folder: str, output: Path, force: bool, as_json: bool) -> None:
    """Write one self-contained HTML page about a mechanism."""
    from distmech.mechanism.storage import store
    from distmech.mechanism.storage.folder import Folder
    from distmech.presentation.report_page import is_report, report_html
    from distmech.tables import writer

    source = Folder(folder)
    contents = store.read(source)
    writer.check_free(output, force or is_report(output))
    writer.write_file(output, report_html(contents, source.name).encode(errors="replace"))
    if as_json:
        console.say_json({"report": str(output)})
    else:
        console.say(f"Wrote {output}")
