"""Whole solves and whole commands."""

import functools
import subprocess
import sys
import tempfile
from collections.abc import Iterator

import distmech
from distmech.reduction.methods.outer_ellipsoid import dimension
from jobs.benchmarks.timing import timed
from tests.support import processes
from tests.support.calibration import broken_bounds, solve_by_sampling
from tests.support.problems import CASES, EXPECTED, case, random_problem
from tests.support.reference import explicit_lp

SEEDS, LP_SECONDS = 200, 60


def against_the_explicit_lp() -> Iterator[str]:
    problem = random_problem(0, "fairness", agents=4, jobs=6, types=4)
    ours, mechanism = timed(lambda: distmech.solve(problem, workers=0), repeats=3)
    summary = mechanism.summary
    yield f"distmech: {summary.value:.4f} in {ours:.2f} s; {summary.if_nobody_lied.value:.4f} if nobody lied"
    try:
        theirs, optimum = timed(lambda: explicit_lp(problem, time_limit=LP_SECONDS))
        yield f"explicit LP: {optimum:.4f} in {theirs:.0f} s, {theirs / ours:.0f}× as long"
    except TimeoutError:
        yield f"explicit LP: unsolved after {LP_SECONDS} s in HiGHS, over {LP_SECONDS / ours:.0f}× as long"


def queries() -> Iterator[str]:
    for agents, types in ((3, 4), (4, 6), (5, 8)):
        problem = random_problem(0, "fairness", agents=agents, jobs=agents + 1, types=types)
        for method in ("ellipsoid", "columns"):
            summary = distmech.solve(problem, method=method, workers=0).summary
            size = f"{dimension(problem.prior, True)} dimensions"
            yield f"{size}, {method}: {summary.directions} queries, {summary.seconds:.1f} s, ratio {summary.ratio:.4f}"


def calibration() -> Iterator[str]:
    for name in ("fairness-2x4", "makespan-3x4"):
        mechanisms = [solve_by_sampling(case(name), samples=256, confidence=0.9, seed=seed) for seed in range(SEEDS)]
        failed = sum(bool(broken_bounds(each, EXPECTED[name]["optimum"])) for each in mechanisms)
        certified = sum(each.summary.status == "converged" for each in mechanisms)
        yield f"{name} at 90%: a bound failed on {failed} of {SEEDS} seeds; {certified} certified"


def start_up() -> Iterator[str]:
    python, _ = timed(lambda: subprocess.run([sys.executable, "-c", "import numba, pyarrow.parquet"], check=True), 3)
    yield f"importing numba and pyarrow alone: {python:.2f} s"
    with tempfile.TemporaryDirectory() as folder:
        cold = {"NUMBA_CACHE_DIR": f"{folder}/cache"}
        solve = ["solve", CASES / "makespan-2x3.json", "-o", f"{folder}/m", "--workers", 0, "--force"]
        run = ["run", f"{folder}/m", "--report", "agent-1=type-1", "--report", "agent-2=type-1"]
        for label, words, repeats in (
            ("first solve", solve, 1),
            ("next solve", solve, 1),
            ("run", run, 3),
            ("--help", ["--help"], 3),
        ):
            seconds, ended = timed(functools.partial(processes.distmech, *words, env=cold), repeats)
            ended.check_returncode()
            yield f"{label}: {seconds:.2f} s, {seconds / python:.1f}× that"


def large() -> Iterator[str]:
    for name in ("large-makespan-10x50", "large-fairness-8x32"):
        seconds, mechanism = timed(functools.partial(distmech.solve, case(name)))
        summary = mechanism.summary
        yield f"{name}: {summary.value:.2f}, ratio {summary.ratio:.4f}, {summary.status}, {seconds:.0f} s"
