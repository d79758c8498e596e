"""How long general solvers take, on one thread, to find an assignment as good as the oracle's."""

import functools
import json
import os
import subprocess
from collections.abc import Iterator
from pathlib import Path

import highspy
import numpy as np

from distmech.arrays import Ints
from distmech.oracles import registry
from distmech.oracles.protocol import Batch
from jobs.benchmarks.timing import timed
from tests.support.families import pool
from tests.support.problems import case

PROFILES, COMPARED, LIMIT = 1024, 7, 3.0
CP_SAT_PYTHON = "CP_SAT_PYTHON"  # names a Python that has ortools


def run() -> Iterator[str]:
    problems = {name: case(name) for name in ("large-makespan-10x50", "large-fairness-8x32")}
    problems |= {"related 20×200": pool(5, 20, 200, 5), "related 100×1,000": pool(5, 100, 1000, 10)}
    problems["unrelated 100×1,000"] = pool(5, 100, 1000, 10, is_related=False)
    for name, problem in problems.items():
        goods, rates = problem.maximise, (100 * problem.rates).round()  # CP-SAT takes whole numbers.
        profiles = problem.prior.some_profiles(PROFILES).types
        batch = Batch(-rates if goods else rates, 0.0 * rates, profiles, goods)
        seconds, answers = timed(functools.partial(registry.choose(problem, "auto").solve, batch), repeats=3)
        instances = []
        for profile, owner in zip(profiles[-COMPARED:], answers.owners[-COMPARED:], strict=True):
            loads = (rates[profile] * (owner == np.arange(len(profile))[:, None])).sum(axis=1)
            instances.append((rates[profile].astype(int), int(loads.min() if goods else loads.max()), goods))
        ours = seconds / PROFILES
        yield f"{name}: the oracle takes {1e6 * ours:.0f} µs"
        for solver, times in (("HiGHS", [_highs(*each) for each in instances]), ("CP-SAT", _cp_sat(instances))):
            if not times:
                yield f"  {solver} was not run; set {CP_SAT_PYTHON} to a Python with ortools"
                continue
            median, unmatched = np.median(times), sum(each > 0.98 * LIMIT for each in times)
            yield f"  {solver}: median {median:.2f} s, {median / ours:,.0f}×; {unmatched} of {COMPARED} timed out"


def _highs(cost: Ints, target: int, goods: bool) -> float:
    mip, sign = highspy.Highs(), -1 if goods else 1
    for option, value in (("output_flag", False), ("time_limit", LIMIT), ("objective_target", sign * target + 0.5)):
        mip.setOptionValue(option, value)
    columns = np.arange(cost.size).reshape(cost.shape)
    mip.addVars(cost.size + 1, np.zeros(cost.size + 1), np.append(np.ones(cost.size), np.inf))
    mip.changeColsIntegrality(cost.size, columns.ravel(), np.ones(cost.size, np.uint8))
    mip.changeColCost(cost.size, sign)
    for column in columns.T:
        mip.addRow(1, 1, len(column), column, np.ones(len(column)))
    for row, costs in zip(columns, cost, strict=True):
        mip.addRow(-np.inf, 0, len(row) + 1, np.append(row, cost.size), sign * np.append(costs, -1.0))
    return timed(mip.run)[0]


def _cp_sat(instances: list[tuple[Ints, int, bool]]) -> list[float]:
    if CP_SAT_PYTHON not in os.environ:
        return []
    text = json.dumps([(cost.tolist(), target, goods, LIMIT) for cost, target, goods in instances])
    command = [os.environ[CP_SAT_PYTHON], str(Path(__file__).with_name("cp_sat.py"))]
    return list(
        map(float, subprocess.run(command, input=text, text=True, capture_output=True, check=True).stdout.split())
    )
