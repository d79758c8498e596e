"""Problems to test on."""

import functools
import json
from pathlib import Path

import numpy as np

import distmech

ROOT = Path(__file__).parents[2]
CASES, EXAMPLES = ROOT / "tests" / "cases", ROOT / "jobs" / "examples"
EXPECTED = json.loads((CASES / "expected.json").read_text())
# A sampled solve that lasts long enough to be disturbed.
SLOW = [EXAMPLES / "large-fairness-8x32.json", "--samples", 512, "--tolerance", 0.02]


def case(name):
    return distmech.read_problem(
        next(path for path in (CASES / f"{name}.json", EXAMPLES / f"{name}.json") if path.exists())
    )


@functools.cache
def solved(name, **options):
    return distmech.solve(case(name), workers=0, **EXPECTED.get(name, {}).get("options", {}), **options)


def random_problem(seed, objective, agents=2, jobs=3, types=3, cells=None, bars=False):
    """An agent's types are noisy multiples of one vector. Fairness then favours the poor types, so incentives bind."""
    rng = np.random.default_rng(seed)
    scales = np.geomspace(1, 4, types)[:, None]
    tables = rng.uniform(1, 5, (agents, 1, jobs)) * scales * rng.uniform(0.6, 1.4, (agents, types, jobs))
    if bars:
        tables[1:] += np.where(rng.random((agents - 1, 1, jobs)) < 0.3, np.inf, 0)
    numbers = {cells or ("costs" if objective == "makespan" else "values"): tables.round(2)}
    return distmech.Problem(**numbers, probabilities=rng.dirichlet(np.full(types, 4), agents), objective=objective)


def rebuilt(problem, change=lambda table: table, **arguments):
    edges = problem.prior.first_type[1:]
    given = {
        str(problem.cells): [change(table) for table in np.split(problem.vectors, edges)],
        "probabilities": np.split(problem.prior.probability, edges),
        "objective": problem.objective,
        "agents": problem.agents,
        "types": problem.types,
        "jobs": problem.jobs,
    }
    return distmech.Problem(**given | arguments)


def first_reports(problem):
    return {agent: types[0] for agent, types in zip(problem.agents, problem.types, strict=True)}
