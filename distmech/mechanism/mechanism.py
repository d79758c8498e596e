"""A solved mechanism, as its user holds it."""

import secrets
from collections.abc import Iterable

import numpy as np

from distmech.arrays import Floats
from distmech.errors import InputError, quoted
from distmech.mechanism import store
from distmech.mechanism.folder import Folder, Location
from distmech.mechanism.runner import Outcome, Reports, Runner, as_uniform
from distmech.mechanism.summary import Summary
from distmech.problem.additive import Problem
from distmech.problem.setting import Setting


class Mechanism:
    """An allocation rule with payments. `distmech.solve` makes one, and `distmech.load` reads one."""

    def __init__(self, runner: Runner) -> None:
        self._runner = runner

    @property
    def problem(self) -> Problem | Setting:
        return self._runner.rule.given

    @property
    def summary(self) -> Summary:
        return self._runner.contents.summary

    def run(self, reports: Reports, *, seed: int | None = None) -> Outcome:
        """Draw one outcome for {agent: its type's name or vector}. Whoever picks `seed` picks the draw."""
        return self._runner.draw([self._runner.profile(reports)], uniform_draws(1, seed))[0]

    def run_many(self, rounds: Iterable[Reports], *, seed: int | None = None) -> list[Outcome]:
        """An independent draw for each round."""
        profiles = self._runner.profiles(list(rounds))
        return self._runner.draw(profiles, uniform_draws(len(profiles), seed))

    def lottery(self, reports: Reports) -> list[tuple[float, Outcome]]:
        """Every outcome that `run` can draw for these reports, with its probability."""
        return self._runner.lottery(self._runner.profile(reports))

    def save(self, path: Location, *, force: bool = False) -> None:
        """Write the mechanism's folder, all or nothing. One that is not empty is written only with `force`."""
        folder = Folder(path)
        store.check_free(folder, force)
        store.save(self._runner.contents, folder)

    def __repr__(self) -> str:
        return f"<Mechanism: expected {self.summary.objective} {self.summary.value:.6g}, {self.summary.status}>"


def runner_of(mechanism: Mechanism) -> Runner:
    """The inside of a mechanism, for distmech's own use."""
    if not isinstance(mechanism, Mechanism):
        raise InputError(f"a mechanism is needed, as `solve` and `load` return, not {quoted(mechanism)}")
    return mechanism._runner


def uniform_draws(count: int, seed: int | None) -> Floats:
    if seed is not None and (isinstance(seed, bool) or not isinstance(seed, int | np.integer) or seed < 0):
        raise InputError(f"seed must be a whole number of 0 or more, not {quoted(seed)}")
    # numpy promises to keep a bit generator's raw stream, but not what its distributions make of it.
    return as_uniform(np.random.PCG64(secrets.randbits(128) if seed is None else seed).random_raw(count))
