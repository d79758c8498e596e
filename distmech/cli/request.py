"""The flags of a solve, and what they come to. A job is sent one of these."""

import os
import re
from dataclasses import dataclass

from distmech.api.solving import Output
from distmech.errors import InputError
from distmech.mechanism.binding import rule_for
from distmech.mechanism.folder import Folder
from distmech.mechanism.payments import Payments
from distmech.mechanism.rule import Rule
from distmech.oracles.importing import imported
from distmech.problem.files import read_problem
from distmech.problem.setting import Setting
from distmech.reduction.options import Method, Options


@dataclass(frozen=True)
class Request:
    problem: str
    objective: str | None
    cells: str | None
    encoding: str | None
    decimal: str | None
    budget: float | None
    payment_weight: float
    payments: str
    method: str
    oracle: str
    tolerance: float
    epsilon: float
    confidence: float
    time_limit: float | None
    seed: int
    workers: int | None
    resume: bool
    force: bool
    samples: int | None = None

    @property
    def names_a_setting(self) -> bool:
        return not os.path.exists(self.problem) and bool(re.fullmatch(r"([\w.]+|.+\.py):[^\W\d]\w*", self.problem))

    @property
    def own_code(self) -> list[str]:
        """The flags that later commands need."""
        return ["--setting", self.problem] * self.names_a_setting + ["--oracle", self.oracle] * (":" in self.oracle)

    def options(self) -> Options:
        return Options(
            budget=self.budget,
            payment_weight=self.payment_weight,
            payments=Payments.parse(self.payments),
            method=Method.parse(self.method),
            samples=self.samples,
            tolerance=self.tolerance,
            epsilon=self.epsilon,
            confidence=self.confidence,
            seed=self.seed,
        )

    def rule(self) -> Rule:
        if self.names_a_setting:
            if self.objective or self.cells:
                raise InputError("a setting has its own objective, so it takes neither --objective nor --cells")
            return rule_for(imported(self.problem, Setting), self.oracle)
        problem = read_problem(
            self.problem, objective=self.objective, cells=self.cells, encoding=self.encoding, decimal=self.decimal
        )
        return rule_for(problem, self.oracle)

    def output(self, location: str) -> Output:
        return Output(Folder(location), self.resume, self.force)
