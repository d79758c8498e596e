"""`distmech report`: a page about a stored mechanism."""

from pathlib import Path

import click

from distmech.cli import console, flags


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
