"""`verify`."""

from typing import Any

import click

from distmech.cli import console, flags
from distmech.errors import counted


@click.command()
@click.argument("ledger")
@click.argument("folders", nargs=-1, metavar="[DIR]...")
@flags.days
@flags.own_code
@flags.as_json
def verify(ledger: str, folders: tuple[str, ...], as_json: bool, **options: Any) -> int:
    """Play a ledger's rounds again and total the payments; fail on any fault.

    It needs the server's secret in DISTMECH_SECRET. Without a DIR, the ledger's own copies of the mechanisms are used.
    """
    import distmech
    from distmech.compiled import announcing
    from distmech.schemes.words import figure

    with console.stdout_reserved(), announcing(console.tell):
        found = distmech.verify(ledger, folders, **options)
    if as_json:
        console.say_json(found.as_dict())
        return int(not found.is_sound)
    verdict = "No fault" if found.is_sound else counted(len(found.faults), "fault")
    retries = f"; {found.retries:,} more were retries, which are not paid again" * bool(found.retries)
    console.say(f"{verdict}. The mechanism gives the recorded outcome in {counted(found.rounds, 'round')}{retries}.")
    console.say_faults(found.faults)
    for heading, totals in (("paid in all", found.payments), ("or, for shares", found.payments_for_shares)):
        if totals:
            console.say_aligned([("agent", heading), *((agent, figure(paid, 10)) for agent, paid in totals.items())])
    console.say(f"The secret's digest is {found.secret_digest}.")
    return int(not found.is_sound)
