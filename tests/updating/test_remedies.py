"""The remedy that a warning names ends that warning."""

import re

import numpy as np
from updating.data.test_lowest_modes import chain, line, modes_job, shear
from updating.small_runs import codes, run


def message(result, code):
    return next(notice.message for notice in result.warnings if notice.code == code)


def test_a_misfit_of_the_higher_modes_ends_with_the_number_of_modes_that_it_names():
    frequency, shapes = chain([1] * 6)
    shapes[3:] += 0.3 * np.roll(shapes[3:], 1, axis=0)
    structure = shear(6) | {"groups": [[1, 2, 3, 4, 5, 6]]}
    job = modes_job(structure, frequency * [1, 1, 1, 1.09, 1.09, 1.09], shapes)
    remedy = line("modes", message(run(job), "model_misfit"))
    assert remedy == {"modes": 3}
    assert not run(job | {"analysis": remedy}).warnings


def test_a_stiffness_beyond_the_usual_prior_is_reached_by_widening_it():
    frequency, shapes = chain([0.25] * 4)
    job = modes_job(shear(4), frequency, shapes)
    assert "widen `stiffness_factor`" in message(run(job), "wrong_model")
    assert not run(job | {"priors": {"stiffness_factor": {"log_uniform": [0.1, 3]}}}).warnings


def test_more_modes_are_advised_only_where_the_model_has_more():
    frequency, shapes = chain([1] * 3)
    job = modes_job(shear(3), frequency[:1], shapes[:1, :1])
    assert "more modes" in message(run(job), "not_identified")
    vague = {"frequency": frequency, "frequency_sd": 0.4 * frequency}
    assert "more modes" not in message(run(job | {"measured_modes": vague}), "not_identified")


def test_a_stopped_run_states_the_budget_to_raise(plain):
    job = plain[0].job.changed(sampler={"max_calls": 4000})
    advice = message(run(job), "not_converged")
    budget = int(re.search(r"`max_calls` was ([\d,]+)", advice)[1].replace(",", ""))
    assert budget == 4000
    assert not codes(run(job.changed(sampler={"max_calls": 10 * budget})))


def test_the_papers_sampler_is_not_told_to_take_more_samples(plain):
    made, calibrated = plain
    advice = message(run(made.job.changed(sampler={"method": "paper"})), "not_converged")
    assert '"calibrated"' in advice and "samples_per_level" not in advice
    assert not calibrated.warnings
