"""Holds a plug-in's stated (α, β) against the built-in oracle, where there is one."""

from collections.abc import Sequence

import numpy as np

from distmech.errors import note
from distmech.rules.direction import Direction
from distmech.rules.rule import Rule

_DIRECTIONS, _PROFILES = 8, 16  # More would catch a broken promise more surely, but the user's code is slow.


def broken(rule: Rule) -> str:
    promise = rule.approximation
    return f"oracle {rule.identity.name!r} does not keep its alpha {promise.alpha:g} and beta {promise.beta:g}"


def keeps_its_promise(rule: Rule, directions: Sequence[Direction]) -> bool:
    """False, with a note, if on some trial profile the built-in oracle beats what the plug-in's answer would prove."""
    prior, rival = rule.prior, rule.strongest()
    if rival is rule:
        return True
    profiles = prior.some_profiles(_PROFILES)
    for direction in [each for each in directions if not each.fixed][:_DIRECTIONS]:
        claimed, best = rule.allocator(direction)(profiles).bounds, rival.allocator(direction)(profiles)
        reported = (profiles.types[:, prior.agent_of[prior.pair_report]] == prior.pair_report) * direction.weights
        terms = np.column_stack([reported * best.worth[:, prior.pair_type], direction.objective * best.objective])
        terms[:, -1] *= -1.0 if rule.maximise else 1.0
        beaten = claimed > terms.sum(axis=1) + 1e-7 * np.abs(terms).sum(axis=1) + 1e-7 * abs(claimed)
        if beaten.any():
            profile = prior.describe(profiles.types[beaten.argmax()])
            note(f"{broken(rule)} on the profile {profile}, so no guarantee is stated")
            return False
    return True
