import numpy as np
import pytest

import shm_update
from benchmarks import jobs
from shm_update.messages import silent
from shm_update.updating.data.choice import read_inputs
from shm_update.updating.data.spectra.problem import RecordProblem


@pytest.mark.parametrize(
    ("case", "dimension", "points"),
    [(1, 22, 80), (2, 32, 140), (3, 23, 80), (4, 33, 140), (5, 30, 80), (6, 40, 140)],
)
def test_the_paper_s_cases_have_its_sizes(case, dimension, points):
    with RecordProblem(read_inputs(jobs.case(case, 1, "paper").job, silent)) as problem:
        assert len(problem.priors) == dimension
        assert len(problem.inputs.setups[0].data.lines) == points


def test_the_default_band_holds_more_modes_for_more_factors():
    def modes_in_band(groups):
        found = shm_update.survey(jobs.tall(40, 2, 1, groups, duration=300).job)
        return np.sum(found.nominal_frequency < found.band[1])

    assert (modes_in_band(10), modes_in_band(None)) == (12, 24)
