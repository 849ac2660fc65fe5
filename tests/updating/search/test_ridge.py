import numpy as np
import pytest

from benchmarks import jobs
from shm_update.messages import silent
from shm_update.updating.data.choice import read_inputs
from shm_update.updating.data.spectra.problem import RecordProblem
from shm_update.updating.search.entry import find_peaks
from shm_update.updating.search.ridge import rough_samples

STRUCTURE = {"storeys": 3, "mass": 1e5, "stiffness": 4e7}


def searched(floors, workers=1, **analysis):
    job = jobs.simulated(STRUCTURE, {"floors": floors}, 1, analysis=analysis).job
    problem = RecordProblem(read_inputs(job, silent), workers)
    return problem.fitting_modes_in_band(find_peaks(problem, 1))


def test_rough_samples_run_along_the_stiffnesses_that_share_one_frequency():
    problem, search = searched([3], band=[1, 2])
    points = rough_samples(problem, search.peaks, 10**6, 1)
    springs = 4e7 * problem.stiffness_factors(problem.transform.to_parameters(points))
    drift = np.eye(3) - np.eye(3, k=-1)
    first = np.sqrt(np.linalg.eigvalsh(drift.T @ (springs[:, :, None] * drift) / 1e5)[:, 0])
    exact = 2 * np.sqrt(4e7 / 1e5) * np.sin(np.pi / 14)
    assert np.quantile(first, [0.1, 0.9]) == pytest.approx(exact, rel=0.01)
    assert np.log(springs).std(axis=0).min() > 0.1
    assert rough_samples(problem, search.peaks, 1000, 1) is None
    threaded, again = searched([3], workers=2, band=[1, 2])
    np.testing.assert_array_equal(rough_samples(threaded, again.peaks, 10**6, 1), points)


def test_a_sharp_peak_needs_none():
    problem, search = searched([1, 2, 3])
    assert rough_samples(problem, search.peaks, 10**6, 1) is None
