"""`owners`."""

from datetime import datetime

import click

from distmech.cli import console, flags

_ledger = click.option("--ledger", required=True, metavar="URL", help="The books, such as sqlite:///books.db.")


@click.group()
def owners() -> None:
    """Give and revoke the tokens with which owners send their quotes."""


@owners.command()
@click.argument("name")
@_ledger
@flags.as_json
def add(name: str, ledger: str, as_json: bool) -> None:
    """Print a new token for the agent NAME. It cannot be shown again."""
    import distmech

    token = distmech.Owners(ledger).add(name)
    if as_json:
        console.say_json({"name": name, "token": token})
    else:
        console.tell(f"Give this token to {name} alone. It is not stored, so it cannot be shown again.")
        console.say(token)


@owners.command("list")
@_ledger
@flags.as_json
def list_owners(ledger: str, as_json: bool) -> None:
    """List the owners, and when their tokens were given and revoked."""
    import distmech

    found = [{key: _text(value) for key, value in each.items()} for each in distmech.Owners(ledger).list()]
    if as_json:
        console.say_json({"owners": found})
    else:
        rows = [[value or "" for value in each.values()] for each in found]
        console.say_aligned([("owner", "added", "revoked"), *rows], indent="")


@owners.command()
@click.argument("name")
@_ledger
@flags.as_json
def revoke(name: str, ledger: str, as_json: bool) -> None:
    """End the token of NAME at once. Its quotes and its pay stay."""
    import distmech

    distmech.Owners(ledger).revoke(name)
    if as_json:
        console.say_json({"revoked": name})
    else:
        console.say(f"The token of {name} is revoked.")


def _text(value: object) -> object:
    return f"{value:%Y-%m-%dT%H:%M:%SZ}" if isinstance(value, datetime) else value
