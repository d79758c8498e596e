"""Runs a user's `Algorithm` as the oracle of an additive problem, and checks each answer."""

import contextlib
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from distmech.arrays import Ints
from distmech.errors import OracleError, quoted
from distmech.oracles.custom.algorithm import Algorithm, JobInstance
from distmech.oracles.kernels.instance import peak_and_virtual
from distmech.oracles.protocol import NOBODY, Answers, Approximation, Batch, Identity
from distmech.problem.additive import Problem
from distmech.problem.prior import Prior


@contextlib.contextmanager
def blaming(culprit: str, prior: Prior, profile: Ints) -> Iterator[None]:
    """Turn whatever the user's code raises into an error that names it and the profile."""
    try:
        yield
    except Exception as error:
        cause = str(error) if isinstance(error, OracleError) else f"it raised {type(error).__name__}: {error}"
        raise OracleError(f"{culprit} failed on the profile {prior.describe(profile)}: {cause}") from error


@dataclass(frozen=True)
class Plugin:
    """An `Algorithm` in the shape of a built-in oracle."""

    algorithm: Algorithm
    problem: Problem

    @property
    def identity(self) -> Identity:
        return self.algorithm.identity

    @property
    def approximation(self) -> Approximation:
        return self.algorithm.approximation(self.problem.maximise)

    def solve(self, batch: Batch) -> Answers:
        answers, promise = Answers.blank(batch), self.approximation
        sign = -1.0 if self.problem.maximise else 1.0
        for number, profile in enumerate(batch.profiles):
            cost, virtual = batch.costs[profile], batch.virtuals[profile]
            entropy = (batch.seed, *profile.tolist())
            instance = JobInstance(entropy, self.problem.maximise, sign * cost, sign * virtual, np.isfinite(virtual))
            with blaming(f"oracle {self.identity.name!r}", self.problem.prior, profile):
                answers.owners[number] = self._checked(self.algorithm.function(instance), batch, profile)
            peak, total = peak_and_virtual(cost, virtual, len(profile), answers.owners[number])
            answers.bounds[number] = promise.bound(peak, total)
        return answers

    def _checked(self, answer: object, batch: Batch, profile: Ints) -> list[int]:
        jobs, agents = batch.names, [self.problem.prior.names(number)[0] for number in profile]
        if not isinstance(answer, list | tuple | np.ndarray) or len(answer) != len(jobs):
            raise OracleError(f"it returned {quoted(answer)}, not a list with an owner for each of {len(jobs)} jobs")
        owners = [NOBODY if owner is None else owner for owner in answer]
        for job, owner in enumerate(owners):
            if not isinstance(owner, int | np.integer) or not NOBODY <= owner < len(agents):
                raise OracleError(f"it gave job {quoted(jobs[job])} to {quoted(owner)}, which is no agent's index")
            if owner == NOBODY and self.problem.assigns_every_job:
                raise OracleError(f"its outcome is infeasible: job {quoted(jobs[job])} is unassigned")
            if owner != NOBODY and batch.virtuals[profile[owner], job] == np.inf:
                barred = f"agent {quoted(agents[owner])} is barred from job {quoted(jobs[job])}"
                raise OracleError(f"its outcome is infeasible: {barred}")
        return owners
