"""What a lie can gain under a menu whose amounts x̂ are not quite the amounts x that its entries really get.

Were they equal, no lie would gain. As it is, an agent with the costs a who is refunded at the rates c gains
(c − a)·(x − x̂) beyond that.
"""

import numpy as np

from distmech.arrays import Floats, Ints
from distmech.mechanism.summary import Lie
from distmech.problem.additive import Problem
from distmech.problem.objectives import Cells
from distmech.schemes.menu.menu import CUTOFF, Menu

_SHARES = np.append(0.0, np.geomspace(1e-4, 1, 25))  # Each gives a bound, and a finer grid would gain little.
# Quotes that are tried against each other. More could find a better lie, in the square of the time.
_MOST_QUOTES, _MOST_CELLS = 200, 2**22


def regret_bound(menu: Menu, amounts: Floats) -> float:
    """The most that any lie gains at any true rate under the ceiling. `amounts` is [least, estimate, most] of x.

    Both c and a lie between 0 and the ceiling, which bounds each kind's term. Costs are bounded in another way too:
    a quote takes part only if c·x̂ ≤ price, and an agent loses whatever a·x̂ passes the price by. Any share μ ≤ 1 of
    those two inequalities may be added.
    """
    agents = menu.entries.prior.agent_of
    error, ceilings = np.abs(amounts - menu.amounts).max(axis=0) * menu.entries.able, menu.ceilings[agents]
    if menu.entries.cells is Cells.VALUES:
        # With proportional payments the truth is not refunded in full either, so its own error counts as well.
        return float((ceilings * error).sum(axis=1).max()) * (1 + menu.proportional)
    price = np.maximum(menu.prices + CUTOFF * menu.temperatures[agents], 0.0)
    bounds = [
        2 * share * price + (ceilings * np.maximum(error - share * menu.amounts, 0.0)).sum(axis=1) for share in _SHARES
    ]
    return float(np.min(bounds, axis=0).max())


def best_lie(menu: Menu, history: Problem, amounts: Floats, epsilon: float) -> Lie | None:
    """The best lie among the history's own quotes. One that is shown to gain over `epsilon` comes first."""
    found = []
    for agent, name in enumerate(history.agents):
        own, numbers = menu.entries.prior.types_of(agent), np.arange(len(history.rates))[history.prior.types_of(agent)]
        most = min(_MOST_QUOTES, max(2, int((_MOST_CELLS / len(history.jobs)) ** 0.5)))
        numbers = numbers[np.unique(np.linspace(0, len(numbers) - 1, most).astype(int))]
        able = history.able[numbers]
        quotes = np.where(able, history.rates[numbers], np.inf)
        low, estimate, high = _utilities(menu, agent, quotes, amounts)
        # A lie that may get a job which the liar cannot do is no lie at all.
        may_get = np.einsum("le,ek->lk", menu.choose(agent, quotes).chances, amounts[1, own]) > 0
        possible = ~np.eye(len(quotes), dtype=bool) & ~(~able[:, None] & may_get).any(axis=2)
        gains = np.where(possible, estimate - np.diag(estimate)[:, None], -np.inf)
        shown = possible & (low - np.diag(high)[:, None] > epsilon)
        if possible.any():
            truth, lie = np.unravel_index(np.where(shown | ~shown.any(), gains, -np.inf).argmax(), gains.shape)
            names = (history.prior.names(numbers[place])[1] for place in (truth, lie))
            found.append(Lie(name, next(names), next(names), float(gains[truth, lie]), bool(shown.any())))
    return max(found, key=lambda lie: (lie.shown_to_pay, lie.gain), default=None)


def expected_payments(menu: Menu, history: Problem, amounts: Floats) -> float:
    """The expected total payment, if the entries really get these amounts [entry, kind]."""
    total, vectors = 0.0, history.vectors
    for agent in range(len(history.agents)):
        own = history.prior.types_of(agent)
        rows, entries, chances, expected, refunded = _choices(menu, agent, vectors[own])
        paid = expected + (refunded * (amounts - menu.amounts)[entries]).sum(axis=1)
        total += float((history.prior.probability[own][rows] * chances * paid).sum())
    return total


def popularity(menu: Menu, history: Problem) -> Floats:
    """[entry]: the share of its agent's quotes that choose it. The rest sit out."""
    weights, quotes = (
        np.split(each, history.prior.first_type[1:]) for each in (history.prior.probability, history.vectors)
    )
    return np.concatenate(
        [(weights[agent][:, None] * menu.choose(agent, own).chances).sum(axis=0) for agent, own in enumerate(quotes)]
    )


def _choices(menu: Menu, agent: int, quotes: Floats) -> tuple[Ints, Ints, Floats, Floats, Floats]:
    """For each entry that a quote may choose: the quote, the entry, the chance, and the two terms of its payment."""
    chances = menu.choose(agent, quotes).chances
    rows, own = np.nonzero(chances)
    entries = menu.entries.prior.first_type[agent] + own
    return rows, entries, chances[rows, own], *menu.terms(agent, quotes[rows], entries, chances[rows, own])


def _utilities(menu: Menu, agent: int, quotes: Floats, amounts: Floats) -> Floats:
    """[least, estimate or most, truth, report]: the utility of each quote when it reports each other one."""
    worth = menu.entries.cells.sign * np.where(np.isfinite(quotes), quotes, 0.0)
    rows, entries, chances, expected, refunded = _choices(menu, agent, quotes)
    stated, utilities = menu.amounts[entries], np.zeros((3, len(quotes), len(quotes)))
    for place, (row, entry) in enumerate(zip(rows, entries, strict=True)):
        errors = (worth + refunded[place]) * (amounts[:, entry] - stated[place])[:, None]
        ends = np.array([errors.min(axis=0), errors[1], errors.max(axis=0)]).sum(axis=2)
        utilities[:, :, row] += chances[place] * (expected[place] + (worth * stated[place]).sum(axis=1) + ends)
    return utilities
