"""The least payments that make an allocation rule truthful."""

from dataclasses import dataclass, field

import numpy as np

from distmech.arrays import Floats, Ints
from distmech.options import Payments
from distmech.problem.prior import Prior

_HALVINGS = 20  # Each halves the error in the widest interval that is kept, and costs one search for cycles.


@dataclass(frozen=True, eq=False)
class PaymentRule:
    """An agent who reports q is paid bonus[q] − share[q] × what the outcome is worth to q.

    With bonus ≥ 0, and share = 1 or else a worth of 0 or more and share ≤ 1, the truth never loses money. An agent
    who has a budget is charged for no worth beyond it.

    Balanced payments have no shares. Instead the other agents pay for `passed_on[q]` in equal parts, which is how far
    bonus[q] lies from its mean. That is 0 on average whatever they report, so it changes nobody's incentives.
    """

    bonus: Floats
    share: Floats
    passed_on: Floats = field(default_factory=lambda: np.empty(0))

    @property
    def is_balanced(self) -> bool:
        return bool(len(self.passed_on))

    def utility(self, worth: Floats) -> Floats:
        """What the truth earns each type, from the worth to it of its own outcome."""
        return self.bonus + (1 - self.share) * worth

    def gain(self, prior: Prior, low: Floats, high: Floats) -> Floats:
        """For each pair, the most that the lie can gain, if the differences lie between `low` and `high`."""
        liar = self.utility(high[prior.truths])[prior.pair_report]
        gain = high + liar - self.utility(low[prior.truths])[prior.pair_type]
        gain[prior.truths] = 0.0
        return gain

    def paid(self, profiles: Ints, worth: Floats) -> Floats:
        """[profile, agent], from the outcome's worth to each reported type, up to its budget."""
        paid = self.bonus[profiles] - self.share[profiles] * worth
        if self.is_balanced:
            own = self.passed_on[profiles]
            paid -= (own.sum(axis=1, keepdims=True) - own) / max(profiles.shape[1] - 1, 1)
        return paid + 0.0

    def balanced(self, prior: Prior) -> "PaymentRule":
        """From a rule without shares. What the agents pay on average goes back to them, in proportion to that."""
        means = np.bincount(prior.agent_of, prior.probability * self.bonus)
        charged, subsidies = np.maximum(-means, 0.0), np.maximum(means, 0.0)
        # The subsidies are paid for first. If nothing is charged, the agents who get them must do without.
        kept = subsidies - subsidies.sum() * charged / charged.sum() if charged.any() else 0.0 * means
        passed_on = np.where(prior.counts[prior.agent_of] > 1, self.bonus - means[prior.agent_of], 0.0)
        return PaymentRule(passed_on + kept[prior.agent_of], self.share, passed_on)

    def expected(self, worth: Floats) -> Floats:
        return self.bonus - self.share * worth


def differences_of(prior: Prior, worth: Floats) -> Floats:
    """Each pair's *difference*: the worth of the report's outcome to the true type, less that to the reported one.

    That is π(t, q) − π(q, q). A truthful pair holds π(q, q) itself.

    With budgets, each π(t, q) is net of the excess that type t can expect under the truth. A truthful pair then holds
    all that can be charged, and no other step needs to know of budgets.
    """
    differences = worth - worth[prior.truths][prior.pair_report]
    differences[prior.truths] = worth[prior.truths]
    return differences


def least_payments(prior: Prior, payments: Payments, differences: Floats, epsilon: float) -> PaymentRule:
    """The least payments under which no lie pays, for any differences in [least, estimate, most]; or the nearest."""
    low, estimate, high = differences
    utility = np.zeros(len(prior.agent_of))
    least_worth, most_worth = low[prior.truths], high[prior.truths]
    # A share is set from the least worth, so a liar who meets the most keeps more than the type's utility.
    proportional = payments is Payments.PROPORTIONAL
    if payments is Payments.BALANCED:  # A fixed price is set from the least worth too.
        high = high + (most_worth - least_worth)[prior.pair_report]
    growth = np.divide(most_worth, least_worth, out=np.ones_like(utility), where=proportional & (least_worth > 0))
    for agent in range(len(prior.agents)):
        difference = _coverable(prior.square(estimate, agent), prior.square(high, agent), epsilon)
        utility[prior.types_of(agent)] = _longest_paths(difference, growth[prior.types_of(agent)])
    if payments is Payments.BALANCED:
        return PaymentRule(utility - least_worth, np.zeros_like(utility))
    if not proportional:
        return PaymentRule(utility, np.ones_like(utility))
    kept = np.divide(utility, least_worth, out=np.zeros_like(utility), where=least_worth > 0)
    within_float_error = utility - least_worth <= 1e-9 * most_worth.max()
    return PaymentRule(np.zeros_like(utility), 1 - np.where(within_float_error, np.minimum(kept, 1.0), kept))


def _coverable(estimate: Floats, high: Floats, epsilon: float) -> Floats:
    """The differences that one agent's payments are to cover. They can only if no cycle of lies has a positive sum.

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
    difference = np.minimum(lies, estimate + kept)
    return difference - _excess(difference)


def _excess(difference: Floats) -> float:
    """The largest mean of a cycle, by Karp's algorithm on the complete graph, or 0 if that is more."""
    count = len(difference)
    if count == 1:
        return 0.0
    walks = np.zeros((count + 1, count))
    for length in range(count):
        walks[length + 1] = (difference + walks[length]).max(axis=1)
    return float(((walks[count] - walks[:count]) / np.arange(count, 0, -1)[:, None]).min(axis=0).max(initial=0.0))


def _longest_paths(difference: Floats, growth: Floats) -> Floats:
    """The least u ≥ 0 with u(t) ≥ difference(t, q) + growth(q)·u(q)."""
    utility = np.zeros(len(difference))
    for _ in range(len(difference)):
        utility, before = np.maximum(utility, (difference + growth * utility).max(axis=1)), utility
        if (utility == before).all():
            break
    return utility
