"""`backtest`."""

from pathlib import Path
from typing import Any

import click

from distmech.cli import console, flags
from distmech.options import BACKTEST_ROUNDS, BACKTEST_SAMPLES


@click.command()
@click.argument("history")
@click.option("--work", metavar="TABLE", help="Each round's jobs, as `fit --work` writes them.")
@flags.like
@flags.ledger_rounds
@click.option("--window", default=BACKTEST_ROUNDS, show_default=True, help="How many rounds to solve on.")
@click.option("--every", default=BACKTEST_ROUNDS, show_default=True, help="How many to play before solving again.")
@click.option("-o", "--output", type=Path, metavar="FILE", help="An HTML page to write, with plots.")
@flags.objective
@flags.cells
@click.option("--headroom", type=float, help="That of the dominant rule, as for solve.")
@click.option("--ceiling", type=float, help="That of the dominant rule, as for solve.")
@click.option("--samples", default=BACKTEST_SAMPLES, show_default=True, help="Those of each menu's solve.")
@flags.encoding
@flags.decimal
@flags.sheet
@flags.ignore
@flags.seed
@flags.workers
@flags.address
@flags.force
@flags.as_json
def backtest(history: str, as_json: bool, **options: Any) -> None:
    """Try each kind of mechanism on a history in date order, and say which to use.

    HISTORY is a table as `fit --types all` writes it, or a server's ledger.
    """
    import distmech
    from distmech.cli import progress
    from distmech.compiled import announcing
    from distmech.presentation import backtest_page

    with progress.shown() as listener, announcing(console.tell):
        found = distmech.backtest(history, progress=listener, **options)
    if options["output"]:
        console.tell(f"Wrote {options['output']}")
    if as_json:
        console.say_json(found.as_dict())
        return
    console.say(backtest_page.method(found) + ".")
    console.say_aligned(backtest_page.table(found))
    for line in (*backtest_page.omissions(found), "", found.recommendation, f"  {found.command}"):
        console.say(line)
