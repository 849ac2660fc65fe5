from benchmarks import jobs
from shm_update.messages import silent
from shm_update.updating.data.choice import read_inputs
from shm_update.updating.data.spectra.budget import planned_calls
from shm_update.updating.data.spectra.problem import RecordProblem
from shm_update.updating.search.entry import find_peaks


def planned(job):
    said = []
    with RecordProblem(read_inputs(job, silent)) as problem:
        searched = problem.fitting_modes_in_band(find_peaks(problem, 1))
        calls = planned_calls(*searched, lambda text, _: said.append(text))
    return calls, said


def test_a_model_that_does_not_fit_says_so_before_sampling_and_gets_fewer_calls():
    structure = {"storeys": 2, "mass": [2e5, 1e5], "stiffness": 1e8}
    job = jobs.simulated(structure, {"floors": [1, 2], "duration": 300}, 1).job
    wrong = job.changed(structure=structure | {"mass": [1e5, 2e5]})
    (full, quiet), (less, said) = planned(job), planned(wrong)
    assert not quiet
    assert "does not fit" in said[0]
    assert less < full / 2
    assert planned(wrong.changed(sampler={"max_calls": 5_000_000}))[0] == 5_000_000
