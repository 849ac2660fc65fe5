"""Supports, rigid links and diaphragms, eliminated from a model's freedoms.

OpenSees does not hand over its constraints C u = 0, but its penalty method adds CᵀC to the system,
which has the same solutions. (Its Lagrange method would show C itself, but in 3.7.1 ends the
process at any constraint that leaves some of a node's freedoms out, as a diaphragm does.)
"""

from __future__ import annotations

import numpy as np
from scipy import sparse

from shm_update.models.opensees.child.ties import SUPPORT_PENALTY

_CANCELLED = 1e-13  # a sum below this share of its terms is rounding, and is taken as 0

Row = dict[int, float]


def allowed_motion(penalty: sparse.csr_array) -> sparse.csr_array:
    """T such that u = T q is every motion free of penalty, each q being one of the freedoms.

    Constraints may be chained or repeated.
    """
    size = penalty.shape[0]
    held = penalty.diagonal() > SUPPORT_PENALTY / 2
    follows = _eliminated(penalty, held)
    independent = [row for row in range(size) if not held[row] and row not in follows]
    motion: dict[int, Row] = {row: {column: 1.0} for column, row in enumerate(independent)}
    for tied, leaders in reversed(follows.items()):
        motion[tied] = {}
        for leader, weight in leaders.items():
            _add(motion[tied], motion[leader], weight)
    entries = [(row, *term) for row, terms in motion.items() for term in terms.items()]
    rows, columns, weights = np.array(entries).reshape(-1, 3).T
    shape = size, len(independent)
    return sparse.csr_array((weights, (rows.astype(int), columns.astype(int))), shape)


def _eliminated(penalty: sparse.csr_array, held: np.ndarray) -> dict[int, Row]:
    """By Gaussian elimination: each tied freedom, in terms of those that were still left."""
    rows: dict[int, Row] = {}
    entries = penalty.tocoo()
    for first, second, value in zip(
        entries.row.tolist(), entries.col.tolist(), entries.data.tolist(), strict=True
    ):
        if not held[first] and not held[second]:
            rows.setdefault(first, {})[second] = value
    scale = penalty.diagonal()
    follows: dict[int, Row] = {}
    # The least connected go first, which leaves a diaphragm's retained node independent.
    for freedom in sorted(rows, key=lambda freedom: (len(rows[freedom]), -freedom)):
        row = rows.pop(freedom)
        pivot = row.get(freedom, 0.0)
        if pivot > _CANCELLED * scale[freedom]:
            leaders = {leader: -value / pivot for leader, value in row.items() if leader in rows}
            follows[freedom] = leaders
            for leader in leaders:
                _add(rows[leader], leaders, row[leader])
    return follows


def _add(row: Row, terms: Row, weight: float) -> None:
    for freedom, value in terms.items():
        total = row.pop(freedom, 0.0) + weight * value
        if abs(total) > _CANCELLED * abs(weight * value):
            row[freedom] = total
