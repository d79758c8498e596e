"""`run`, `audit` and `report`: the commands on a stored mechanism."""

import sys
from pathlib import Path
from typing import TYPE_CHECKING

import click

from distmech.cli import console, flags
from distmech.errors import InputError, counted, listed, note

if TYPE_CHECKING:
    from distmech.mechanism.outcome import Outcome


@click.command()
@click.argument("folder", metavar="DIR")
@click.option(
    "--report", "entries", multiple=True, metavar="AGENT=TYPE", help="A type's name, costs as 3.1,8.4, or away."
)
@click.option("--reports", "table", metavar="TABLE", help="A column for each agent, and a row for each round.")
@click.option("--work", metavar="TABLE", help="The jobs: a row for each, with its kind and perhaps its round and size.")
@click.option("-o", "--output", type=Path, metavar="TABLE", help="A CSV, TSV, xlsx or Parquet file for the outcomes.")
@click.option(
    "--seed", type=int, help="Fixes the draw. Agents must not know it, nor a simulation draw its reports with it."
)
@click.option("--round", "round_id", metavar="ID", help="Draw as a server does for this id, under DISTMECH_SECRET.")
@flags.encoding
@flags.decimal
@flags.sheet
@flags.own_code
@flags.force
@flags.as_json
def run(
    folder: str,
    entries: tuple[str, ...],
    table: str | None,
    work: str | None,
    output: Path | None,
    seed: int | None,
    round_id: str | None,
    encoding: str | None,
    decimal: str | None,
    sheet: str | None,
    oracle: str | None,
    setting: str | None,
    force: bool,
    as_json: bool,
) -> None:
    """Draw an assignment and payments for the agents' reports."""
    from distmech.api.loading import load
    from distmech.compiled import announcing
    from distmech.mechanism import batches
    from distmech.mechanism.draws import keyed_draws, required_secret, uniform_draws
    from distmech.mechanism.mechanism import runner_of
    from distmech.mechanism.runner import Round
    from distmech.problem.additive import Problem
    from distmech.problem.io.work_table import ONLY_ROUND, lists_for, read_work
    from distmech.tables import writer
    from distmech.tables.source import Source

    if entries and table:
        raise InputError("give either --report for each agent or --reports, not both")
    if round_id is not None and (table or seed is not None):
        raise InputError("--round fixes the draw of one round, so it takes neither --reports nor --seed")
    secret = b"" if round_id is None else required_secret()
    if output:
        writer.check_free(output, force)
    with console.stdout_reserved(), announcing(console.tell):
        runner = runner_of(load(folder, oracle=oracle, setting=setting))
        if work and not runner.rule.assigns_jobs:
            raise InputError("a mechanism for a setting of your own takes no --work")
        lists = read_work(work, runner.rule.jobs, encoding, decimal) if work else {ONLY_ROUND: runner.job_list(None)}
        if table:
            ids, reports = batches.read_rounds(runner, Source.of(table, encoding, decimal, sheet))
        else:  # The same reports serve for each round of the work.
            ids = [name or 1 for name in lists] if round_id is None else [round_id]
            reports = [runner.round(batches.typed_reports(runner, entries), lists[min(lists)]).reports] * len(ids)
        rounds = list(map(Round, reports, lists_for(ids, lists)))
        draws = uniform_draws(len(rounds), seed) if round_id is None else keyed_draws(secret, runner.digest, [round_id])
        outcomes = runner.draw(rounds, draws)
    many = bool(table) or len(rounds) > 1
    if isinstance(runner.given, Problem) and runner.given.assigns_every_job:
        _note_undone_jobs(outcomes)
    if output:
        writer.write_file(output, writer.table_bytes(*batches.outcome_table(runner, ids, outcomes), output.suffix))
        console.tell(f"Wrote {counted(len(outcomes), 'round')} to {output}")
    if as_json:
        named = {} if round_id is None else {"round": round_id, "version": runner.version}
        console.say_json(batches.as_plain({"outcomes": outcomes} if many else vars(outcomes[0]) | named))
    elif many and not output:
        sys.stdout.buffer.write(writer.table_bytes(*batches.outcome_table(runner, ids, outcomes), ".csv"))
    elif not many:
        _say_outcome(outcomes[0], runner.rule.assigns_jobs)


