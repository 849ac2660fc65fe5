"""Soft storeys and storeys in series, against sums by hand."""

from types import SimpleNamespace

import numpy as np
import pytest

from shm_update.models import Location
from shm_update.updating.data.modes.fit import ModalFit
from shm_update.updating.results.lateral import series_stiffness, soft_storey_checks

POSTERIOR = SimpleNamespace(weights=np.array([0.5, 0.3, 0.2]), labels=np.zeros(3, int))


def test_either_limit_makes_a_storey_soft():
    # The first storey: under 80 % of the three above only; under 60 % of the next; regular.
    stiffness = np.array([[75, 100, 100, 100], [59, 100, 60, 50], [81, 100, 100, 100]], float)
    first, second, third, roof = soft_storey_checks(stiffness, POSTERIOR)
    assert (first["p_soft"], first["p_extremely_soft"]) == pytest.approx((0.8, 0.3))
    assert first["ratio_to_three_above"]["q95"] == pytest.approx(59 / 70)
    assert third["ratio_to_above"]["mean"] == pytest.approx(1.06)
    assert (second["p_soft"], second["ratio_to_three_above"]) == (0, None)
    assert set(roof.values()) == {None}


def test_storeys_that_trade_stiffness_are_known_in_series():
    along_x = np.array([[3, 6, 4], [6, 3, 4], [4, 4, 4]], float)
    places = [Location(2), Location(3, azimuth=180), Location(1, azimuth=90), Location(1)]
    measured = SimpleNamespace(locations=places, shapes=np.array([[1, 1, 1, np.nan]]))
    fit = SimpleNamespace(measured=measured, partner=np.array([0]))
    floors = {direction: ModalFit.sensor_floors(fit, direction) for direction in "xy"}
    rows = series_stiffness(np.stack([along_x, 2 * along_x, along_x], axis=1), floors, POSTERIOR)
    ranges = [(row["direction"], row["from_floor"], row["to_floor"]) for row in rows]
    assert ranges == [("x", 0, 2), ("x", 2, 3), ("x", 0, 3), ("y", 0, 3)]
    for end in ("q05", "q95"):
        assert [row[end] for row in rows] == pytest.approx([2, 4, 4 / 3, 8 / 3])
    assert rows[0]["flexibility_share"]["mean"] == pytest.approx(2 / 3)


def test_neither_isolators_nor_a_basement_are_soft_or_make_a_storey_so():
    roles = ["basement", "ordinary", "ordinary", "isolation", "ordinary", "ordinary"]
    stiffness = np.tile([0.3, 1.0, 1.0, 5.0, 0.5, 1.0], (len(POSTERIOR.weights), 1))
    checks = soft_storey_checks(stiffness, POSTERIOR, roles)
    assert [check["p_soft"] for check in checks] == [None, 0, None, None, pytest.approx(1), None]
    assert not any(check["ratio_to_three_above"] for check in checks)
