"""How a mechanism takes any quote.

Each agent has a menu. Entry q gives it the amounts x(q) of each kind, on average, for the price p(q). A quote b is
given the entry with the best score p(q) − b·x(q), and is paid so that its expected utility is that score. Whatever an
agent's real costs are, quoting them therefore gets it the entry that it would choose itself.

Entries whose scores all but tie are drawn from, by a softmax, and the utility is then its log-sum-exp. That is just as
truthful, and lets prices split one quote between entries. With values, b has the other sign.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from distmech.arrays import Bools, Floats, Ints
from distmech.compiled import kernel_in_place, owned
from distmech.problem.additive import Problem

CUTOFF = 30.0  # An entry that scores so many temperatures below the best is never drawn. Its chance would be 1e-13.


class Choices(NamedTuple):
    """What one agent's quotes are given."""

    chances: Floats  # [quote, entry]; all 0 for a quote that sits out
    utilities: Floats  # [quote]


@dataclass(frozen=True, eq=False, kw_only=True)
class Menu:
    """Every agent's entries, numbered through all agents as types are."""

    entries: Problem  # Its types are the entries, with the mean rates and the share of the quotes that choose each.
    planned: Floats  # [entry, kind]: the rates that the oracle balances
    amounts: Floats  # [entry, kind]
    prices: Floats  # [entry]: paid to the agent
    temperatures: Floats  # [agent]
    ceilings: Floats  # [agent, kind]: the highest rate that is refunded
    proportional: bool = False

    def choose(self, agent: int, quotes: Floats) -> Choices:
        """`quotes` is [quote, kind], with infinity for a bar. A quote that no entry pays for sits out."""
        own = self.entries.prior.types_of(agent)
        scores = worth_of_entries(quotes, self.entries.cells.sign, self.amounts[own])
        scores[:, self.is_down[own]] = -np.inf
        chances, utilities = np.empty(scores.shape), np.empty(len(scores))
        softmax(scores, owned(self.prices[own]), float(self.temperatures[agent]), chances, utilities)
        return Choices(chances * (utilities >= 0)[:, None], np.maximum(utilities, 0.0))

    def terms(self, agent: int, quotes: Floats, entries: Ints, chances: Floats) -> tuple[Floats, Floats]:
        """For quotes that drew these entries with these chances: the expected payment, and the rates refunded.

        The payment is the first, plus the second times what the agent gets beyond the entry's amounts. That adds
        nothing on average, and makes up for an unlucky round. The amounts may be estimates, so a liar could turn their
        error into a gain in proportion to its quote: hence the ceiling.
        """
        expected = self.prices[entries] - self.temperatures[agent] * np.log(chances)
        rates = np.where(np.isfinite(quotes), np.minimum(quotes, self.ceilings[agent]), 0.0)
        if self.proportional:  # Scaled so that the whole price is a share of the value received.
            value = (rates * self.amounts[entries]).sum(axis=1)
            rates *= np.clip(np.divide(-expected, value, out=np.ones(len(value)), where=value > 0), 0.0, 1.0)[:, None]
        return expected, -self.entries.cells.sign * rates

    @cached_property
    def is_down(self) -> Bools:
        """[entry]: whether it stands for the quotes that can take nothing."""
        return np.asarray(~self.entries.able.any(axis=1))


def worth_of_entries(quotes: Floats, sign: float, amounts: Floats) -> Floats:
    """[quote, entry]. It is minus infinity if the entry gets a kind that the quote bars, or the quote bars them all."""
    worth = np.empty((len(quotes), len(amounts)))
    _add_worth(owned(quotes), sign, owned(amounts), worth)
    worth[np.isinf(quotes).all(axis=1)] = -np.inf
    return worth


@kernel_in_place
def _add_worth(quotes: Floats, sign: float, amounts: Floats, worth: Floats) -> None:
    for quote in range(len(quotes)):
        for entry in range(len(amounts)):
            total = 0.0
            for kind in range(quotes.shape[1]):
                if amounts[entry, kind] > 0:
                    rate = quotes[quote, kind]
                    total += sign * rate * amounts[entry, kind] if rate < np.inf else -np.inf
            worth[quote, entry] = total


@kernel_in_place
def softmax(worth: Floats, prices: Floats, temperature: float, chances: Floats, utilities: Floats) -> None:
    """Fill in each quote's chance of each entry, and its utility."""
    for quote in range(len(worth)):
        best, total = -np.inf, 0.0
        for entry in range(len(prices)):
            best = max(best, worth[quote, entry] + prices[entry])
        for entry in range(len(prices)):
            shortfall = best - (worth[quote, entry] + prices[entry])
            chances[quote, entry] = np.exp(-shortfall / temperature) if shortfall < CUTOFF * temperature else 0.0
            total += chances[quote, entry]
        if total > 1.0:
            for entry in range(len(prices)):
                chances[quote, entry] /= total
        utilities[quote] = best + temperature * np.log(total)
