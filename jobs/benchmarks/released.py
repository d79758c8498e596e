"""Large solves beside those of an earlier commit, in CPU-seconds of one process. It needs the git history."""

import json
import os
import resource
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path

from distmech.problem.additive import Problem
from distmech.problem.io.files import problem_bytes
from tests.support.problems import case, random_problem

COMMIT, ROOT = "59b5b3e", Path(__file__).parents[2]


def run() -> Iterator[str]:
    problems = {
        "large-fairness-8x32": case("large-fairness-8x32"),
        "large-makespan-10x50": case("large-makespan-10x50"),
        "fairness 16×100×6": random_problem(0, "fairness", 16, 100, 6),
        "makespan 40×400×10": random_problem(0, "makespan", 40, 400, 10),
    }
    with tempfile.TemporaryDirectory() as folder:
        archive = subprocess.run(["git", "archive", COMMIT, "distmech"], cwd=ROOT, capture_output=True, check=True)
        subprocess.run(["tar", "-x", "-C", folder], input=archive.stdout, check=True)
        for package in (folder, ROOT):  # Compiling is not to count.
            for name in list(problems)[:2]:
                _solve(package, problems[name], "--samples", "256", "--time-limit", "1")
        for name, problem in problems.items():
            (before, old), (after, new) = (_solve(package, problem) for package in (folder, ROOT))
            seconds = f"{before:.0f} CPU-seconds then and {after:.0f} now, {after / before:.2f} times as many"
            ratios = f"ratio {old['ratio_bound']:.4f} proved then, and {new['ratio_bound']:.4f} now"
            yield f"{name}: {seconds}; {ratios}; {new['status']}"


def _solve(package: str | Path, problem: Problem, *flags: str) -> tuple[float, dict]:
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "problem.json").write_bytes(problem_bytes(problem, ".json"))
        command = [sys.executable, "-m", "distmech", "solve", "problem.json", "-o", "m", "--workers", "0", "--json"]
        before = _cpu_of_children()
        ended = subprocess.run(
            [*command, *flags], cwd=folder, env=os.environ | {"PYTHONPATH": str(package)}, capture_output=True
        )
    return _cpu_of_children() - before, json.loads(ended.stdout)


def _cpu_of_children() -> float:
    return sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2])
