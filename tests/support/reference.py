"""Independent references. They share no code with the solver, and know a mechanism only by its public `lottery`."""

import itertools
import math
from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.optimize import linprog


def tables_of(problem):
    """For each agent its vectors, with infinity for a bar, and its probabilities."""
    edges = np.cumsum([len(types) for types in problem.types])[:-1]
    return np.split(problem.vectors, edges), np.split(problem.prior.probability, edges)


def every_assignment(allowed, optional):
    """[assignment, agent, job]: whether the agent holds the job."""
    choices = [[*np.flatnonzero(column), *[-1] * optional] for column in allowed.T]
    return np.array(list(itertools.product(*choices)))[:, None, :] == np.arange(len(allowed))[:, None]


def brute_force(size, cost, maximise):
    """The least makespan + cost, or the least cost − fairness."""
    holds = every_assignment(np.isfinite(cost), maximise)
    loads = (holds * size).sum(axis=2)
    return (np.where(holds, cost, 0).sum(axis=(1, 2)) + (-loads.min(axis=1) if maximise else loads.max(axis=1))).min()


def _score(objective, sign, loads):
    scores = {"makespan": loads.max(axis=-1), "fairness": loads.min(axis=-1), "welfare": sign * loads.sum(axis=-1)}
    return scores.get(objective, np.zeros(loads.shape[:-1]))


def explicit_lp(problem, budget=None, payment_weight=0.0, truthful=True, time_limit=np.inf):
    """The optimum of one LP over every profile and assignment, payment term included; None if it is infeasible.

    Its variables are the chance of each assignment in each profile, each type's chance of each job, and its payment.
    """
    vectors, chances = tables_of(problem)
    sign = -1 if problem.cells == "costs" else 1
    optional = problem.objective != "makespan" and (problem.objective, sign) != ("welfare", -1)
    holds = every_assignment(np.isfinite([table[0] for table in vectors]), optional)
    vectors = [np.where(np.isfinite(table), table, 0) for table in vectors]
    first, jobs = np.cumsum([0, *map(len, vectors)]), len(problem.jobs)
    profiles = list(itertools.product(*(range(len(table)) for table in vectors)))
    direction = 1 if problem.objective == "makespan" else -1
    by_agent = sparse.csr_array(holds.reshape(len(holds), -1).T.astype(float))
    costs, blocks = [], []
    for profile in profiles:
        odds = [chance[kind] for chance, kind in zip(chances, profile, strict=True)]
        loads = (holds * [table[kind] for table, kind in zip(vectors, profile, strict=True)]).sum(axis=2)
        costs.append(direction * math.prod(odds) * _score(problem.objective, sign, loads))
        others = [math.prod(odds[:agent] + odds[agent + 1 :]) for agent in range(len(odds))]
        spread = sparse.coo_array((others, (first[:-1] + profile, range(len(odds)))), (first[-1], len(odds)))
        blocks.append(sparse.kron(spread, sparse.eye_array(jobs)) @ by_agent)
    shares, types = first[-1] * jobs, first[-1]
    lotteries = sparse.kron(sparse.eye_array(len(profiles)), np.ones((1, len(holds))))
    interim = sparse.hstack([-sparse.eye_array(shares), sparse.coo_array((shares, types))])
    equalities = sparse.block_array([[lotteries, None], [sparse.hstack(blocks), interim]])

    def utility(agent, kind, report):
        row = np.zeros(shares + types)
        row[(first[agent] + report) * jobs :][:jobs] = sign * vectors[agent][kind]
        row[shares + first[agent] + report] = 1
        return row

    money = np.append(np.zeros(shares), np.concatenate(chances))
    rows = [
        -utility(agent, kind, kind) + (0 if report == kind else utility(agent, kind, report))
        for agent, table in enumerate(vectors)
        for kind, report in itertools.product(range(len(table)), repeat=2)
        if truthful or report == kind
    ]
    limits = [0] * len(rows) + ([] if budget is None else [budget])
    rows += [] if budget is None else [money]
    result = linprog(
        np.concatenate([*costs, (payment_weight + (problem.objective == "revenue")) * money]),
        A_ub=sparse.hstack([sparse.coo_array((len(rows), lotteries.shape[1])), np.array(rows)]),
        b_ub=limits,
        A_eq=equalities,
        b_eq=np.append(np.ones(len(profiles)), np.zeros(shares)),
        bounds=np.repeat([[0, np.inf], [-np.inf, np.inf]], [lotteries.shape[1] + shares, types], axis=0),
        options={"time_limit": time_limit},
    )
    if result.status == 1:
        raise TimeoutError
    assert result.status in (0, 2), result.message
    return direction * result.fun if result.status == 0 else None


@dataclass
class Truth:
    value: float
    payments: float
    regret: float
    worst_utility: float
    scale: float

    @property
    def is_truthful(self):
        return self.regret <= 1e-7 * self.scale and self.worst_utility >= -1e-7 * self.scale


def truth_of(mechanism, problem=None):
    """What the mechanism does over every profile, under `problem` if that has other probabilities."""
    problem = problem or mechanism.problem
    vectors, chances = tables_of(problem)
    sign = -1 if problem.cells == "costs" else 1
    barred = np.isinf([table[0] for table in vectors])
    vectors = [np.where(np.isfinite(table), table, 0) for table in vectors]
    utilities = [np.zeros((len(table), len(table))) for table in vectors]
    truth = Truth(0, 0, 0, math.inf, max(table.sum(axis=1).max() for table in vectors))
    for profile in itertools.product(*(range(len(table)) for table in vectors)):
        odds = [chance[kind] for chance, kind in zip(chances, profile, strict=True)]
        reports = {agent: problem.types[at][profile[at]] for at, agent in enumerate(problem.agents)}
        weights, outcomes = zip(*mechanism.lottery(reports), strict=True)
        assert math.isclose(sum(weights), 1)
        holds = np.array(
            [[[each.assignment[job] == agent for job in problem.jobs] for agent in reports] for each in outcomes]
        )
        assert not (holds & barred).any()
        assert holds.any(axis=1).all() or problem.objective != "makespan"
        paid = np.array([[each.payments[agent] for agent in reports] for each in outcomes])
        loads = (holds * [table[kind] for table, kind in zip(vectors, profile, strict=True)]).sum(axis=2)
        score = -paid.sum(axis=1) if problem.objective == "revenue" else _score(problem.objective, sign, loads)
        truth.value += math.prod(odds) * np.dot(weights, score)
        truth.payments += math.prod(odds) * np.dot(weights, paid.sum(axis=1))
        truth.worst_utility = min(truth.worst_utility, (sign * loads + paid).min())
        for agent, report in enumerate(profile):
            earned = (sign * vectors[agent] @ holds[:, agent].T + paid[:, agent]) @ weights
            utilities[agent][:, report] += math.prod(odds[:agent] + odds[agent + 1 :]) * earned
    truth.regret = max((table - np.diag(table)[:, None]).max() for table in utilities)
    return truth
