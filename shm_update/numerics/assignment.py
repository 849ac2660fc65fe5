"""The linear assignment problem, compiled so that it can run for every sample."""

from __future__ import annotations

import numpy as np

from shm_update.numerics.compilation import kernel


@kernel
def assign(cost: np.ndarray, partner: np.ndarray) -> None:
    """Fill `partner` with a different column for each row of `cost`, at the least total cost.

    This is the Hungarian method. Rows are added one at a time, each by the shortest augmenting
    path to a free column. There must be no more rows than columns.
    """
    rows, columns = cost.shape
    start = columns  # an extra column, which holds the new row while its path is sought
    row_price = np.zeros(rows)
    column_price = np.zeros(columns + 1)
    owner = np.full(columns + 1, -1)  # the row that has each column
    came_from = np.zeros(columns + 1, np.int64)
    distance = np.empty(columns + 1)
    reached = np.empty(columns + 1, np.bool_)
    for new_row in range(rows):
        owner[start] = new_row
        distance[:] = np.inf
        reached[:] = False
        current = start
        # Dijkstra's search, on the costs less the prices.
        while owner[current] >= 0:
            reached[current] = True
            row = owner[current]
            step = np.inf
            nearest = 0
            for column in range(columns):
                if not reached[column]:
                    reduced_cost = cost[row, column] - row_price[row] - column_price[column]
                    if reduced_cost < distance[column]:
                        distance[column] = reduced_cost
                        came_from[column] = current
                    if distance[column] < step:
                        step = distance[column]
                        nearest = column
            for column in range(columns + 1):
                if reached[column]:
                    row_price[owner[column]] += step
                    column_price[column] -= step
                else:
                    distance[column] -= step
            current = nearest
        # Each row on the path moves to the next column along it.
        while current != start:
            owner[current] = owner[came_from[current]]
            current = came_from[current]
    for column in range(columns):
        if owner[column] >= 0:
            partner[owner[column]] = column
