"""The least payments that make an allocation rule truthful."""

from dataclasses import dataclass

import numpy as np

from distmech.arrays import Floats, Ints
from distmech.problem.objective import Choice
from distmech.problem.prior import Prior

_HALVINGS = 20


class Payments(Choice):
    BONUS = "bonus"
    PROPORTIONAL = "proportional"


@dataclass(frozen=True, eq=False)
class Tariff:
    """An agent who reports q is paid bonus[q] − share[q] × what the outcome is worth to q.

    With bonus ≥ 0, and share = 1 or else a worth of 0 or more and share ≤ 1, the truth never loses money.
    """

    bonus: Floats
    share: Floats

    def utility(self, worth: Floats) -> Floats:
        """What the truth earns each type, from the worth to it of its own outcome."""
        return self.bonus + (1 - self.share) * worth

    def advantage(self, prior: Prior, low: Floats, high: Floats) -> Floats:
        """For each pair, the most that the lie can earn over the truth, if the gains lie between `low` and `high`."""
        liar = self.utility(high[prior.truths])[prior.pair_report]
        advantage = high + liar - self.utility(low[prior.truths])[prior.pair_type]
        advantage[prior.truths] = 0.0
        return advantage

    def paid(self, profiles: Ints, worth: Floats) -> Floats:
        """[profile, agent], from the outcome's worth to each reported type."""
        return self.bonus[profiles] - self.share[profiles] * worth + 0.0

    def expected(self, worth: Floats) -> Floats:
        return self.bonus - self.share * worth


def gains_of(prior: Prior, worth: Floats) -> Floats:
    """From π(t, q) to π(t, q) − π(q, q), leaving π(q, q) itself in the truthful pairs."""
    gains = worth - worth[prior.truths][prior.pair_report]
    gains[prior.truths] = worth[prior.truths]
    return gains


def least_tariff(prior: Prior, payments: Payments, gains: Floats, epsilon: float) -> Tariff:
    """The cheapest tariff under which no lie pays, for any gains within [least, estimate, most]; or the nearest."""
    low, estimate, high = gains
    utility = np.zeros(len(prior.agent_of))
    least_worth, most_worth = low[prior.truths], high[prior.truths]
    # A share is set from the least worth, so a liar who meets the most keeps more than the type's utility.
    proportional = payments is Payments.PROPORTIONAL
    growth = np.divide(most_worth, least_worth, out=np.ones_like(utility), where=proportional & (least_worth > 0))
    for agent in range(len(prior.agents)):
        gain = _coverable(prior.square(estimate, agent), prior.square(high, agent), epsilon)
        utility[prior.types_of(agent)] = _longest_paths(gain, growth[prior.types_of(agent)])
    if not proportional:
        return Tariff(utility, np.ones_like(utility))
    kept = np.divide(utility, least_worth, out=np.zeros_like(utility), where=least_worth > 0)
    within_rounding = utility - least_worth <= 1e-9 * most_worth.max()
    return Tariff(np.zeros_like(utility), 1 - np.where(within_rounding, np.minimum(kept, 1.0), kept))


def _coverable(estimate: Floats, high: Floats, epsilon: float) -> Floats:
    """The gains that one agent's payments are to cover. They can only if no cycle of lies has a positive sum.

    Lowering all alike leaves the least bound on a lie's gain, but makes lies pay that were measured well. So unless
    that bound is within `epsilon`, the widest intervals are given up instead.
    """
    lies = np.where(np.eye(len(high), dtype=bool), -np.inf, high)
    excess = _excess(lies)
    if excess <= epsilon or (high == estimate).all():
        return lies - excess
    kept, too_wide = 0.0, float((lies - estimate).max())
    for _ in range(_HALVINGS):
        width = (kept + too_wide) / 2
        kept, too_wide = (kept, width) if _excess(np.minimum(lies, estimate + width)) else (width, too_wide)
    gain = np.minimum(lies, estimate + kept)
    return gain - _excess(gain)


def _excess(gain: Floats) -> float:
    """The largest mean of a cycle, by Karp's algorithm on the complete graph, or 0 if that is more."""
    count = len(gain)
    if count == 1:
        return 0.0
    walks = np.zeros((count + 1, count))
    for length in range(count):
        walks[length + 1] = (gain + walks[length]).max(axis=1)
    return float(((walks[count] - walks[:count]) / np.arange(count, 0, -1)[:, None]).min(axis=0).max(initial=0.0))


def _longest_paths(gain: Floats, growth: Floats) -> Floats:
    """The least u ≥ 0 with u(t) ≥ gain(t, q) + growth(q)·u(q)."""
    utility = np.zeros(len(gain))
    for _ in range(len(gain)):
        utility, before = np.maximum(utility, (gain + growth * utility).max(axis=1)), utility
        if (utility == before).all():
            break
    return utility
