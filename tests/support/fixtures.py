"""Records a mechanism and its outcomes as a fixture: python -m tests.support.fixtures PROBLEM NAME [FLAG...]"""

import json
import subprocess
import sys

import distmech
from distmech.mechanism.storage.store import FORMAT_VERSION
from tests.support.problems import ROOT

ROUNDS = 12


def record(problem, name, *flags):
    folder = ROOT / "tests" / f"format-{FORMAT_VERSION}" / name
    subprocess.run(
        [sys.executable, "-m", "distmech", "solve", problem, "-o", folder, "--workers=0", *flags], check=True
    )
    mechanism, rounds = distmech.load(folder), []
    prior = mechanism.problem.prior
    for seed, profile in enumerate(prior.some_profiles(ROUNDS).types):
        reports = dict(map(prior.names, profile))
        lottery = [[chance, vars(outcome)] for chance, outcome in mechanism.lottery(reports)]
        rounds.append([reports, lottery, vars(mechanism.run(reports, seed=seed))])
    folder.with_suffix(".json").write_text(json.dumps({"own_code": {}, "rounds": rounds}) + "\n")


if __name__ == "__main__":
    record(*sys.argv[1:])
