"""Options that several commands share."""

from collections.abc import Callable, Iterable
from typing import Any, TypeVar

import click

from distmech.options import DOMINANT_DEFAULTS, Method, Options, Payments
from distmech.problem.objectives import Objective

Command = TypeVar("Command", bound=Callable[..., Any])


def together(*options: Callable[[Any], Any]) -> Callable[[Command], Command]:
    def apply(command: Command) -> Command:
        for option in reversed(options):
            command = option(command)
        return command

    return apply


def _one_of(words: Iterable[str]) -> str:
    *others, last = words
    return f"{', '.join(others)} or {last}"


as_json = click.option("--json", "as_json", is_flag=True, help="Print one JSON document and nothing else.")
force = click.option("--force", is_flag=True, help="Replace what is at the output.")
encoding = click.option("--encoding", metavar="NAME", help="The text's encoding, where it is not evident.")
decimal = click.option("--decimal", metavar=".|,", help="The decimal mark, where the table leaves it open.")
sheet = click.option(
    "--sheet",
    metavar="NAME",
    help="The workbook's sheet, or JSON's list.  [default: the first sheet that suits]",
)
like = click.option("--like", multiple=True, metavar="NEW=OLD", help="Give a new kind of job the costs of a known one.")
ignore = click.option("--ignore", multiple=True, metavar="COLUMN", help="A column that is no job, such as a total.")
confidence = click.option(
    "--confidence", default=Options.confidence, show_default=True, help="The chance that bounds from a sample hold."
)
seed = click.option("--seed", default=Options.seed, show_default=True, help="Fixes the samples, and so the result.")
workers = click.option(
    "--workers", type=int, metavar="N", help="Ray actors; 0 stays in this process.  [default: every CPU]"
)
address = click.option("--address", metavar="HOST:PORT", help="A Ray cluster.  [default: RAY_ADDRESS, else embedded]")
work = click.option(
    "--work", metavar="TABLE", help="The job lists to expect: kind, and perhaps round, size, count, job."
)
days = together(
    click.option("--from", "from_", metavar="DATE", help="The first day of a ledger's rounds to take, in UTC."),
    click.option("--to", metavar="DATE", help="The last such day, which counts whole."),
)
ledger_rounds = together(
    days,
    click.option("--served-as", metavar="NAME", help="The mechanism whose rounds to take, if a ledger has several."),
)
own_oracle = click.option("--oracle", metavar="MODULE:NAME", help="Your own oracle, if it was solved with one.")
own_code = together(
    own_oracle,
    click.option("--setting", metavar="MODULE:NAME", help="Your own setting, if it was solved on one."),
)
unit = click.option("--unit", metavar="NAME", help="What the costs or values are measured in, such as minutes.")
objective = click.option("--objective", metavar="NAME", help=f"{_one_of(Objective)}.  [default: the file's]")
cells = click.option("--cells", metavar="costs|values", help="What a table holds.  [default: costs for makespan]")
ceiling = click.option(
    "--ceiling",
    type=float,
    help=f"With --quotes, the multiple of an agent's largest cost up to which it is refunded.  "
    f"[default: {Options.ceiling:g}] With --dominant, the multiple of a job's usual cost at which it goes to "
    f"nobody.  [default: {DOMINANT_DEFAULTS['ceiling']:g}]",
)
headroom = click.option(
    "--headroom",
    type=float,
    help="With --quotes, pay enough that quotes so many times worse than the history's still take part.  "
    f"[default: {Options.headroom:g}] With --dominant, how many times slower than the rest an agent may be "
    f"before it loses its work.  [default: {DOMINANT_DEFAULTS['headroom']:g}]",
)
# The options that a sweep can vary.
varied = together(
    click.option(
        "--samples", type=int, metavar="N", help="How many combinations of types to search on, if there are more."
    ),
    click.option(
        "--budget", type=float, metavar="AMOUNT", help="The most that the agents are paid in all, on average."
    ),
    click.option(
        "--payment-weight",
        default=Options.payment_weight,
        help="How much of the objective you would give up to pay one unit less.",
    ),
)
solving = together(
    click.argument("problem"),
    objective,
    cells,
    encoding,
    decimal,
    sheet,
    ignore,
    work,
    like,
    ledger_rounds,
    click.option("--quotes", is_flag=True, help="Take any costs as a report, and not only the problem's types."),
    click.option(
        "--scheme",
        metavar="NAME",
        help="The kind of mechanism: types, menu, dominant, vcg or fixed-split.  [default: the best]",
    ),
    click.option(
        "--menu", type=int, metavar="N", help="With --quotes, each agent's entries.  [default: chosen by trial]"
    ),
    click.option("--dominant", is_flag=True, help="Take any costs, and be truthful whatever the other agents do."),
    ceiling,
    headroom,
    click.option(
        "--reserve",
        multiple=True,
        metavar="KIND=PRICE",
        help="Hold an auction that pays at most this for a unit, or sells for at least it. PRICE alone is for all.",
    ),
    click.option(
        "--fine", type=float, metavar="AMOUNT", help="What an agent pays for a job that it takes and cannot do."
    ),
    click.option(
        "--agent-budget", multiple=True, metavar="NAME=AMOUNT", help="For revenue, the most that it can pay in a round."
    ),
    click.option(
        "--payments",
        default=str(Options.payments),
        metavar="|".join(Payments),
        show_default=True,
        help="Refund and add a bonus; charge a share; or sum to 0.",
    ),
    click.option("--method", default=str(Options.method), metavar="NAME", help=f"How to search: {_one_of(Method)}."),
    click.option(
        "--oracle",
        default="auto",
        metavar="NAME",
        help="The algorithm that assigns a round's jobs: "
        "auto, exact, local-search, shmoys-tardos, bezakova-dani, asadpour-saberi, lp-rounding or MODULE:NAME.",
    ),
    click.option(
        "--effort", default=1.0, show_default=True, help="How long local-search works on each round, as a multiple."
    ),
    click.option(
        "--tolerance",
        default=Options.tolerance,
        show_default=True,
        help="Stop once less than this share can be gained.",
    ),
    click.option("--epsilon", default=Options.epsilon, show_default=True, help="The gain from a lie that you accept."),
    confidence,
    click.option("--time-limit", type=float, metavar="SECONDS", help="After this long, finish with the best so far."),
    seed,
    workers,
    click.option("--resume", is_flag=True, help="Go on from the checkpoint in the output."),
    force,
    as_json,
)
