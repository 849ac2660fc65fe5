"""Which mode of one set is which of another: the one-to-one matching of least cost.

Roving setups, tracking, damage and monitoring all match measured modes. They differ in what they
expect to have changed, and so each states its own costs of frequency and of shape.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
import scipy  # which loads its slow `optimize` only on first use


class ModePairs(NamedTuple):
    first: np.ndarray  # positions in the first set, rising
    second: np.ndarray  # those of their partners in the second
    cost: np.ndarray  # of each pair; less the limit, if there is one

    def where(self, allowed: np.ndarray) -> ModePairs:
        """The pairs at which `allowed` (first set, second set) holds."""
        kept = allowed[self.first, self.second]
        return ModePairs(self.first[kept], self.second[kept], self.cost[kept])


def match_modes(
    *, frequency_cost: np.ndarray, shape_cost: np.ndarray, limit: float | None = None
) -> ModePairs:
    """The pairs of least total cost. Both costs are (first set, second set), and add up.

    Without a `limit`, every mode of the smaller set gets a partner. With one, a mode may stay
    alone at that cost, so that no pair costs as much and a new mode cannot displace a good pair.
    """
    cost = frequency_cost + shape_cost
    if limit is not None:
        cost = np.minimum(cost - limit, 0)
    first, second = scipy.optimize.linear_sum_assignment(cost)
    pairs = ModePairs(first, second, cost[first, second])
    return pairs if limit is None else pairs.where(cost < 0)
