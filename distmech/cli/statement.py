"""`statement` and `import`."""

from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from distmech.cli import console, flags
from distmech.errors import InputError, counted, quoted

if TYPE_CHECKING:
    from distmech.ledger.statement import Statement


@click.command()
@click.argument("ledger")
@flags.ledger_rounds
@click.option("--agent", metavar="NAME", help="The one owner to show.")
@click.option(
    "--price",
    multiple=True,
    metavar="NAME=RATE",
    help="The money for one unit of an owner's or a mechanism's pay. RATE alone is for everyone else.",
)
@click.option("--per", default="month", show_default=True, help="What a line covers: day, week, month, year or all.")
@click.option("--shares", is_flag=True, help="Pay for the shares of the jobs, and not for the jobs that were drawn.")
@click.option("-o", "--output", type=Path, metavar="FILE", help="A .csv, .tsv, .xlsx, .parquet or .json file to write.")
@flags.force
@flags.as_json
def statement(ledger: str, price: tuple[str, ...], as_json: bool, **options: Any) -> None:
    """Add up each owner's rounds, work and pay, period by period."""
    import distmech

    rates: dict[str, str] = {}
    for name, _, rate in (entry.rpartition("=") for entry in price):
        if name in rates:
            raise InputError(f"--price is given twice for {quoted(name) if name else 'everyone'}")
        rates[name] = rate
    found = distmech.statement(ledger, price=rates, **options)
    if options["output"]:
        console.tell(f"Wrote {options['output']}")
    if as_json:
        console.say_json(found.as_dict())
    else:
        _show(found, bool(rates))


def _show(found: "Statement", has_prices: bool) -> None:
    from distmech.ledger.statement import Line
    from distmech.ledger.totals import Totals
    from distmech.schemes.words import figure

    console.say(f"{counted(found.rounds, 'round')} in all." if found.rounds else "No round was played in that time.")
    rows: list[tuple[object, ...]] = [Line._fields]
    for line in found.lines:
        amounts = ("" if each is None else figure(float(each), 8) for each in (line.jobs, line.work, line.pay))
        money = ("", "") if line.money is None else (line.price, f"{line.money:,}")
        rows.append((*line[:3], f"{line.rounds:,}", *amounts, *money))
    money_by_agent, in_all = found.money, Totals()
    for agent, pay in found.payments.items():
        owed = money_by_agent.get(agent)
        in_all.add({"": owed} if owed is not None else {})
        if len(found.lines) > len(found.payments):
            rows.append(("total", "", agent, "", "", "", figure(pay, 8), "", "" if owed is None else f"{owed:,}"))
    if len(money_by_agent) == len(found.payments) > 1:
        rows.append(("total", *[""] * 7, f"{in_all['']:,}"))
    if found.lines:
        console.say_aligned([row if has_prices else row[:-2] for row in rows])


@click.command("import")
@click.argument("source")
@click.option("--ledger", required=True, metavar="URL", help="The books to copy into, such as sqlite:///books.db.")
@flags.as_json
def import_ledger(source: str, ledger: str, as_json: bool) -> int:
    """Copy the rounds of a ledger's folder, or of other books, into books; fail on any fault."""
    import distmech

    found = distmech.import_ledger(source, ledger=ledger)
    if as_json:
        console.say_json(found)
    else:
        repeats = f"; {found['repeats']:,} more were in the books already" * bool(found["repeats"])
        console.say(f"Imported {counted(found['imported'], 'round')}{repeats}.")
        console.say_faults(found["faults"])
    return int(bool(found["faults"]))
