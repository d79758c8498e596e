"""`distmech run`: play rounds of a stored mechanism."""

import math
import sys
from pathlib import Path
from typing import TYPE_CHECKING

import click

from distmech.cli import console, flags
from distmech.errors import InputError, counted, listed, note

if TYPE_CHECKING:
    from distmech.mechanism.outcome import Outcome

_LEAST_SHOWN = 1e-3  # of a job. --json has the smaller shares too.
_FLOAT_ERROR = 1e-8  # of the figures beside it


@click.command()
@click.argument("folder", metavar="DIR")
@click.option(
    "--report",
    "entries",
    multiple=True,
    metavar="AGENT=TYPE",
    help="A type's name, costs as 3,8 or encode:3,render:8, or away.",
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
    from distmech.mechanism.mechanism import runner_of
    from distmech.mechanism.outcome import as_answer
    from distmech.mechanism.runner import Round
    from distmech.problem.additive import Problem
    from distmech.problem.io.work_table import ONLY_ROUND, lists_for, read_work
    from distmech.schemes.draws import keyed_draws, required_secret, uniform_draws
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
    _note_who_was_left_out(outcomes)
    if runner.scheme.takes_quotes:
        _note_losses(outcomes, runner.rule.worth_sign)
    if output:
        writer.write_file(output, writer.table_bytes(*batches.outcome_table(runner, ids, outcomes), output.suffix))
        console.tell(f"Wrote {counted(len(outcomes), 'round')} to {output}")
    if as_json:
        named = {} if round_id is None else {"round": round_id, "version": runner.version}
        console.say_json(
            batches.as_plain({"outcomes": list(map(as_answer, outcomes))} if many else as_answer(outcomes[0]) | named)
        )
    elif many and not output:
        sys.stdout.buffer.write(writer.table_bytes(*batches.outcome_table(runner, ids, outcomes), ".csv"))
    elif not many:
        _say_outcome(outcomes[0], runner.rule.assigns_jobs)


def _note_undone_jobs(outcomes: list["Outcome"]) -> None:
    undone = [job for outcome in outcomes for job, owner in outcome.assignment.items() if owner is None]
    if undone:
        note(
            f"no agent that took part could take {counted(len(undone), 'job')} within the limits on prices, "
            f"which went to nobody: {listed(undone)}"
        )


def _note_who_was_left_out(outcomes: list["Outcome"]) -> None:
    first_reasons = {
        agent: reason for outcome in reversed(outcomes) for agent, reason in outcome.sat_out_because.items()
    }
    for agent, reason in first_reasons.items():
        note(f"{listed([agent])} sat out without being away: it {reason}")


def _note_losses(outcomes: list["Outcome"], sign: float) -> None:
    losers = dict.fromkeys(
        agent
        for outcome in outcomes
        for agent, load in outcome.loads.items()
        if outcome.payments[agent] + sign * load < -_FLOAT_ERROR * (load or math.inf)
    )
    if losers:
        note(f"{listed(losers)} made a loss, by quoting above the ceiling up to which costs are refunded (--ceiling)")


def _say_outcome(outcome: "Outcome", has_jobs: bool) -> None:
    from distmech.schemes.words import figure

    rows = [["agent", "load" if has_jobs else "worth", "payment", "jobs" if has_jobs else ""]]
    owners = outcome.assignment if has_jobs else {}
    noise = _FLOAT_ERROR * max(map(abs, [*outcome.payments.values(), *outcome.loads.values()]))
    for agent, payment in outcome.payments.items():
        jobs = ", ".join(job for job, owner in owners.items() if owner == agent)
        jobs = "(sat out)" if agent in outcome.sat_out else jobs
        rows.append([agent, figure(outcome.loads[agent], 6), figure(payment * (abs(payment) > noise), 6), jobs])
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
                f"{figure(100 * each[agent], 3)}% of {job}"
                for job, each in outcome.shares.items()
                if each.get(agent, 0) >= _LEAST_SHOWN
            )
            rows.append([agent, figure(payment, 6), ", ".join(held)])
        console.say_aligned(rows, indent="")
