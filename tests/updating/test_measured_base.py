"""Three storeys on a measured base, from spectra: motions that misled the search or slowed it."""

import numpy as np
import pytest
from updating.small_runs import codes, run

from benchmarks import jobs, measured_base
from shm_update.messages import silent
from shm_update.updating.data.choice import read_inputs
from shm_update.updating.data.spectra.problem import RecordProblem
from shm_update.updating.search.entry import find_peaks


def test_a_frame_that_cannot_fit_is_searched_surely_and_sampled_lightly(third_party):
    job, frame = measured_base.trial(3, third_party)
    light = run(job, seed=3)
    assert codes(light) == {"model_misfit"}
    assert all(jobs.holds(light.reported("frequency"), frame.frequency))
    full = run(job | {"sampler": {"samples_per_level": 320}}, seed=3)
    assert light.posterior.calls < full.posterior.calls / 2
    assert light.log_evidence == pytest.approx(full.log_evidence, abs=0.2)
    for row, expected in zip(light.reported("stiffness"), full.reported("stiffness"), strict=True):
        assert row["q50"] == pytest.approx(expected["q50"], abs=0.05 * expected["sd"])
        assert row["sd"] == pytest.approx(expected["sd"], rel=0.1)


@pytest.mark.parametrize("seed", [23, 3017], ids=["cut short", "exact to rounding"])
def test_a_shear_building_with_no_noise_is_found_closely(third_party, seed):
    job, frame = measured_base.trial(seed, third_party)
    result = run(job, seed=seed)
    for row, true in zip(result.reported("stiffness"), frame.factors, strict=True):
        np.testing.assert_allclose([row["q05"], row["q95"]], true, rtol=0.01)
    assert not result.doubts


@pytest.mark.parametrize("seed", [1, 3])
def test_the_noise_of_a_base_that_is_nearly_all_noise_is_found(seed):
    shaking = {"excitation": "ground", "force_psd": 1e-8, "duration": 600, "floors": [0, 1, 2, 3]}
    shaking |= {"noise_psd": [1e-7, 1e-9, 1e-9, 1e-9], "stiffness_factor": [0.8, 1.1, 0.9]}
    job = jobs.simulated({"storeys": 3, "mass": 5e5, "stiffness": 6e8}, shaking, seed).job
    with RecordProblem(read_inputs(job, silent)) as problem:
        best = problem.transform.to_parameters(find_peaks(problem, seed).peaks[0].point[None])[0]
    assert best[problem.names.index("noise_psd channel 4")] == pytest.approx(1e-7, rel=0.2)
