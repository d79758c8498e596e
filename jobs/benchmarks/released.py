"""Whole solves beside those of an earlier commit, each in a process of its own. It needs the git history."""

import contextlib
import json
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path
from unittest import mock

import distmech
from distmech.problem.additive import Problem
from distmech.problem.io.files import problem_bytes
from tests.support.families import near_twins, pool
from tests.support.problems import CASES, EXAMPLES, case, random_problem

COMMIT, ROOT = "59b5b3e", Path(__file__).parents[2]
PATIENCE = 240  # seconds, after which a solve in one process is stopped
_LONG_ROUND = """
import sys, timeit, distmech
problem = distmech.read_problem(sys.argv[1])
mechanism, kinds = distmech.solve(problem, workers=0), problem.jobs
reports = {agent: types[0] for agent, types in zip(problem.agents, problem.types)}
jobs = [{"kind": kind, "count": 20_000 // len(kinds)} for kind in kinds]
if sys.argv[2] == "different":
    jobs = [{"kind": kinds[job % len(kinds)], "size": 1 + job / 9973} for job in range(20_000)]
print(min(timeit.repeat(lambda: mechanism.run(reports, jobs, seed=0), number=1, repeat=3)))
"""


def large() -> Iterator[str]:
    yield from _compare(
        {
            "fairness 8×32×5": case("large-fairness-8x32"),
            "makespan 10×50×8": case("large-makespan-10x50"),
            "fairness 16×100×6": random_problem(0, "fairness", 16, 100, 6),
            "makespan 40×400×10": random_problem(0, "makespan", 40, 400, 10),
        }
    )


def pools() -> Iterator[str]:
    yield from _compare({"related 6×24×4": pool(5, 6, 24, 4), "related 20×200×5": pool(5, 20, 200, 5)})
    yield from _compare({f"near twins 10×20×3, seed {seed}": near_twins(seed, 10, 20) for seed in (1, 2)})
    alike = distmech.read_problem(CASES / "many-alike.csv", work=CASES / "many-alike-work.csv")
    yield from _compare({"100 alike jobs": alike}, "--quotes")


def largest_pools() -> Iterator[str]:
    shape = 5, 100, 1000, 10
    yield from _compare({"related 100×1,000×10": pool(*shape), "unrelated 100×1,000×10": pool(*shape, False)})


def on_two_actors() -> Iterator[str]:
    yield from _compare({"fairness 30×300×10": random_problem(0, "fairness", 30, 300, 10)}, workers=2)


def waits() -> Iterator[str]:
    """What a user waits for outside a long solve."""
    with _released() as folder, tempfile.TemporaryDirectory() as empty:
        problem = distmech.read_problem(EXAMPLES / "pool.csv")
        with mock.patch.dict(os.environ, NUMBA_CACHE_DIR=empty):
            before, after = (_solve(package, problem, 0)[0] for package in (folder, ROOT))
        yield f"the first solve of pool.csv: {before:.1f} s then and {after:.1f} s now"
        for sizes in ("alike", "different"):
            command = [sys.executable, "-c", _LONG_ROUND, str(CASES / "work-makespan.json"), sizes]
            before, after = (float(subprocess.check_output(command, cwd=package)) for package in (folder, ROOT))
            yield f"a round of 20,000 jobs of {sizes} sizes: {before:.2f} s then and {after:.2f} s now"


@contextlib.contextmanager
def _released() -> Iterator[str]:
    with tempfile.TemporaryDirectory() as folder:
        archive = subprocess.run(["git", "archive", COMMIT, "distmech"], cwd=ROOT, capture_output=True, check=True)
        subprocess.run(["tar", "-x", "-C", folder], input=archive.stdout, check=True)
        yield folder


def _compare(problems: dict[str, Problem], *flags: str, workers: int = 0) -> Iterator[str]:
    with _released() as folder:
        for name, problem in problems.items():
            _solve(ROOT, problem, 0, *flags, "--samples", "256", "--time-limit", "1")  # Compiling is not to count.
            _solve(folder, random_problem(0, str(problem.objective), 8, 20), 0, "--samples", "256", "--time-limit", "1")
            limit = ["--time-limit", str(PATIENCE)] * (not workers)
            (before, then), (after, now) = (_solve(each, problem, workers, *flags, *limit) for each in (folder, ROOT))
            yield f"{name}: {before / after:.1f} times as fast\n    then {then}\n    now  {now}"


def _solve(package: str | Path, problem: Problem, workers: int, *flags: str) -> tuple[float, str]:
    """The seconds, which without workers are those of the CPU, and what was found."""
    with tempfile.TemporaryDirectory() as folder, tempfile.TemporaryFile() as out:
        Path(folder, "problem.json").write_bytes(problem_bytes(problem, ".json"))
        words = ["solve", "problem.json", "-o", "m", "--workers", str(workers), "--json", *flags]
        started, env = time.monotonic(), os.environ | {"PYTHONPATH": str(package)}
        child = subprocess.Popen(
            [sys.executable, "-m", "distmech", *words], cwd=folder, env=env, stdout=out, stderr=subprocess.DEVNULL
        )
        usage = os.wait4(child.pid, 0)[2]
        seconds = time.monotonic() - started if workers else usage.ru_utime + usage.ru_stime
        out.seek(0)
        found = json.load(out)
    figures = f"value {found['value']:.5g}, paying {found['expected_payments']:.5g}"
    proved = "nothing" if found["ratio_bound"] is None else f"{found['ratio_bound'] - 1:.2%}"
    return seconds, f"{seconds:.1f} s, {usage.ru_maxrss >> 10} MB: {found['status']}, {figures}, {proved} proved"
