"""`replay`."""

from pathlib import Path
from typing import Any

import click

from distmech.cli import console, flags


@click.command()
@click.argument("folder", metavar="DIR")
@click.argument("rounds", metavar="LATER")
@click.option("--work", metavar="TABLE", help="Each round's jobs, as `fit --work` writes them.")
@flags.like
@flags.ledger_rounds
@click.option("-o", "--output", type=Path, metavar="FILE", help="An HTML page to write, with plots.")
@flags.encoding
@flags.decimal
@flags.sheet
@flags.ignore
@flags.confidence
@flags.seed
@flags.own_oracle
@flags.force
@flags.as_json
def replay(folder: str, rounds: str, oracle: str | None, as_json: bool, **options: Any) -> None:
    """Run later rounds through a mechanism, and say whether to solve again.

    LATER is a table as `fit --types all` writes it, or a server's ledger.
    """
    import distmech
    from distmech.compiled import announcing
    from distmech.presentation import replay_words

    with console.stdout_reserved(), announcing(console.tell):
        mechanism = distmech.load(folder, oracle=oracle)
        found = distmech.replay(mechanism, rounds, **options)
    if options["output"]:
        console.tell(f"Wrote {options['output']}")
    if as_json:
        console.say_json(found.as_dict())
        return
    console.say(replay_words.headline(found) + ".")
    console.say_aligned(replay_words.table(found))
    console.say()
    console.say_aligned(replay_words.lines(found, mechanism.summary))
