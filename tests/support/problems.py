"""Problems to test on."""

import functools
import json
from pathlib import Path

import numpy as np

import distmech

ROOT = Path(__file__).parents[2]
CASES, EXAMPLES = ROOT / "tests" / "cases", ROOT / "jobs" / "examples"
EXPECTED = json.loads((CASES / "expected.json").read_text())
# A sampled solve that lasts long enough to be disturbed: over 300 directions, a lottery, and the slow bound.
SLOW = [EXAMPLES / "large-makespan-10x50.json", "--samples", 512, "--epsilon", 1, "--effort", 0.25]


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
    numbers = {cells or ("costs" if objective.endswith("makespan") else "values"): tables.round(2)}
    return distmech.Problem(**numbers, probabilities=rng.dirichlet(np.full(types, 4), agents), objective=objective)


def with_lists(problem, seed, lists=3, longest=4):
    rng = np.random.default_rng(seed)
    jobs = [
        [{"kind": str(kind), "size": round(rng.uniform(0.3, 3), 1)} for kind in rng.choice(problem.jobs, length)]
        for length in rng.integers(0, longest + 1, lists)
    ]
    chances = rng.dirichlet(np.full(lists, 3))
    return rebuilt(
        problem, work=[{"probability": chance, "jobs": each} for chance, each in zip(chances, jobs, strict=True)]
    )


def with_budgets(problem, share=0.7):
    """All agents but the last can pay only that share of what an even part of the goods is usually worth."""
    usual = np.bincount(problem.prior.agent_of, problem.prior.probability * problem.rates.sum(axis=1))
    amounts = (share * usual / len(usual)).round(1)
    return rebuilt(problem, agent_budget=dict(zip(problem.agents[:-1] or problem.agents, amounts, strict=False)))


def with_outages(problem, seed):
    """Some types are down, and some barred from a job or two. The first type of each agent is whole."""
    rng = np.random.default_rng(seed)

    def bar(table):
        barred = (rng.random(table.shape) < 0.25) | (rng.random((len(table), 1)) < 0.25)
        barred[0] = False
        return np.where(barred, np.inf, table)

    return rebuilt(problem, bar)


def random_history(seed, objective, agents=3, jobs=3, rounds=12, spread=0.3):
    """Rate cards whose speeds vary from round to round. Every seed has the same agents."""
    rng = np.random.default_rng(seed)
    usual = np.random.default_rng(0).uniform(2, 6, (agents, 1, jobs))
    tables = (
        usual * rng.lognormal(0, spread, (agents, rounds, 1)) * rng.lognormal(0, spread / 2, (agents, rounds, jobs))
    )
    numbers = {"costs" if objective == "makespan" else "values": tables.round(3)}
    return distmech.Problem(**numbers, objective=objective, types=[[f"day {day}" for day in range(rounds)]] * agents)


def rebuilt(problem, change=lambda table: table, **arguments):
    edges = problem.prior.first_type[1:]
    given = {
        str(problem.cells): [change(table) for table in np.split(problem.vectors, edges)],
        "probabilities": np.split(problem.prior.probability, edges),
        "objective": problem.objective,
        "agents": problem.agents,
        "types": problem.types,
        "jobs": problem.jobs,
        "work": problem.work if problem.has_lists else None,
        "agent_budget": problem.agent_budget,
    }
    return distmech.Problem(**given | arguments)


def first_reports(problem):
    return {agent: types[0] for agent, types in zip(problem.agents, problem.types, strict=True)}
