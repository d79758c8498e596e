"""How a direction's cost grows with the samples, the actors and the problem."""

import functools
import tracemalloc
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import psutil

import distmech
from distmech.api.solving import Solve
from distmech.mechanism.binding import rule_for
from distmech.monitor import Monitor
from distmech.options import Options
from distmech.rules.direction import Direction
from distmech.rules.rule import Rule
from distmech.runtime.embedded import EmbeddedRay
from distmech.runtime.placement import Placement
from distmech.runtime.session import connected
from distmech.sampling.evaluator import Evaluator, InProcess, Partial, Task
from distmech.sampling.implicit_forms import FormTask
from distmech.sampling.samples import Sobol
from jobs.benchmarks.timing import timed
from tests.support.problems import case, random_history, random_problem, with_lists

TURNS = 21


def _seconds_a_direction(rule: Rule, evaluator: Evaluator, count: int, repeats: int = 2) -> float:
    task = FormTask(Sobol(count, 0), Direction(1.0, np.zeros(len(rule.prior.pair_type))))
    return timed(lambda: evaluator.total(task), repeats)[0]


def samples() -> Iterator[str]:
    rule, driver = rule_for(case("large-makespan-10x50"), "auto"), psutil.Process()
    with Placement(2).evaluator(rule, Monitor()) as pool:
        yield f"a round trip to the actors: {1e3 * _seconds_a_direction(rule, pool, 32, 20):.1f} ms"
        for count in (10**4, 10**5, 10**6):
            seconds = _seconds_a_direction(rule, pool, count, 1 if count == 10**6 else 2)
            workers = [each for each in driver.children(recursive=True) if each.name().startswith("ray::Worker")]
            actor = max(each.memory_info().rss for each in workers)
            memory = f"driver {driver.memory_info().rss >> 20} MB, actor {actor >> 20} MB"
            yield f"{count:,} samples: {seconds:.2f} s a direction, {1e6 * seconds / count:.0f} µs a sample; {memory}"


class _Stopwatch(Evaluator):
    def __init__(self, evaluator: Evaluator) -> None:
        self._evaluator, self.workers, self.seconds = evaluator, evaluator.workers, 0.0

    def partials(self, task: Task, chunks: range) -> list[Partial]:
        seconds, partials = timed(lambda: self._evaluator.partials(task, chunks))
        self.seconds += seconds
        return partials


class _Threads(Evaluator):
    """What the machine's cores give without Ray: the kernels release the GIL."""

    def __init__(self, rule: Rule, count: int) -> None:
        self._shards = [InProcess(rule) for _ in range(count)]

    def partials(self, task: Task, chunks: range) -> list[Partial]:
        size = len(chunks) // len(self._shards)
        with ThreadPoolExecutor(len(self._shards)) as threads:
            parts = [
                threads.submit(shard.partials, task, chunks[place * size : (place + 1) * size])
                for place, shard in enumerate(self._shards)
            ]
        return [partial for part in parts for partial in part.result()]


def actors() -> Iterator[str]:
    rule = rule_for(case("large-makespan-10x50"), "auto")
    with connected(None, EmbeddedRay(cpus=3)):
        with Placement(1).evaluator(rule, Monitor()) as one, Placement(2).evaluator(rule, Monitor()) as two:
            rivals = one, two, _Threads(rule, 1), _Threads(rule, 2)
            # In turns, since a shared machine's speed drifts by more than the effect.
            turns = np.array([[_seconds_a_direction(rule, each, 16384, 1) for each in rivals] for _ in range(TURNS)])
        for kind, (alone, together) in (("actor", turns.T[:2]), ("plain thread", turns.T[2:])):
            seconds = f"one {kind} {np.median(alone):.2f} s, two {np.median(together):.2f} s"
            yield f"{seconds}: {np.median(alone / together):.2f}×, the median of {TURNS} turns"
        rule = rule_for(random_problem(0, "fairness", agents=5, jobs=6, types=10), "auto")
        with Placement(2).evaluator(rule, Monitor()) as pool:
            watch = _Stopwatch(pool)
            whole, _ = timed(lambda: Solve(rule, Options(samples=65536, tolerance=0.02), None).run_on(watch, Monitor()))
        yield f"the driver's share of a {whole:.0f} s solve on 65,536 samples: {1 - watch.seconds / whole:.1%}"


def growth() -> Iterator[str]:
    """Each size in turn is made ten times as large."""
    usual = {"agents": 10, "jobs": 50, "types": 5}
    problems = {"10×50×5": random_problem(0, "makespan", **usual)}
    problems |= {name: random_problem(0, "makespan", **usual | {name: 10 * size}) for name, size in usual.items()}
    problems |= {f"{count} lists": with_lists(problems["10×50×5"], 0, count, 50) for count in (20, 200)}
    for name, problem in problems.items():
        rule = rule_for(problem, "auto")
        seconds, peak = _time_and_memory(functools.partial(_seconds_a_direction, rule, InProcess(rule), 2048, 1))
        yield f"{name}: {1e6 * seconds / 2048:.0f} µs a sample, {peak:.1f} MB of scratch"
    for rounds in (1000, 10_000):
        history = random_history(0, "makespan", rounds=rounds)
        seconds, peak = _time_and_memory(functools.partial(distmech.solve, history, quotes=True, menu=8, workers=0))
        yield f"a menu of 8 from {rounds:,} rounds: {seconds:.1f} s, {peak:.0f} MB"


def _time_and_memory(work: Callable[[], object]) -> tuple[float, float]:
    tracemalloc.start()
    work()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return timed(work)[0], peak / 2**20
