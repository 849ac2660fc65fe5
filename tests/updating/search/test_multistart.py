import numpy as np
from updating.small_runs import codes, run

from benchmarks import jobs, solutions
from shm_update.messages import silent
from shm_update.updating.data.choice import read_inputs
from shm_update.updating.data.spectra.problem import RecordProblem
from shm_update.updating.search.entry import find_peaks
from shm_update.updating.search.multistart import search_from_many_starts

SIX_FACTORS = [1.2, 0.8, 0.9, 1, 0.7, 1.1]


def test_the_search_finds_every_rival_solution_whatever_its_seed():
    rivals = solutions.rivals(np.array(SIX_FACTORS), starts=600)[0]
    assert len(rivals) == 8
    with RecordProblem(read_inputs(one_roof_sensor(), silent)) as problem:
        for seed in range(4):
            search = search_from_many_starts(problem, seed)
            points = problem.transform.to_parameters(np.array([p.point for p in search.peaks]))
            gaps = abs(np.log(problem.stiffness_factors(points))[:, None] - rivals).max(axis=2)
            assert sorted(gaps.argmin(axis=1)) == list(range(8))
            assert search.is_complete


def test_a_search_that_still_finds_rivals_says_so(monkeypatch):
    monkeypatch.setattr("shm_update.updating.search.rivals._MOST_ROUNDS", 1)
    assert "search_incomplete" in codes(run(one_roof_sensor().changed(sampler={"max_calls": 5000})))


def one_roof_sensor():
    structure = {"storeys": 6, "mass": 5e5, "stiffness": 6e8}
    return jobs.simulated(structure, {"floors": [6], "stiffness_factor": SIX_FACTORS}, 1).job


def test_a_climb_that_calls_the_measured_base_noise_is_brought_back():
    made = jobs.excited("base", 1036)
    problem = RecordProblem(read_inputs(made.job, silent))
    problem, search = problem.fitting_modes_in_band(find_peaks(problem, 1))
    factors = problem.stiffness_factors(
        problem.transform.to_parameters(search.peaks[0].point[None])
    )
    np.testing.assert_allclose(factors[0], made.truth["stiffness"], rtol=0.01)
