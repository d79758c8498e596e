"""A few profiles with their answers, by which a mechanism finds out that its oracle has changed."""

from dataclasses import dataclass

import numpy as np

from distmech.arrays import Floats, Ints
from distmech.errors import InputError
from distmech.problem.profiles import Profiles
from distmech.rules.direction import Lottery
from distmech.rules.rule import Rule, allocate_drawn

_PROBES, _PROBES_OF_USERS_CODE = 8, 32  # More would catch a changed oracle more surely, and slow every load.


@dataclass(frozen=True, eq=False)
class Probes:
    """Recorded answers. An oracle that gives others is not the one that the payments were computed for."""

    directions: Ints  # [probe]: a place in the lottery
    profiles: Profiles
    owners: Ints  # [probe, job or piece]
    figures: Floats  # [probe]: the objective, then the worth to each type

    @classmethod
    def of(cls, rule: Rule, lottery: Lottery) -> "Probes":
        count = _PROBES_OF_USERS_CODE if rule.runs_users_code else _PROBES
        likeliest = np.argsort(-lottery.probabilities, kind="stable")
        return _answered(rule, lottery, likeliest[np.arange(count) % len(likeliest)], rule.prior.some_profiles(count))

    def verify(self, rule: Rule, lottery: Lottery) -> None:
        again = _answered(rule, lottery, self.directions, self.profiles)
        # A user's functions may round differently on another machine.
        same = np.isclose(again.figures, self.figures, rtol=1e-9, atol=0.0).all(axis=1)
        same &= (again.owners == self.owners).all(axis=1)
        if not same.all():
            profile = rule.prior.describe(self.profiles.types[same.argmin()])
            culprit = f"oracle {rule.identity.name!r}" + ("" if rule.assigns_jobs else " or the setting")
            raise InputError(
                f"{culprit} does not answer the profile {profile} as it did when "
                "the mechanism was solved, so the mechanism would not be truthful"
            )


def _answered(rule: Rule, lottery: Lottery, directions: Ints, profiles: Profiles) -> Probes:
    used, picks = np.unique(directions, return_inverse=True)
    answers = allocate_drawn([rule.allocator(lottery.directions[place]) for place in used], picks, profiles)
    owners = rule.holdings(answers.outcomes, profiles.lists).owners
    return Probes(directions, profiles, owners, np.column_stack([answers.objective, answers.worth]))
