import math

import numpy as np
import pytest
from scipy.optimize import brentq

from shm_update.numerics.roots import brent_root


@pytest.mark.parametrize(
    ("function", "low", "high", "root"),
    [
        (lambda x: x * x - 2, 0, 2, math.sqrt(2)),
        (math.cos, 0, 3, math.pi / 2),
        (lambda x: (x - 1) ** 9, -4, 2, 1),
        (lambda x: math.copysign(1, x - 0.3), -1e200, 1e200, 0.3),
        (lambda x: x, 0, 1, 0),
        (lambda x: x - 1, 0, 1, 1),
    ],
)
def test_known_roots(function, low, high, root):
    assert brent_root(function, low, high) == pytest.approx(root, abs=1e-11)


@pytest.mark.parametrize("spread", [0.1, 10, 1e4])
def test_the_threshold_of_a_level_is_scipys(spread):
    logs = -spread * np.random.default_rng(0).standard_exponential(200)

    def excess(threshold):
        return np.exp(np.minimum(logs - threshold, 0)).mean() - 0.2

    bracket = logs.min(), logs.max() + 3
    assert brent_root(excess, *bracket) == pytest.approx(brentq(excess, *bracket), rel=1e-11)


def test_a_bracket_with_no_change_of_sign_is_refused():
    with pytest.raises(ValueError, match="same sign"):
        brent_root(math.exp, 0, 1)
