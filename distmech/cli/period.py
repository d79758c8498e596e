"""The options that choose some of a ledger's rounds."""

import click

from distmech.cli import flags

days = flags.together(
    click.option("--from", "from_", metavar="DATE", help="The first day of the ledger's rounds to take, in UTC."),
    click.option("--to", metavar="DATE", help="The last day, which counts whole."),
)
rounds = flags.together(
    days, click.option("--served-as", metavar="NAME", help="The mechanism whose rounds to take, if there are several.")
)
