import re
from dataclasses import replace

import numpy as np
import pytest
from reporting.made_up import kind, made_up, real_run

from shm_update.notices import Notice
from shm_update.reporting.run.answer import plain_answer
from shm_update.reporting.run.statistics import RunStatistics
from shm_update.updating.data.spectra.fit import SpectralFit


def said(result):
    return " ".join(plain_answer(RunStatistics(result))).replace("\u00a0", " ")


def test_the_headline_gives_the_range_and_the_text_the_weakest_storey():
    result = made_up([[0.9, 0.7, 1.05]], sd=0.004)
    assert plain_answer(RunStatistics(result))[0] == "Stiffness is 0.70 to 1.05 times nominal."
    given = re.search(
        r"lowest in storey 2, at (\S+) \(90 % interval (\S+) to (\S+)\)", said(result)
    )
    expected = 0.7 * np.exp(np.array([0, -1.645, 1.645]) * 0.004)
    assert list(map(float, given.groups())) == pytest.approx(expected, abs=0.001)
    assert "relative to the assumed masses" in said(result)


def test_a_sampled_run_names_the_storey_that_was_softened():
    assert "It is lowest in storey 2" in said(real_run())
    assert "passes the test of fit" in said(real_run())


def test_no_storey_is_called_the_lowest_when_another_may_be():
    text = said(made_up([[0.8, 0.803, 1.0]], sd=0.02))
    assert "another storey may be lower" in text
    assert "It is lowest" not in text


def test_each_solution_is_given_and_their_mean_is_not():
    text = said(kind("two solutions"))
    assert "Solution 1 (60 % likely): storey 1 at 1.00 and storey 2 at 1.00" in text
    assert "Solution 2 (40 % likely): storey 1 at 2.00 and storey 2 at 0.50" in text
    assert "1.40" not in text and "0.80" not in text


def test_solutions_beyond_the_first_few_are_counted():
    text = said(kind("many solutions"))
    assert "9 separate sets" in text
    assert "The rest have 33 % together" in text  # (5 + 4 + 3 + 2 + 1) / 45


def test_solutions_do_not_hide_that_a_storey_is_undetermined():
    text = said(made_up([[1.0, 1.0], [1.0, 0.6]], [0.5, 0.5], sd=[np.inf, 0.004]))
    assert "does not determine storey 1" in text
    assert "storey 2 at 0.60" in text and "storey 1 at" not in text


def test_only_identified_storeys_are_in_the_headline():
    assert plain_answer(RunStatistics(kind("mixed")))[0].startswith(
        "The stiffness of storeys 1, 3, 4 and 6 is 0.65"
    )
    assert "does not determine storey 5" in said(kind("mixed"))
    assert "fixes storey 2" in said(kind("mixed"))


@pytest.mark.parametrize("name", ["none identified", "all fixed"])
def test_no_stiffness_is_offered_where_none_was_found(name):
    assert "times nominal" not in said(kind(name))
    assert "The first mode is at" in said(kind(name))


def test_a_run_that_did_not_converge_says_so_first():
    result = real_run()
    result = replace(result, posterior=replace(result.posterior, converged=False))
    assert plain_answer(RunStatistics(result))[0].startswith("Do not rely on these numbers")


def test_a_sensor_that_seems_flipped_is_said_first():
    result = replace(real_run(), warnings=(Notice("flipped_sign", "Check it."),))
    assert "sign or floor" in plain_answer(RunStatistics(result))[0]


def test_the_verdict_on_the_fit_matches_what_was_done():
    widened = kind("named, widened")
    assert "are widened" in said(widened)
    assert "too narrow" in said(replace(widened, widened=None))
    assert "not tested" in said(replace(real_run(), fit=SpectralFit()))


def test_a_mode_outside_the_band_is_not_given_as_measured():
    text = said(replace(real_run(), band=(4.0, 14.0)))
    assert "Mode 2 is at" in text and "first mode" not in text
