"""Whole solves and whole commands."""

import functools
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path

import numpy as np

import distmech
from distmech.reduction.methods.outer_ellipsoid import dimension
from jobs.benchmarks.timing import timed
from tests.support import processes
from tests.support.calibration import broken_bounds, solve_by_sampling
from tests.support.families import outages
from tests.support.problems import case, random_problem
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
        for method in ("ellipsoid", "columns", "gradient"):
            summary = distmech.solve(problem, method=method, workers=0).summary
            size = f"{dimension(problem.prior, True)} dimensions"
            yield f"{size}, {method}: {summary.directions} queries, {summary.seconds:.1f} s, ratio {summary.ratio:.4f}"


def calibration() -> Iterator[str]:
    trials = {
        "fairness": (case("fairness-2x4"), {}),
        "rare types": (outages(0, 6, 3), {}),
        "lists": (case("work-makespan"), {}),
        "menus": (case("quotes-3x4"), {"quotes": True, "menu": 4}),
        "gradient": (case("fairness-2x4"), {"method": "gradient", "epsilon": 0.3}),
        "shares": (case("fractional-fairness"), {}),
        "budgets": (case("budgets-2x3"), {}),
        "balanced": (case("fairness-2x4"), {"payments": "balanced"}),
    }
    for name, (problem, options) in trials.items():
        optimum = distmech.solve(problem, tolerance=1e-6, workers=0).summary.value
        runs = (solve_by_sampling(problem, samples=256, confidence=0.9, seed=seed, **options) for seed in range(SEEDS))
        failed, certified = np.sum(
            [(bool(broken_bounds(each, optimum)), each.summary.status == "converged") for each in runs], axis=0
        )
        yield f"{name} at 90%: a bound failed on {failed} of {SEEDS} seeds; {certified} certified"


def start_up() -> Iterator[str]:
    python, _ = timed(lambda: subprocess.run([sys.executable, "-c", "import numba, pyarrow.parquet"], check=True), 3)
    yield f"importing numba and pyarrow alone: {python:.2f} s"
    with tempfile.TemporaryDirectory() as folder:
        cold = {"NUMBA_CACHE_DIR": f"{folder}/cache"}
        solve = ["solve", Path(__file__).parents[1] / "examples/pool.csv", "-o", f"{folder}/m", "--force"]
        run = ["run", f"{folder}/m", *(f"--report={agent}=idle" for agent in ("east", "west", "north"))]
        for label, words, repeats in (
            ("first solve", solve, 1),
            ("next solve", solve, 1),
            ("run", run, 3),
            ("--help", ["--help"], 3),
        ):
            seconds, ended = timed(functools.partial(processes.distmech, *words, env=cold), repeats)
            ended.check_returncode()
            yield f"{label}: {seconds:.2f} s, {seconds / python:.1f}× that"


def many_types() -> Iterator[str]:
    steps = (np.arange(10) + 0.5) / 10
    problem = distmech.Problem(values=[[[one, other] for one in steps for other in steps]], objective="revenue")
    ours, mechanism = timed(lambda: distmech.solve(problem, workers=0), repeats=2)
    theirs, optimum = timed(lambda: explicit_lp(problem))
    yield f"100 types: {mechanism.summary.value:.4f} in {ours:.1f} s; the explicit LP {optimum:.4f} in {theirs:.1f} s"
    rng, side = np.random.default_rng(0), 316
    for bidders in (1, 2):
        history = distmech.Problem(values=rng.random((bidders, 20_000, 2)), objective="revenue")
        seconds, mechanism = timed(functools.partial(distmech.solve, history, quotes=True))
        # One fresh draw from each cell of a grid, which leaves little sampling error.
        fresh = (np.indices((side, side)).reshape(2, -1).T + rng.random((bidders, side * side, 2))) / side
        revenue = distmech.audit(mechanism, prior=distmech.Problem(values=fresh, objective="revenue")).value
        yield f"bidders: {bidders}; menu of {mechanism.summary.menu} in {seconds:.0f} s; {revenue:.4f} on fresh draws"
