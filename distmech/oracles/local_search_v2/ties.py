"""Depth-first search for the best assignment, with its ties broken in the order that `levelling.py` describes."""

import numpy as np

from distmech.arrays import Floats, Ints
from distmech.compiled import kernel_in_place
from distmech.oracles.protocol import NOBODY, Answers, Batch

_FLOAT_ERROR = 1e-12  # of the best assignment's terms. Figures that differ by less are equal.


def try_all(batch: Batch) -> Answers:
    """The best assignments. It prunes little, so it is only for the smallest instances."""
    answers = Answers.blank(batch)
    _search(batch, False, 2**62, answers)
    return answers


def break_ties(batch: Batch, optimal: Answers, nodes: int) -> None:
    """Improve optimal answers within so many nodes each. A job moves only to an agent with the same virtual cost."""
    _search(batch, True, nodes, Answers(optimal.owners, optimal.bounds.copy()))


def _search(batch: Batch, is_optimal: bool, nodes: int, answers: Answers) -> None:
    # The arrays are made here, since a kernel that makes any takes twice as long to compile, and a first solve waits.
    rows, jobs = batch.profiles.shape[1] + batch.optional, batch.costs.shape[1]
    tables, by_agent, by_depth = (
        np.zeros((4, jobs + 1, rows)),
        np.zeros((2, rows - batch.optional)),
        np.zeros((3, jobs + 1)),
    )
    path = np.zeros(jobs + 1, np.int64)
    scratch = *tables, *by_agent, *by_depth, path
    _search_each(batch.costs, batch.virtuals, batch.profiles, is_optimal, nodes, *answers, *scratch)


@kernel_in_place
def _search_each(
    costs: Floats,
    virtuals: Floats,
    profiles: Ints,
    is_optimal: bool,
    most_nodes: int,
    owners: Ints,
    bounds: Floats,
    cost: Floats,  # [job, agent or nobody]
    extra: Floats,  # the same for the virtual cost above the job's least
    hope: Floats,  # the same for the most that the jobs from there on can lower the load
    load: Floats,  # the same for the load before that job
    ranked: Floats,  # the least that the loads can come to, from the highest
    best_ranked: Floats,
    virtual: Floats,  # [job]: before it
    total: Floats,  # [job]: the cost before it
    total_left: Floats,  # [job]: the least cost of the jobs from there on
    path: Ints,  # [job]: who has it
) -> None:
    agents, rows, jobs = profiles.shape[1], cost.shape[1], costs.shape[1]
    for number in range(len(profiles)):
        offset, error = 0.0, 0.0
        for job in range(jobs - 1, -1, -1):
            least = cheapest = np.inf
            for row in range(rows):
                cost[job, row] = costs[profiles[number, row], job] if row < agents else 0.0
                extra[job, row] = virtuals[profiles[number, row], job] if row < agents else 0.0
                least = extra[job, row] if extra[job, row] < least else least
            least = extra[job, owners[number, job]] if is_optimal else least  # NOBODY reads the last row.
            for row in range(rows):
                is_open = extra[job, row] == least if is_optimal else extra[job, row] < np.inf
                extra[job, row] = extra[job, row] - least if is_open else np.inf
                hope[job, row] = hope[job + 1, row] + (cost[job, row] if is_open and rows > agents else 0.0)
                cheapest = cost[job, row] if is_open and cost[job, row] < cheapest else cheapest
            total_left[job], offset = total_left[job + 1] + cheapest, offset + least
        best_score = best_total = np.inf
        nodes, depth = most_nodes, 0
        follows = is_optimal  # The first dive follows the given answer, which so becomes the best.
        path[0] = -1
        while depth >= 0 and (nodes > 0 or follows):
            row = owners[number, depth] % rows if follows else path[depth] + 1
            if row == rows:
                depth -= 1
                continue
            path[depth] = row
            if extra[depth, row] == np.inf:
                continue
            nodes, below = nodes - 1, depth + 1
            virtual[below], total[below] = virtual[depth] + extra[depth, row], total[depth] + cost[depth, row]
            for agent in range(agents):
                load[below, agent] = load[depth, agent] + (cost[depth, row] if agent == row else 0.0)
                least, place = load[below, agent] + hope[below, agent], agent
                while place > 0 and ranked[place - 1] < least:
                    ranked[place], place = ranked[place - 1], place - 1
                ranked[place] = least
            # The first figure that differs from the best assignment's decides. Once that is optimal, no score is lower.
            score = ranked[0] + virtual[below]
            worse = 0.0 if is_optimal and score < best_score < np.inf else score - best_score
            if -error <= worse <= error and rows == agents:
                worse = total[below] + total_left[below] - best_total
            for place in range(is_optimal, agents):
                worse = ranked[place] - best_ranked[place] if -error <= worse <= error else worse
            if worse >= -error:
                continue
            if below < jobs:
                depth, path[below] = below, -1
                continue
            best_score, best_total = score if score < best_score else best_score, float(total[jobs])
            error = _FLOAT_ERROR * float(abs(ranked[0]) + virtual[jobs])
            for agent in range(agents):
                best_ranked[agent] = ranked[agent]
            for job in range(jobs):
                owners[number, job] = path[job] if path[job] < agents else NOBODY
            if follows:
                follows, depth, path[0] = False, 0, -1
        bounds[number] = best_score + offset
