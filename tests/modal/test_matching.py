from itertools import permutations

import numpy as np
import pytest

from shm_update.modal.matching import match_modes


def every_matching(rows, columns):
    """Lists of (row, column), in which any mode may stay alone."""
    for partners in set(permutations([*range(columns), *[None] * rows], rows)):
        yield [(row, column) for row, column in enumerate(partners) if column is not None]


def listed(pairs):
    return list(zip(pairs.first.tolist(), pairs.second.tolist(), strict=True))


@pytest.mark.parametrize("limit", [None, 0.4, 1.0])
@pytest.mark.parametrize("size", [(0, 2), (2, 0), (1, 1), (2, 4), (4, 2), (4, 4)])
def test_no_matching_costs_less(size, limit):
    matchings = list(every_matching(*size))
    if limit is None:
        matchings = [matching for matching in matchings if len(matching) == min(size)]
    for seed in range(20):
        frequency_cost, shape_cost = np.random.default_rng(seed).random((2, *size))
        cost = frequency_cost + shape_cost - (limit or 0)
        totals = [sum(cost[pair] for pair in matching) for matching in matchings]
        pairs = match_modes(frequency_cost=frequency_cost, shape_cost=shape_cost, limit=limit)
        assert listed(pairs) == matchings[np.argmin(totals)]
        assert pairs.cost.sum() == pytest.approx(min(totals))


def test_a_limit_keeps_a_hopeless_mode_from_displacing_a_good_pair():
    costs = {"frequency_cost": np.array([[0.0, 2.0], [2.0, 9.0]]), "shape_cost": np.zeros((2, 2))}
    assert listed(match_modes(**costs)) == [(0, 1), (1, 0)]
    assert listed(match_modes(**costs, limit=1)) == [(0, 0)]


def test_pairs_that_are_not_allowed_are_dropped():
    pairs = match_modes(frequency_cost=1 - np.eye(3), shape_cost=np.diag([0.1, 0.2, 0.3]))
    kept = pairs.where(np.diag([True, False, True]))
    assert listed(kept) == [(0, 0), (2, 2)]
    assert kept.cost.tolist() == [0.1, 0.3]
