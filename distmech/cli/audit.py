"""`distmech audit`: measure a stored mechanism afresh."""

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
