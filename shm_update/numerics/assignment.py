"""The linear assignment problem, compiled so that it can run for every sample."""

from __future__ import annotations

import numpy as np

from shm_update.numerics.compilation import kernel


@kernel
def assign(cost: np.ndarray, partner: np.ndarray) -> None:
    """Give each row a column of its own, at the least total cost, by shortest augmenting paths."""
    rows, columns = cost.shape
    row_price, price = np.zeros(rows), np.zeros(columns + 1)
    owner, before = np.full(columns + 1, -1), np.zeros(columns + 1, np.int64)
    distance, reached = np.empty(columns + 1), np.empty(columns + 1, np.bool_)
    for row in range(rows):
        at, owner[columns] = columns, row
        distance[:], reached[:] = np.inf, False
        while owner[at] >= 0:
            reached[at], step, nearest = True, np.inf, 0
            for column in range(columns):
                if not reached[column]:
                    through = cost[owner[at], column] - row_price[owner[at]] - price[column]
                    if through < distance[column]:
                        distance[column], before[column] = through, at
                    if distance[column] < step:
                        step, nearest = distance[column], column
            for column in range(columns + 1):
                if reached[column]:
                    row_price[owner[column]] += step
                    price[column] -= step
                else:
                    distance[column] -= step
            at = nearest
        while at != columns:
            owner[at], at = owner[before[at]], before[at]
    for column in range(columns):
        if owner[column] >= 0:
            partner[owner[column]] = column
