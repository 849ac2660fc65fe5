"""The model that studies draw from holds the error that its run reported."""

import numpy as np
import pytest
from scipy import linalg

import shm_update
from shm_update.models import Location
from shm_update.updating.updated_model import UpdatedModel, storey_stiffness_with

MASSES, STIFFNESS = np.array([3e5, 2e5, 1e5]), 2e8
DRIFT = np.eye(3) - np.eye(3, k=-1)


@pytest.fixture(scope="module")
def misfit(small_job):
    """The record is of equal masses."""
    job = small_job().changed(structure={"mass": MASSES.tolist(), "stiffness": STIFFNESS})
    result = shm_update.run(job, workers=1)
    assert result.widened
    return result


@pytest.fixture(scope="module")
def building(tmp_path_factory):
    modes = {
        "channels": [{"floor": 1}, {"floor": 2}],
        "frequency": [3.1, 8.3],
        "shapes": [[0.6, 1], [1, -0.6]],
    }
    structure = {"storeys": 2, "height": 3, "mass": 2e5, "system": "shear", "foundation": "fixed"}
    folder = tmp_path_factory.mktemp("building")
    shm_update.run({"structure": structure, "measured_modes": modes}, folder, workers=1)
    return shm_update.load_result(folder)


def test_the_modes_of_a_misfit_are_those_of_its_widened_stiffness(misfit):
    frequency = UpdatedModel.of_result(misfit).modes([Location(3)], 3).frequency
    for row in (0, 7, len(frequency) - 1):
        stiffness = DRIFT.T * misfit.estimates.stiffness[row] * STIFFNESS @ DRIFT
        expected = np.sqrt(linalg.eigvalsh(stiffness, np.diag(MASSES))) / (2 * np.pi)
        assert frequency[row] == pytest.approx(expected, rel=1e-9)


def test_a_model_that_fits_has_no_error(sound):
    assert np.all(UpdatedModel.of_result(sound).error == 1)


@pytest.mark.parametrize("name", ["misfit", "building"])
def test_storey_stiffness_is_that_which_the_run_reported(name, request):
    result = request.getfixturevalue(name)
    model = UpdatedModel.of_result(result)
    with_error = storey_stiffness_with(model.structure, model.values, model.error)
    assert with_error == pytest.approx(result.storey_stiffness, rel=1e-12)


def test_the_error_of_a_buildings_storeys_reaches_its_modes(building):
    model = UpdatedModel.of_result(building)
    assert np.log(model.error).std() == pytest.approx(0.02, rel=0.1)
    exact = model.structure.solver([], 2)(model.values).frequency
    ratios = model.modes([], 2).frequency / exact
    # The determinant of a shear building's stiffness matrix is the product of its storeys'.
    assert np.prod(ratios**2, axis=1) == pytest.approx(np.prod(model.error, axis=1), rel=1e-3)


def test_a_change_multiplies_each_samples_error(misfit):
    draws = UpdatedModel.of_result(misfit).draw(5, np.random.default_rng(1))
    after = draws.solver([], 3)(np.array([[1.0, 1, 1], [0.25, 0.25, 0.25]])).frequency
    before = draws.modes([], 3).frequency
    assert after == pytest.approx(np.vstack([before, before / 2]))


def test_draws_follow_the_weights_and_the_best_leads_with_no_error(misfit):
    model = UpdatedModel.of_result(misfit)
    draws = model.draw(4000, np.random.default_rng(2))
    stated = misfit.reported("stiffness")
    stiffness = draws.values * draws.error
    assert stiffness.mean(axis=0) == pytest.approx([row["mean"] for row in stated], rel=0.02)
    assert stiffness.std(axis=0) == pytest.approx([row["sd"] for row in stated], rel=0.1)
    led = draws.led_by_the_best()
    assert np.all(led.values[0] == model.best) and np.all(led.error[0] == 1)
