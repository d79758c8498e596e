"""Minimum-cost bipartite matching, by shortest augmenting paths."""

import numpy as np

from distmech.arrays import Floats, Ints
from distmech.compiled import kernel


@kernel
def match(cost: Floats, partner: Ints) -> bool:
    """Give each row a column of its own in `partner`, at the least cost. False if infinite costs leave no way."""
    rows, columns = cost.shape
    row_price, column_price = np.zeros(rows), np.zeros(columns)
    holder = np.full(columns, -1, np.int64)
    distance, came_from = np.empty(columns), np.empty(columns, np.int64)
    settled = np.empty(columns, np.int64)
    for start in range(rows):
        distance.fill(np.inf)
        settled.fill(0)
        row, nearest, reached = start, -1, 0.0
        while row >= 0:
            nearest = -1
            for column in range(columns):
                if not settled[column]:
                    through = reached + (cost[row, column] - row_price[row] - column_price[column])
                    if through < distance[column]:
                        distance[column], came_from[column] = through, row
                    if nearest < 0 or distance[column] < distance[nearest]:
                        nearest = column
            if nearest < 0 or distance[nearest] == np.inf:
                return False
            settled[nearest], reached, row = 1, distance[nearest], holder[nearest]
        row_price[start] += reached
        for column in range(columns):
            if settled[column] and column != nearest:
                row_price[holder[column]] += reached - distance[column]
                column_price[column] -= reached - distance[column]
        while row != start:
            row = holder[nearest] = came_from[nearest]
            partner[row], nearest = nearest, partner[row]
    return True
