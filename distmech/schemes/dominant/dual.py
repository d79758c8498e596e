"""Newton's method on the dual of the convex program that divides the jobs.

With costs c, loads a, temperatures τ, targets t and the headroom S, it maximises over one σ_i > 0 for each agent

    D(σ) = Σ_i H_i(σ_i) − Σ_j τ_j·log Σ_i exp(−(c_ij − (σ_i − 1)·a_ij) / τ_j),

where the inner sum includes nobody, H_i(S) = 0, and H_i′(σ) = t_i·(1 − (σ/S)^8) / (σ·(1 − S^−8)) is the load that the
agent should have if it is σ times slower than usual. The shares are each job's terms over their sum. The gradient is
the loads wanted less the loads held, and |H_i″| ≥ 2.8·t_i / S² turns it into a bound on the duality gap.
"""

from typing import NamedTuple

import numpy as np

from distmech.arrays import Floats
from distmech.compiled import kernel, kernel_in_place
from distmech.schemes.dominant.elementary import eighth_power, exp, log

CUTOFF = 30.0  # A share below e^-30 of its job's largest is exactly 0, which moves D by 1e-13 of a temperature.
_MOST_EVALUATIONS = 20_000


class Program(NamedTuple):
    """One round's convex program, in weighted costs. The last column of `costs` is nobody's."""

    costs: Floats  # [job, agent + 1]: infinite for a bar
    loads: Floats  # [job, agent]
    temperatures: Floats  # [job]
    targets: Floats  # [agent]
    headroom: float


@kernel
def maximise(program: Program, tolerance: float, slowness: Floats, shares: Floats) -> tuple[float, float]:
    """Improve σ in place, from any positive start, and fill in the shares [job, agent + 1].

    Returns D and a bound on the duality gap, which exceeds `tolerance` only if the method has failed.
    """
    agents = len(slowness)
    gradient, step, start = np.zeros(agents), np.zeros(agents), np.zeros(agents)
    curvature, scratch = np.zeros((agents, agents)), np.zeros(agents)
    before, slope, length, value, gap = -np.inf, 0.0, 1.0, 0.0, np.inf
    for _ in range(_MOST_EVALUATIONS):
        value, gap = _evaluate(program, slowness, shares, gradient)
        if gap <= tolerance:
            break
        # Close to the top, a rise is lost in rounding, and only the slope shows whether a step went too far.
        rise, noise, slope_now = value - before, 1e-14 * abs(value) + 1e-3 * tolerance, _dot(gradient, step)
        if rise > noise + 1e-4 * length * slope or (rise > -noise and slope_now > -0.5 * slope):
            _fill_curvature(program, slowness, shares, curvature, scratch)
            _solve_linear(curvature, gradient, step)
            before, slope, length = value, _dot(gradient, step), min(1.0, 4 * length)
            for agent in range(agents):
                start[agent] = slowness[agent]
                if length * abs(step[agent]) > 0.5 * start[agent]:
                    length = 0.5 * start[agent] / abs(step[agent])
        else:
            length *= min(max(slope / (slope - slope_now), 0.1), 0.5)
        for agent in range(agents):
            slowness[agent] = start[agent] + length * step[agent]
    return value, gap


@kernel_in_place
def _evaluate(program: Program, slowness: Floats, shares: Floats, gradient: Floats) -> tuple[float, float]:
    """Fill in the shares and the gradient at σ. Returns D, and the bound on the gap."""
    costs, loads, temperatures, targets, headroom = program
    agents, value, lost, gap = len(slowness), 0.0, 0.0, 0.0
    for agent in range(agents):
        scale, ratio = targets[agent] / (1 - eighth_power(1 / headroom)), slowness[agent] / headroom
        value += scale * (log(ratio) + (1 - eighth_power(ratio)) / 8)
        gradient[agent] = scale * (1 - eighth_power(ratio)) / slowness[agent]
    for job in range(len(costs)):
        least = shares[job, agents] = costs[job, agents]
        for agent in range(agents):
            shares[job, agent] = costs[job, agent] - (slowness[agent] - 1) * loads[job, agent]
            least = min(least, shares[job, agent])
        total, coldness = 0.0, 1 / temperatures[job]
        for agent in range(agents + 1):
            exponent = (least - shares[job, agent]) * coldness
            shares[job, agent] = exp(max(exponent, -CUTOFF)) * (exponent > -CUTOFF)
        for agent in range(agents + 1):
            total += shares[job, agent]
        for agent in range(agents + 1):
            shares[job, agent] /= total
        for agent in range(agents):
            gradient[agent] -= shares[job, agent] * loads[job, agent]
        # Kahan's summation, so that the rounding error does not grow with the number of jobs.
        term = least - temperatures[job] * log(total) - lost
        value, lost = value + term, (value + term) - value - term
    for agent in range(agents):
        gap += gradient[agent] * gradient[agent] * headroom * headroom / (5.6 * targets[agent])
    return value, gap


@kernel_in_place
def _fill_curvature(program: Program, slowness: Floats, shares: Floats, curvature: Floats, held: Floats) -> None:
    """Fill in the lower triangle of minus the Hessian of D. `held` is room to work in."""
    _, loads, temperatures, targets, headroom = program
    agents = len(slowness)
    for agent in range(agents):
        for other in range(agents):
            curvature[agent, other] = 0.0
        scale, own = targets[agent] / (1 - eighth_power(1 / headroom)), slowness[agent]
        curvature[agent, agent] = scale * (1 + 7 * eighth_power(own / headroom)) / (own * own)
    for job in range(len(loads)):
        for agent in range(agents):
            held[agent] = shares[job, agent] * loads[job, agent]
        for agent in range(agents):
            if 0 < shares[job, agent] < 1:
                pull = held[agent] / temperatures[job]
                curvature[agent, agent] += pull * loads[job, agent]
                for other in range(agent + 1):
                    curvature[agent, other] -= pull * held[other]


@kernel_in_place
def _solve_linear(matrix: Floats, right: Floats, solution: Floats) -> None:
    """Solve a positive definite system by Cholesky's method, which overwrites the lower triangle that it reads."""
    for row in range(len(right)):
        for column in range(row + 1):
            rest = matrix[row, column] - _dot(matrix[row, :column], matrix[column])
            matrix[row, column] = rest / matrix[column, column] if column < row else np.sqrt(rest)
        solution[row] = (right[row] - _dot(matrix[row, :row], solution)) / matrix[row, row]
    for row in range(len(right) - 1, -1, -1):
        solution[row] /= matrix[row, row]
        for column in range(row):
            solution[column] -= matrix[row, column] * solution[row]


@kernel_in_place
def _dot(left: Floats, right: Floats) -> float:
    total = 0.0
    for position in range(len(left)):
        total += left[position] * right[position]
    return total