def _note_undone_jobs(outcomes: list["Outcome"]) -> None:
    undone = [job for outcome in outcomes for job, owner in outcome.assignment.items() if owner is None]
    if undone:
        note(
            f"no agent that took part could take {counted(len(undone), 'job')}, which went to nobody: {listed(undone)}"
        )


def _say_outcome(outcome: "Outcome", has_jobs: bool) -> None:
    from distmech.mechanism.verdict import figure

    rows = [["agent", "load" if has_jobs else "worth", "payment", "jobs" if has_jobs else ""]]
    owners = outcome.assignment if has_jobs else {}
    for agent, payment in outcome.payments.items():
        jobs = ", ".join(job for job, owner in owners.items() if owner == agent)
        jobs = "(sat out)" if agent in outcome.sat_out else jobs
        rows.append([agent, figure(outcome.loads[agent], 6), figure(payment, 6), jobs])
    if None in owners.values():
        rows.append(["(nobody)", "", "", ", ".join(job for job, owner in owners.items() if owner is None)])
    if not has_jobs:
        console.say(f"outcome: {outcome.assignment!r}")
    console.say_aligned(rows, indent="")
    if outcome.shares is not None and outcome.payments_for_shares is not None:
        console.say("\nThat is one draw. If the jobs can be divided, use these shares and payments instead:")
        rows = [["agent", "payment", "shares"]]
        for agent, payment in outcome.payments_for_shares.items():
            held = (
                f"{figure(100 * each[agent], 3)}% of {job}" for job, each in outcome.shares.items() if agent in each
            )
            rows.append([agent, figure(payment, 6), ", ".join(held)])
        console.say_aligned(rows, indent="")


@click.command()
@click.argument("folder", metavar="DIR")
@click.option("--samples", type=int, metavar="N", help="How many combinations of types to draw, if there are more.")
@click.option("--prior", metavar="PROBLEM", help="The same problem with other probabilities, or later quotes.")
@flags.work
@flags.encoding
@flags.decimal
@flags.sheet
@flags.ignore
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
    work: str | None,
    encoding: str | None,
    decimal: str | None,
    sheet: str | None,
    ignore: tuple[str, ...],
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
    from distmech.mechanism.verdict import lie_pays
    from distmech.oracles.custom.importing import imported
    from distmech.problem.io.work_table import with_work

    with progress.shown() as listener, announcing(console.tell):
        mechanism = distmech.load(folder, oracle=oracle, setting=setting)
        own = mechanism.problem
        other: distmech.Problem | distmech.Setting | None = None
        if prior and isinstance(own, distmech.Problem):
            other = distmech.read_problem(
                prior,
                objective=own.objective,
                cells=own.cells,
                encoding=encoding,
                decimal=decimal,
                sheet=sheet,
                ignore=ignore,
            )
        elif prior:
            other = imported(prior, distmech.Setting)
        if work and isinstance(expected := other or own, distmech.Problem):
            other, work = with_work(expected, work, encoding, decimal), None
        summary = distmech.audit(
            mechanism,
            samples=samples,
            prior=other,
            work=work,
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
@click.option("--agent", metavar="NAME", help="Write the page for this agent, with nothing about the others.")
@flags.unit
@flags.force
@flags.as_json
def report(folder: str, output: Path, agent: str | None, unit: str | None, force: bool, as_json: bool) -> None:
    """Write one HTML page about a mechanism, for you or for one of its agents."""
    import distmech

    distmech.report(folder, output, agent=agent, unit=unit, force=force)
    if as_json:
        console.say_json({"report": str(output)})
    else:
        console.say(f"Wrote {output}")
