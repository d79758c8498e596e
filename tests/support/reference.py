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
    choices = [[*np.flatnonzero(column), *[-1] * optional] or [-1] for column in allowed.T]
    return np.array(list(itertools.product(*choices)))[:, None, :] == np.arange(len(allowed))[:, None]


def brute_force(size, cost, maximise):
    """The least makespan + cost, or the least cost − fairness."""
    holds = every_assignment(np.isfinite(cost), maximise)
    loads = (holds * size).sum(axis=2)
    return (np.where(holds, cost, 0).sum(axis=(1, 2)) + (-loads.min(axis=1) if maximise else loads.max(axis=1))).min()


def _score(objective, sign, loads):
    scores = {"makespan": loads.max(axis=-1), "fairness": loads.min(axis=-1), "welfare": sign * loads.sum(axis=-1)}
    return scores.get(objective, np.zeros(loads.shape[:-1]))


def lists_of(problem):
    """Each list's probability, its jobs as a round takes them, and their sizes as [job, kind]."""
    for entry in problem.work.as_plain(problem.jobs):
        sizes = [[job["size"] * (job["kind"] == kind) for kind in problem.jobs] for job in entry["jobs"]]
        yield entry["probability"], entry["jobs"], np.reshape(sizes, (-1, len(problem.jobs)))


