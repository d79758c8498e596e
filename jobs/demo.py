"""Three ways to buy work from owners who would lie, and then a round of real quotes: python jobs/demo.py [WORKERS]"""

import itertools
import sys
from pathlib import Path

import numpy as np

import distmech

EXAMPLES = Path(__file__).with_name("examples")
BUDGET = 137  # about what VCG pays


class OnTrust:
    """Takes the reports on trust: finds the quickest schedule for them, and pays each owner what it reported."""

    def __init__(self, problem: distmech.Problem) -> None:
        agents = len(problem.agents)
        costs = np.array(np.split(problem.rates, agents))  # [agent, type, job]
        self.chances = np.array(np.split(problem.prior.probability, agents))
        self.profiles = list(itertools.product(range(costs.shape[1]), repeat=agents))
        owners = np.array(list(itertools.product(range(agents), repeat=len(problem.jobs))))
        loads = np.einsum("saj,atj->sat", owners[:, None] == np.arange(agents)[:, None], costs)
        self.loads = {}  # for each profile of reports: [agent, true type]
        for reports in self.profiles:
            claimed = loads[:, range(agents), reports]
            self.loads[reports] = loads[np.lexsort((claimed.sum(axis=1), claimed.max(axis=1)))[0]]
        self.honest = np.tile(np.arange(costs.shape[1]), (agents, 1))  # [agent, true type]: what it reports

    def results(self, habits: np.ndarray) -> tuple[float, float, np.ndarray]:
        """The expected makespan and payments, and what each type earns."""
        agents, makespan, paid, earned = np.arange(len(habits)), 0.0, 0.0, np.zeros(habits.shape)
        for truth in self.profiles:
            reports, chance = habits[agents, truth], self.chances[agents, truth].prod()
            real, claimed = (self.loads[tuple(reports)][agents, each] for each in (truth, reports))
            makespan, paid = makespan + chance * real.max(), paid + chance * claimed.sum()
            earned[agents, truth] += chance * (claimed - real)
        return makespan, paid, earned / self.chances

    def earnings(self, habits: np.ndarray, agent: int) -> np.ndarray:
        """[true type, report], while the others keep their habits."""
        tried = (np.where(np.arange(len(habits))[:, None] == agent, report, habits) for report in self.honest[agent])
        return np.column_stack([self.results(each)[2][agent] for each in tried])

    def gamed(self) -> np.ndarray:
        """Each owner in turn takes up its best reports, until none would change."""
        habits = self.honest.copy()
        for _ in range(100):
            before = habits.copy()
            for agent in range(len(habits)):
                habits[agent] = self.earnings(habits, agent).argmax(axis=1)
            if (habits == before).all():
                return habits
        raise RuntimeError("the owners never settle")


def compare(workers: int) -> None:
    problem = distmech.read_problem(EXAMPLES / "studio.csv")
    trusting = OnTrust(problem)
    gains = np.array([trusting.earnings(trusting.honest, agent) for agent in range(len(problem.agents))])
    agent, truth, lie = np.unravel_index(gains.argmax(), gains.shape)
    claim = f"by saying {problem.types[agent][lie]!r} when it is {problem.types[agent][truth]!r}"
    print(f"On trust, {problem.agents[agent]} earns {gains.max():.1f} a round {claim}.\n")

    found = distmech.solve(problem, budget=BUDGET, workers=workers, output="build/studio", force=True).summary
    rows = {
        "on trust, if nobody lied": (*trusting.results(trusting.honest)[:2], "yes"),
        "on trust, once all lie": (*trusting.results(trusting.gamed())[:2], "yes"),
        "VCG, an auction for each job": (found.vcg.value, found.vcg.expected_payments, "no"),
        "distmech": (found.value, found.expected_payments, "yes" if found.regret_bound else "no"),
    }
    print(f"{'':30}{'minutes':>8}{'paid':>8}  does a lie pay?")
    for name, (makespan, paid, pays) in rows.items():
        print(f"{name:30}{makespan:8.1f}{paid:8.1f}  {pays}")
    print(f"\ndistmech's own account of that mechanism:\n{found}")


def play_a_real_round() -> None:
    columns = {"agent": "machine", "job": "job", "time": "minutes", "round": "day", "size": "size"}
    history = distmech.fit(EXAMPLES / "runs.csv", **columns, types="all", work="build/work.csv", force=True)
    market = distmech.solve(history, quotes=True, workers=0, output="build/market", force=True)
    quotes = {
        "east": {"encode": 3.4, "render": 9.1, "index": 2.2},
        "west": {"encode": 4.2, "render": 9.6, "index": 3.1},
        "north": {"encode": 9.8, "render": 17.5, "index": 6.6},
    }
    jobs = [
        {"name": "trailer", "kind": "encode", "size": 2.5},
        {"kind": "render", "count": 3},
        {"kind": "index", "count": 2},
    ]
    outcome = market.run(quotes, jobs, seed=0)
    print("\nA mechanism that was fitted to a log takes any quotes, and new jobs:")
    for agent, quote in quotes.items():
        own = ", ".join(job for job, owner in outcome.assignment.items() if owner == agent) or "nothing"
        print(f"  {agent} quotes {quote}")
        print(f"    and gets {own}, which cost it {outcome.loads[agent]:.1f}; it is paid {outcome.payments[agent]:.1f}")


if __name__ == "__main__":
    compare(int(sys.argv[1]) if len(sys.argv) > 1 else 2)
    play_a_real_round()
