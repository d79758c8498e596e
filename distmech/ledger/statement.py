"""What each owner did and is owed, period by period."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from datetime import date
from decimal import Decimal, InvalidOperation
from typing import Any, NamedTuple

from pydantic_core import from_json

from distmech.checks import Choice
from distmech.errors import DistmechError, InputError, listed, quoted, suggestion, warn
from distmech.ledger.protocol import Entry
from distmech.ledger.totals import EXACT, Totals
from distmech.limits import LARGEST_SIZE

Rate = str | float | Decimal
_CENT = Decimal("0.01")


class Span(Choice):
    """How long a period one line of a statement covers."""

    DAY = "day"
    WEEK = "week"
    MONTH = "month"
    YEAR = "year"
    ALL = "all"

    def name_of(self, day: date) -> str:
        forms = {Span.DAY: "%Y-%m-%d", Span.WEEK: "%G-W%V", Span.MONTH: "%Y-%m", Span.YEAR: "%Y", Span.ALL: "all"}
        return day.strftime(forms[self])


class Line(NamedTuple):
    """One owner's part in one mechanism's rounds of one period."""

    period: str
    mechanism: str
    agent: str
    rounds: int
    jobs: float
    work: float | None
    pay: Decimal
    price: Decimal | None
    money: Decimal | None


@dataclass(frozen=True)
class Statement:
    """What each owner did and is owed, as `statement` returns it.

    Attributes:
        rounds: How many rounds were played in the time that it covers.
        lines: A named tuple for each `period`, `mechanism` and `agent`. It has the `rounds` that the agent did not sit
            out, the number of its `jobs`, its `work`, which is what they cost by its own quotes, and its `pay` in the
            same unit. With a `price`, `money` is the pay times that, rounded to the cent.

    >>> Statement(rounds=0, lines=[]).payments
    {}
    """

    rounds: int
    lines: list[Line]

    @property
    def payments(self) -> dict[str, float]:
        """Each agent's pay in all lines. `verify` gives the same for the same days."""
        return self._total("pay").as_floats()

    @property
    def money(self) -> dict[str, Decimal]:
        """Each agent's money in all lines, if they have a price."""
        unpriced = {line.agent for line in self.lines if line.money is None}
        return {agent: amount for agent, amount in self._total("money").items() if agent not in unpriced}

    def as_dict(self) -> dict[str, Any]:
        """The fields and the totals as a dictionary, which `--json` prints."""
        lines = [{key: _plain(value) for key, value in line._asdict().items()} for line in self.lines]
        money = {agent: float(amount) for agent, amount in self.money.items()}
        return {"rounds": self.rounds, "lines": lines, "payments": self.payments, "money": money}

    def _total(self, column: str) -> Totals:
        totals = Totals()
        for line in self.lines:
            if (amount := getattr(line, column)) is not None:
                totals.add({line.agent: amount})
        return totals


@dataclass
class _Sums:
    """Those of one mechanism in one period, by agent."""

    rounds: int = 0
    present: Counter[str] = field(default_factory=Counter)
    jobs: Totals = field(default_factory=Totals)
    work: Totals = field(default_factory=Totals)
    pay: Totals = field(default_factory=Totals)

    def add(self, outcome: dict[str, Any], shares: bool) -> None:
        self.rounds += 1
        sat_out = outcome.get("sat_out", ())
        for agent in outcome["payments"]:
            self.present[agent] += agent not in sat_out
        if shares and "shares" in outcome:
            self.pay.add(outcome["payments_for_shares"])
            for divided in outcome["shares"].values():
                self.jobs.add(divided)
            return
        self.pay.add(outcome["payments"])
        self.work.add(outcome["loads"])
        # A setting's outcome may be anything, and then has no jobs to count.
        for agent in outcome["assignment"].values() if isinstance(outcome["assignment"], dict) else ():
            if isinstance(agent, str):
                self.jobs[agent] += 1


def statement_of(entries: Iterable[Entry], span: Span, shares: bool = False) -> Statement:
    """The statement of some rounds, without prices. It takes memory for each line, and none for a round."""
    sums: dict[tuple[str, str], _Sums] = defaultdict(_Sums)
    day, period = None, ""
    for entry in entries:
        if entry.time.date() != day:
            day = entry.time.date()
            period = span.name_of(day)
        try:
            sums[period, entry.mechanism].add(from_json(entry.outcome), shares)
        except (ValueError, TypeError, LookupError, AttributeError, InvalidOperation):
            raise DistmechError(f"{entry} is damaged; `distmech verify` says more") from None
    lines = []
    for (period, mechanism), each in sorted(sums.items()):
        for agent, pay in each.pay.items():
            count = each.jobs[agent]
            jobs, work = (float(count), None) if agent not in each.work else (int(count), float(each.work[agent]))
            lines.append(Line(period, mechanism, agent, each.present[agent], jobs, work, pay, None, None))
    return Statement(sum(each.rounds for each in sums.values()), lines)


def checked_prices(price: Mapping[str, Rate] | Rate | None) -> dict[str, Decimal]:
    """Rates by name, in which the empty name stands for everyone else."""
    by_name = price if isinstance(price, Mapping) else {} if price is None else {"": price}
    return {name: _rate(rate) for name, rate in by_name.items()}


def narrowed(whole: Statement, agent: str | None, prices: Mapping[str, Decimal]) -> Statement:
    """The statement of one agent or all, with money. An owner's own price comes before that of a mechanism."""
    agents = list(dict.fromkeys(line.agent for line in whole.lines))
    names = [*agents, *dict.fromkeys(line.mechanism for line in whole.lines)]
    if whole.lines and agent is not None and agent not in agents:
        raise InputError(f"these rounds have no agent {quoted(agent)}; {suggestion(agent, agents)}")
    if whole.lines and (unknown := [name for name in prices if name and name not in names]):
        fault = f"--price names {quoted(unknown[0])}, which is no agent or mechanism of these rounds"
        raise InputError(f"{fault}; {suggestion(unknown[0], names)}")
    lines = [_priced(line, prices) for line in whole.lines if agent in (None, line.agent)]
    if prices and (unpriced := dict.fromkeys(line.agent for line in lines if line.price is None)):
        warn(f"there is no price for {listed(unpriced)}; --price RATE, without a name, is for everyone else")
    return Statement(whole.rounds, lines)


def _priced(line: Line, prices: Mapping[str, Decimal]) -> Line:
    for name in (line.agent, line.mechanism, ""):
        if name in prices:
            money = EXACT.quantize(EXACT.multiply(line.pay, prices[name]), _CENT)
            return line._replace(price=prices[name], money=EXACT.plus(money))  # That makes -0.00 into 0.00.
    return line


def _rate(given: Rate) -> Decimal:
    try:
        if 0 <= (rate := Decimal(str(given))) <= Decimal(LARGEST_SIZE):
            return rate
    except InvalidOperation:
        pass
    raise InputError(f"a price is a number of 0 or more, such as 0.05, not {quoted(given)}")


def _plain(value: object) -> object:
    return float(value) if isinstance(value, Decimal) else value