def explicit_lp(
    problem, budget=None, payment_weight=0.0, truthful=True, time_limit=np.inf, payments="bonus", fine=None
):
    """The optimum of one LP over every profile, list and assignment, payment term included; None if it is infeasible.

    Its variables are the chance of each assignment in each profile, each type's amount of each kind, and its payment.
    A type cannot pose as one that may get a job which it cannot do itself, unless there is a `fine` for each
    such job, whose size must then be 1. A fractional objective adds each
    profile's worst mean load, and balanced payments add each profile's payments.
    """
    objective = problem.objective.removeprefix("fractional-")
    fractional, balanced = objective != problem.objective, payments == "balanced"
    caps = np.array([problem.agent_budget.get(agent, np.inf) for agent in problem.agents])
    vectors, chances = tables_of(problem)
    sign = -1 if problem.cells == "costs" else 1
    optional = objective != "makespan" and (objective, sign) != ("welfare", -1)
    able, vectors = (
        [np.isfinite(table) for table in vectors],
        [np.where(np.isfinite(table), table, 0) for table in vectors],
    )
    first, kinds = np.cumsum([0, *map(len, vectors)]), len(problem.jobs)
    direction = 1 if objective == "makespan" else -1
    costs, blocks, brought = [], [], np.zeros(kinds, bool)
    weights, every_load, spreads, chargeable = [], [], [], []
    for profile, (share, jobs, sizes) in itertools.product(
        itertools.product(*map(range, map(len, vectors))), lists_of(problem)
    ):
        odds = [chance[own] for chance, own in zip(chances, profile, strict=True)]
        columns = [problem.jobs.index(job["kind"]) for job in jobs]
        brought[columns] = True
        amounts = (
            every_assignment(
                np.array([each[own] for each, own in zip(able, profile, strict=True)])[:, columns], optional
            )
            @ sizes
        )
        loads = (amounts * [table[own] for table, own in zip(vectors, profile, strict=True)]).sum(axis=2)
        costs.append(direction * share * math.prod(odds) * _score(objective, sign, loads) * (not fractional))
        others = [share * math.prod(odds[:agent] + odds[agent + 1 :]) for agent in range(len(odds))]
        spread = sparse.coo_array((others, (first[:-1] + profile, range(len(odds)))), (first[-1], len(odds)))
        weights.append(share * math.prod(odds))
        every_load.append(loads.T)
        spreads.append(spread)
        chargeable.append(spread @ sparse.csr_array(np.minimum(loads, caps).T))
        blocks.append(
            sparse.kron(spread, sparse.eye_array(kinds)) @ sparse.csr_array(amounts.reshape(len(amounts), -1).T)
        )
    shares, types = first[-1] * kinds, first[-1]
    lotteries = sparse.block_diag([np.ones((1, len(each))) for each in costs])
    interim = sparse.hstack([-sparse.eye_array(shares), sparse.coo_array((shares, types))])

    def utility(agent, truth, report):
        row = np.zeros(shares + types)
        row[(first[agent] + report) * kinds :][:kinds] = np.where(
            able[agent][truth], sign * vectors[agent][truth], -(fine or 0)
        )
        row[shares + first[agent] + report] = 1
        return row

    money = np.append(np.zeros(shares), np.concatenate(chances))
    rows = [
        -utility(agent, truth, truth) + (0 if report == truth else utility(agent, truth, report))
        for agent, table in enumerate(able)
        for truth, report in itertools.product(range(len(table)), repeat=2)
        if (truthful or report == truth) and (fine is not None or not (table[report] & ~table[truth] & brought).any())
    ]
    limits = [0] * len(rows) + ([] if budget is None else [budget])
    rows += [] if budget is None else [money]
    # The columns are the chances, then the amounts and payments, then each profile's extra variables.
    agents, profiles, chosen = len(vectors), len(costs), lotteries.shape[1]
    extra = profiles * (fractional + balanced * agents)

    def across(*blocks):
        height = next(block.shape[0] for block in blocks if block is not None)
        widths = (chosen, shares + types, profiles * fractional, profiles * agents * balanced)
        return sparse.hstack(
            [
                sparse.coo_array((height, width)) if block is None else block
                for block, width in itertools.zip_longest(blocks, widths)
            ]
        )

    paid = sparse.hstack([sparse.coo_array((types, shares)), sparse.eye_array(types)])
    each_agent = sparse.kron(sparse.eye_array(profiles), np.ones((agents, 1)))
    upper = [across(None, sparse.coo_array(np.array(rows)))]
    equal = [across(lotteries), across(sparse.hstack(blocks), interim)]
    if fractional:
        upper.append(direction * across(sparse.block_diag(every_load), None, -each_agent))
    if problem.agent_budget:
        upper.append(-across(sparse.hstack(chargeable), paid))
    if balanced:
        equal += [across(None, None, None, each_agent.T), across(None, -paid, None, sparse.hstack(spreads))]
    upper, equal = sparse.vstack(upper), sparse.vstack(equal)
    on_extra = np.pad(direction * np.array(weights * fractional), (0, profiles * agents * balanced))
    result = linprog(
        np.concatenate([*costs, (payment_weight + (objective == "revenue")) * money, on_extra]),
        A_ub=upper,
        b_ub=np.pad(limits, (0, upper.shape[0] - len(limits))),
        A_eq=equal,
        b_eq=np.arange(equal.shape[0]) < profiles,
        bounds=np.repeat([[0, np.inf], [-np.inf, np.inf]], [chosen + shares, types + extra], axis=0),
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
    overspent: float = -math.inf  # the most by which a price passes its agent's budget
    imbalance: float = 0.0  # the largest total of a round's payments
    worst_expected_utility: float = math.inf

    @property
    def is_truthful(self):
        return max(self.regret, -self.worst_utility, self.overspent) <= 1e-7 * self.scale


def truth_of(mechanism, problem=None, strangers=None, fine=None):
    """What the mechanism does over every profile and list, under `problem` if that has other probabilities.

    `strangers` has for each agent some vectors that the prior does not hold, which are tried as truths and as lies.
    """
    problem = problem or mechanism.problem
    raw, chances = tables_of(problem)
    objective = problem.objective.removeprefix("fractional-")
    caps = np.array([problem.agent_budget.get(agent, np.inf) for agent in problem.agents])
    known, agents, sign = list(map(len, raw)), problem.agents, -1 if problem.cells == "costs" else 1
    profiles = list(itertools.product(*map(range, known)))
    if strangers is not None:
        raw = [np.vstack(each) for each in zip(raw, strangers, strict=True)]
        chances = [np.pad(each, (0, len(table) - len(each))) for each, table in zip(chances, raw, strict=True)]
        for at, table in enumerate(raw):
            others = [each for each in profiles[: math.prod(known)] if each[at] == 0]
            profiles += [(*each[:at], own, *each[at + 1 :]) for each in others for own in range(known[at], len(table))]
    vectors = [np.where(np.isfinite(table), table, 0) for table in raw]
    amounts, paid = [np.zeros_like(table) for table in vectors], [np.zeros(len(table)) for table in vectors]
    truth = Truth(
        0, 0, 0, math.inf, max(table.sum(axis=1).max() for table in np.split(problem.rates, np.cumsum(known)[:-1]))
    )
    for profile, (share, jobs, sizes) in itertools.product(profiles, lists_of(problem)):
        odds = [chance[own] for chance, own in zip(chances, profile, strict=True)]
        quotes = np.array([table[own] for table, own in zip(raw, profile, strict=True)])
        told = (
            quotes if strangers is not None else [names[own] for names, own in zip(problem.types, profile, strict=True)]
        )
        weights, outcomes = zip(
            *mechanism.lottery(dict(zip(agents, told, strict=True)), *[jobs] * problem.has_lists), strict=True
        )
        assert math.isclose(sum(weights), 1)
        holds = np.array(
            [[[each.assignment[job["name"]] == agent for job in jobs] for agent in agents] for each in outcomes]
        )
        can = np.isfinite(quotes)[:, [problem.jobs.index(job["kind"]) for job in jobs]]
        assert not np.logical_and(holds, ~can).any()
        there = [agent not in outcomes[0].sat_out for agent in agents]
        assert (
            (holds.any(axis=1) == can[there].any(axis=0)).all()
            or not problem.objective.endswith("makespan")
            or strangers is not None
        )
        money = np.array([[each.payments[agent] for agent in agents] for each in outcomes])
        loads = (holds @ sizes * np.where(np.isfinite(quotes), quotes, 0)).sum(axis=2)
        scored = loads if objective == problem.objective else np.tile(np.dot(weights, loads), (len(loads), 1))
        score = -money.sum(axis=1) if objective == "revenue" else _score(objective, sign, scored)
        truth.overspent = max(truth.overspent, (-money - caps).max())
        truth.imbalance = max(truth.imbalance, np.abs(money.sum(axis=1)).max())
        truth.value += share * math.prod(odds) * np.dot(weights, score)
        truth.payments += share * math.prod(odds) * np.dot(weights, money.sum(axis=1))
        truth.worst_utility = min(truth.worst_utility, (sign * loads + money).min())
        for agent, report in enumerate(profile):
            others = share * math.prod(odds[:agent] + odds[agent + 1 :])
            amounts[agent][report] += others * np.dot(weights, holds[:, agent] @ sizes)
            paid[agent][report] += others * np.dot(weights, money[:, agent])
    for table, rates, gets, payment in zip(raw, vectors, amounts, paid, strict=True):
        # [true type, report]. Without a fine, nobody gains by risking a job that it cannot do.
        failures, utilities = np.isinf(table) @ gets.T, sign * rates @ gets.T + payment
        utilities = np.where(failures > 0, -np.inf, utilities) if fine is None else utilities - fine * failures
        truth.regret = max(truth.regret, (utilities - np.diag(utilities)[:, None]).max())
        truth.worst_expected_utility = min(truth.worst_expected_utility, np.diag(utilities).min())
    return truth
