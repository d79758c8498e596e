"""Records a mechanism and its outcomes as a fixture: python -m tests.support.fixtures PROBLEM NAME [FLAG...]"""

import json
import subprocess
import sys

import numpy as np

import distmech
from distmech.mechanism.storage.store import FORMAT_VERSION
from tests.support.problems import ROOT

ROUNDS = 12


def round_for(mechanism, profile, rng):
    """The profile's reports, and a list if one is needed. Where they are taken, both are new to the mechanism."""
    problem = mechanism.problem
    reports = dict(map(problem.prior.names, profile))
    for agent, vector in zip(problem.agents, problem.vectors[profile], strict=True):
        if mechanism.summary.menu and rng.random() < 0.7:
            quote = [None if rate == np.inf else round(rate * rng.lognormal(0, 0.2), 2) for rate in vector]
            reports[agent] = quote if rng.random() < 0.9 else "away"
    jobs = [
        {"kind": str(kind), "size": round(rng.uniform(0.3, 3), 1)}
        for kind in rng.choice(problem.jobs, rng.choice([2, 4, 25]))
    ]
    return reports, [jobs] * problem.has_lists


def lottery_of(mechanism, reports, *jobs):
    """None for the one kind that lists no lottery."""
    if mechanism.summary.scheme == "dominant":
        return None
    return [[chance, vars(outcome)] for chance, outcome in mechanism.lottery(reports, *jobs)]


def record(problem, name, *flags):
    folder = ROOT / "tests" / f"format-{FORMAT_VERSION}" / name
    subprocess.run(
        [sys.executable, "-m", "distmech", "solve", problem, "-o", folder, "--workers=0", *flags], check=True
    )
    mechanism, rounds = distmech.load(folder), []
    prior = mechanism.problem.prior
    for seed, profile in enumerate(prior.some_profiles(ROUNDS).types):
        reports, jobs = round_for(mechanism, profile, np.random.default_rng(seed))
        lottery = lottery_of(mechanism, reports, *jobs)
        rounds.append([reports, lottery, vars(mechanism.run(reports, *jobs, seed=seed)), *jobs])
    recorded = {"own_code": {}, "rounds": rounds, "version": mechanism.version}
    folder.with_suffix(".json").write_text(json.dumps(recorded) + "\n")


if __name__ == "__main__":
    record(*sys.argv[1:])
