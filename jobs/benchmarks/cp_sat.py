"""Reads instances from standard input, and prints how long CP-SAT takes to match each target.

OR-Tools pins another protobuf than Ray, so this runs under a Python of its own and imports nothing of distmech.
"""

import json
import sys

from ortools.sat.python import cp_model

for cost, target, goods, limit in json.load(sys.stdin):
    model = cp_model.CpModel()
    gets = [[model.new_bool_var("") for _ in row] for row in cost]
    peak = model.new_int_var(0, sum(map(sum, cost)), "peak")
    for column in zip(*gets, strict=True):
        model.add_exactly_one(column)
    for row, chosen in zip(cost, gets, strict=True):
        load = cp_model.LinearExpr.weighted_sum(chosen, row)
        model.add(load >= peak if goods else load <= peak)
    model.minimize(-peak if goods else peak)

    class Stopper(cp_model.CpSolverSolutionCallback):
        goal = -target if goods else target

        def on_solution_callback(self) -> None:
            if self.objective_value <= self.goal:
                self.stop_search()

    solver = cp_model.CpSolver()
    solver.parameters.num_workers, solver.parameters.max_time_in_seconds = 1, limit
    is_found = solver.solve(model, Stopper()) in (cp_model.FEASIBLE, cp_model.OPTIMAL)
    # It may give up before the limit, if its next step would not fit.
    print(solver.wall_time if is_found and solver.objective_value <= Stopper.goal else limit)
