"""Truthful, nearly optimal mechanisms for scheduling and fair division.

Describe the agents with a `Problem`, `solve` it, and `run` the mechanism on their reports:

>>> import distmech
>>> mechanism = distmech.solve(distmech.Problem(costs=[[[3, 8], [5, 14]], [4, 9]]), workers=0)
>>> mechanism.run({"agent-1": [5, 14], "agent-2": [4, 9]}).assignment
{'job-1': 'agent-1', 'job-2': 'agent-2'}
"""

import importlib
from typing import TYPE_CHECKING

__version__ = "0.1.0"

if TYPE_CHECKING:
    from distmech.api.accounts import import_ledger as import_ledger
    from distmech.api.accounts import statement as statement
    from distmech.api.backtesting import backtest as backtest
    from distmech.api.fitting import fit as fit
    from distmech.api.functions import audit as audit
    from distmech.api.functions import solve as solve
    from distmech.api.loading import load as load
    from distmech.api.owners import Owners as Owners
    from distmech.api.reading import read_problem as read_problem
    from distmech.api.replaying import replay as replay
    from distmech.api.reporting import report as report
    from distmech.api.verifying import verify as verify
    from distmech.backtesting.result import Backtest as Backtest
    from distmech.errors import DistmechError as DistmechError
    from distmech.errors import InputError as InputError
    from distmech.evaluation.replay.result import Replay as Replay
    from distmech.ledger.statement import Statement as Statement
    from distmech.ledger.verification import Verification as Verification
    from distmech.mechanism.mechanism import Mechanism as Mechanism
    from distmech.mechanism.outcome import Outcome as Outcome
    from distmech.mechanism.summary import Summary as Summary
    from distmech.monitor import Progress as Progress
    from distmech.oracles.custom.algorithm import Algorithm as Algorithm
    from distmech.oracles.custom.algorithm import Instance as Instance
    from distmech.oracles.custom.algorithm import JobInstance as JobInstance
    from distmech.problem.additive import Problem as Problem
    from distmech.problem.setting import Setting as Setting
    from distmech.reduction.methods.separation import Combination as Combination
    from distmech.reduction.methods.separation import Halfspace as Halfspace
    from distmech.reduction.methods.separation import WeirdSeparationOracle as WeirdSeparationOracle

# Each name is imported on first use, so that `distmech --help` does not wait for numba.
_MODULES = {
    "api.functions": ("audit", "solve"),
    "api.backtesting": ("backtest",),
    "backtesting.result": ("Backtest",),
    "api.fitting": ("fit",),
    "api.replaying": ("replay",),
    "evaluation.replay.result": ("Replay",),
    "api.verifying": ("verify",),
    "ledger.verification": ("Verification",),
    "api.accounts": ("import_ledger", "statement"),
    "ledger.statement": ("Statement",),
    "api.owners": ("Owners",),
    "api.reporting": ("report",),
    "api.loading": ("load",),
    "errors": ("DistmechError", "InputError"),
    "mechanism.mechanism": ("Mechanism",),
    "mechanism.outcome": ("Outcome",),
    "mechanism.summary": ("Summary",),
    "oracles.custom.algorithm": ("Algorithm", "Instance", "JobInstance"),
    "problem.additive": ("Problem",),
    "api.reading": ("read_problem",),
    "problem.setting": ("Setting",),
    "monitor": ("Progress",),
    "reduction.methods.separation": ("Combination", "Halfspace", "WeirdSeparationOracle"),
}

if not TYPE_CHECKING:
    __all__ = sorted(name for names in _MODULES.values() for name in names)

    def __getattr__(name: str) -> object:
        for module, names in _MODULES.items():
            if name in names:
                return getattr(importlib.import_module(f"distmech.{module}"), name)
        raise AttributeError(f"module 'distmech' has no attribute {name!r}")

    def __dir__() -> list[str]:
        return [*__all__, "__version__"]
