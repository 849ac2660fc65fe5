import numpy as np
import pytest
from updating.small_runs import codes, run, three_storeys, with_record

import shm_update
from benchmarks import jobs


def test_under_misfit_modes_are_in_order_and_no_two_share_a_peak():
    """Two storeys, modelled as five with all their modes in the band."""
    simulation = {"floors": [2], "duration": 900, "noise_psd": 1e-10}
    real = shm_update.simulate(
        {"structure": {"storeys": 2, "mass": 1e5, "stiffness": 4e7}, "simulation": simulation}
    )
    record = real.table() | {"channels": [{"column": 1, "floor": 5}]}
    model = {"storeys": 5, "mass": 1e5, "stiffness": 6e7, "groups": [[1, 2, 3, 4, 5]]}
    result = run({"structure": model, "records": [record], "sampler": {"max_calls": 40_000}})
    modes = result.summary()["modes"]
    assert np.all(np.diff([mode["frequency"]["mean"] for mode in modes]) > 0)
    seen = np.array([mode["frequency"]["mean"] for mode in modes if mode.get("seen", True)])
    assert "model_misfit" in codes(result)
    np.testing.assert_allclose(seen, [1.967, 5.150], rtol=0.01)


def test_a_prior_that_excludes_the_truth_is_flagged():
    result = run(three_storeys(priors={"stiffness_factor": {"uniform": [0.5, 1.09]}}).job)
    flagged = [notice.message for notice in result.warnings if notice.code == "at_prior_bound"]
    assert len(flagged) == 1
    assert "storey 3 is pressed against the upper" in flagged[0]


@pytest.mark.parametrize("building", [jobs.wrong_masses, jobs.flexible_beams])
def test_a_wrong_model_is_found_and_its_intervals_hold_the_frequencies(building):
    made = building(1)
    result = run(made.job)
    frequencies = [mode["frequency"] for mode in result.summary()["modes"]]
    assert "model_misfit" in codes(result)
    assert not codes(result) & {"flipped_sign", "floor_order"}
    assert sum(jobs.holds(frequencies, made.truth["frequency"])) >= 4
    assert np.all(result.widened.stiffness.std(axis=0) > 3 * result.plain.stiffness.std(axis=0))


@pytest.mark.parametrize(
    ("rewired", "code", "named"),
    [
        (lambda data: data * [1, -1, 1], "flipped_sign", "floor_2"),
        (lambda data: data[:, ::-1], "floor_order", "reverse order"),
    ],
)
def test_a_wrongly_wired_sensor_is_pointed_out(plain, rewired, code, named):
    job = plain[0].job.changed(sampler={"samples_per_level": 400, "max_calls": 150_000})
    result = run(with_record(job, data=rewired(np.asarray(job.records[0].data))))
    assert "model_misfit" in codes(result)
    assert any(notice.code == code and named in notice.message for notice in result.warnings)
