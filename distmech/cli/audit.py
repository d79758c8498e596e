"""`distmech audit`: measure a stored mechanism afresh."""

from typing import Any

import click

from distmech.cli import console, flags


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
    prior: str | None,
    work: str | None,
    oracle: str | None,
    setting: str | None,
    as_json: bool,
    **options: Any,
) -> int:
    """Measure a mechanism afresh, and fail if a lie is shown to pay."""
    import distmech
    from distmech.cli import findings, progress
    from distmech.compiled import announcing
    from distmech.mechanism.verdict import lie_pays
    from distmech.oracles.custom.importing import imported
    from distmech.problem.io.work_table import with_work

    reading = {name: options.pop(name) for name in ("encoding", "decimal", "sheet", "ignore")}
    with progress.shown() as listener, announcing(console.tell):
        mechanism = distmech.load(folder, oracle=oracle, setting=setting)
        own = mechanism.problem
        other: distmech.Problem | distmech.Setting | None = None
        if prior and isinstance(own, distmech.Problem):
            other = distmech.read_problem(prior, objective=own.objective, cells=own.cells, **reading)
        elif prior:
            other = imported(prior, distmech.Setting)
        if work and isinstance(expected := other or own, distmech.Problem):
            other, work = with_work(expected, work, reading["encoding"], reading["decimal"]), None
        summary = distmech.audit(mechanism, prior=other, work=work, progress=listener, **options)
    if as_json:
        console.say_json(summary.as_dict())
    else:
        findings.say_summary(summary)
    return int(lie_pays(summary))
