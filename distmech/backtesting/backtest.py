"""A whole backtest: hand out the windows, and sum up."""

import shlex
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from distmech.backtesting.advice import advice
from distmech.backtesting.result import Backtest, Contender
from distmech.backtesting.windows import HINDSIGHT, Played, Window, WindowsTask
from distmech.errors import InputError, counted, note
from distmech.evaluation.replay.replaying import ratio_to
from distmech.monitor import Monitor
from distmech.options import Options
from distmech.problem.io.later_rounds import LaterRounds
from distmech.sampling.deadline_evaluator import DeadlineEvaluator
from distmech.sampling.evaluator import Evaluator

_HEADROOM = 1.2  # of the kinds whose prices follow the window's highest costs. With none, many later quotes sit out.


def contenders(samples: int, headroom: float | None, ceiling: float | None) -> dict[str, dict[str, object]]:
    """The options of each contender's solve, as `distmech.solve` takes them."""
    quoting = {"quotes": True, "headroom": _HEADROOM}
    return {
        "dominant": {"dominant": True, "headroom": headroom, "ceiling": ceiling},
        "menu": {**quoting, "scheme": "menu", "samples": samples},
        "fixed_split": {**quoting, "scheme": "fixed-split"},
        "vcg": {**quoting, "scheme": "vcg"},
    }


@dataclass(frozen=True, eq=False)
class Backtester:
    """Making one refuses whatever can be refused before a worker starts."""

    history: LaterRounds
    contenders: Mapping[str, Mapping[str, object]]
    window: int
    every: int
    seed: int
    command: Sequence[str]  # that solves the history, up to a contender's own flags

    def __post_init__(self) -> None:
        if self.window >= (rounds := len(self.history.names)):
            raise InputError(
                f"a window of {counted(self.window, 'round')} leaves none to play, since the history has only "
                f"{rounds:,}; " + (f"try --window {rounds // 2}" if rounds > 1 else "a backtest needs at least 2")
            )
        self.options()

    def options(self) -> dict[str, Options]:
        return {name: Options.asked({**asked, "seed": self.seed}) for name, asked in self.contenders.items()}

    def run(self, evaluator: Evaluator, monitor: Monitor) -> Backtest:
        history, problem = self.history, self.history.problem
        task = WindowsTask(history.names, history.profiles, self.options(), self.window, self.every, self.seed)
        monitor.stage(f"solving and playing {counted(task.chunks, 'window')}")
        windows: list[Window] = DeadlineEvaluator(evaluator, monitor).total(task)
        left_out = {name: reason for each in reversed(windows) for name, reason in each.refusals.items()}
        if len(left_out) == len(self.contenders):
            raise InputError(f"no kind of mechanism could be tried on every window: {next(iter(left_out.values()))}")
        if unknown := sum(each.unknown_jobs for each in windows):
            note(f"{counted(unknown, 'job')} had a kind that no agent quoted for in a window, and did not count")
        names = [name for name in (*self.contenders, HINDSIGHT) if name not in left_out]
        played = {name: _joined([each.played[name] for each in windows]) for name in names}
        best = float(played[HINDSIGHT].values.mean())
        results = {name: _contender(each, best, problem.maximise) for name, each in played.items()}
        recommended, recommendation = advice(results, problem)
        by_round: dict[str, list[object]] = {"round": list(history.names[self.window :])}
        for name, each in played.items():
            by_round |= {name: each.values.tolist(), f"{name}_payments": each.payments.tolist()}
        return Backtest(
            objective=problem.objective.value,
            maximise=problem.maximise,
            window=self.window,
            every=self.every,
            windows=len(windows),
            rounds=len(by_round["round"]),
            results=results,
            left_out=left_out,
            recommended=recommended,
            recommendation=recommendation,
            command=shlex.join([*self.command, *_flags(self.contenders[recommended]), "-o", "market"]),
            by_round=by_round,
        )


def _joined(windows: list[Played]) -> Played:
    values, payments, *worst, undone = zip(*windows, strict=True)
    most_paid, loss, gain = map(max, worst)
    return Played(np.concatenate(values), np.concatenate(payments), most_paid, loss, gain, sum(undone))


def _contender(played: Played, best: float, maximise: bool) -> Contender:
    value = float(played.values.mean())
    return Contender(value, ratio_to(best, value, maximise), float(played.payments.mean()), *played[2:])


def _flags(options: Mapping[str, object]) -> list[str]:
    given = {name: value for name, value in options.items() if value is not None}
    return [word for name, value in given.items() for word in (f"--{name}", str(value))[: 1 if value is True else 2]]
