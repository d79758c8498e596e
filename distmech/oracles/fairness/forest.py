"""A fractional matching of agents to goods: made acyclic, then drawn as a whole matching with the same marginals."""

import numpy as np

from distmech.arrays import Floats, Ints
from distmech.compiled import kernel, kernel_in_place
from distmech.oracles.kernels.hashing import Stream, uniform

_UNSEEN = -2
_ROOT = -1


@kernel
def remove_cycles(weight: Floats, cost: Floats) -> None:
    """Shift weight round each cycle until an edge empties. No vertex's total changes, and the cost does not rise."""
    agents = len(weight)
    while True:
        _, parent, near, far = _traverse(weight)
        if near < 0:
            return
        cycle = _cycle(parent, near, far)
        alternating_cost = 0.0
        for place in range(len(cycle)):
            alternating_cost += cost[_edge(cycle[place - 1], cycle[place], agents)] * (1 - 2 * (place % 2))
        shrinking = 0 if alternating_cost > 0 else 1
        shift = np.inf
        for place in range(shrinking, len(cycle), 2):
            shift = min(shift, weight[_edge(cycle[place - 1], cycle[place], agents)])
        for place in range(len(cycle)):
            weight[_edge(cycle[place - 1], cycle[place], agents)] += -shift if place % 2 == shrinking else shift


@kernel
def draw_matching(weight: Floats, stream: Stream) -> Ints:
    """Each agent's good, or -1. Every edge of the forest `weight` is drawn with exactly its weight.

    From parents to children: a vertex that is not matched to its parent takes the child edge f with probability
    weight(f) / (1 − weight(edge to the parent)).
    """
    agents, jobs = weight.shape
    order, parent, _, _ = _traverse(weight)
    mate = np.full(agents + jobs, -1, np.int64)
    for vertex in order:
        if mate[vertex] >= 0:
            continue
        above = 0.0 if parent[vertex] == _ROOT else weight[_edge(vertex, parent[vertex], agents)]
        draw = uniform(stream) * (1.0 - above)
        for child in range(agents + jobs):
            if parent[child] == vertex:
                draw -= weight[_edge(vertex, child, agents)]
                if draw < 0:
                    mate[vertex], mate[child] = child, vertex
                    break
    good_of = np.full(agents, -1, np.int64)
    for agent in range(agents):
        if mate[agent] >= 0:
            good_of[agent] = mate[agent] - agents
    return good_of


@kernel_in_place
def _edge(one: int, other: int, agents: int) -> tuple[int, int]:
    """Vertices are the agents, then the goods."""
    return min(one, other), max(one, other) - agents


@kernel
def _traverse(weight: Floats) -> tuple[Ints, Ints, int, int]:
    """A breadth-first order, each vertex's parent, and the ends of an edge that closes a cycle (-1 if none does)."""
    agents, jobs = weight.shape
    order, parent = np.empty(agents + jobs, np.int64), np.full(agents + jobs, _UNSEEN, np.int64)
    visited = queued = 0
    for root in range(agents + jobs):
        if parent[root] == _UNSEEN:
            parent[root], order[queued] = _ROOT, root
            queued += 1
        while visited < queued:
            vertex = order[visited]
            visited += 1
            for other in range(agents, agents + jobs) if vertex < agents else range(agents):
                if weight[_edge(vertex, other, agents)] > 0 and other != parent[vertex]:
                    if parent[other] != _UNSEEN:
                        return order, parent, vertex, other
                    parent[other], order[queued] = vertex, other
                    queued += 1
    return order, parent, -1, -1


@kernel
def _cycle(parent: Ints, near: int, far: int) -> Ints:
    """The vertices from `near` up to the common ancestor and down to `far`."""
    height = np.full(len(parent), -1, np.int64)
    cycle = np.empty(len(parent), np.int64)
    vertex, length = near, 0
    while vertex != _ROOT:
        height[vertex], cycle[length] = length, vertex
        vertex, length = parent[vertex], length + 1
    vertex, descent = far, 0
    while height[vertex] < 0:
        vertex, descent = parent[vertex], descent + 1
    length = height[vertex] + 1 + descent
    for step in range(descent):
        cycle[length - 1 - step], far = far, parent[far]
    return cycle[:length]
