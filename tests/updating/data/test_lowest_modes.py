"""A lowest mode that the model misses is a grave doubt, and the remedy that is named ends it."""

import re
import tomllib
from dataclasses import replace

import numpy as np
import pytest
from scipy import linalg, signal
from updating.small_runs import codes, run, with_record

from benchmarks import jobs
from shm_update.models.build import build_structure
from shm_update.models.spec import StructureSpec
from shm_update.notices import is_grave
from shm_update.updating.data.modes.missed_modes import missed_mode_notices
from shm_update.updating.data.spectra.missed_peaks import clear_peaks
from shm_update.updating.updated_model import UpdatedModel

MASS, STIFFNESS = 2e5, 2e8
QUICK = {"max_calls": 10_000}


def chain(factors):
    """The frequencies and shapes of a shear building."""
    drift = np.eye(len(factors)) - np.eye(len(factors), k=-1)
    values, vectors = linalg.eigh(drift.T * factors @ drift * STIFFNESS / MASS)
    return np.sqrt(values) / (2 * np.pi), vectors.T


def modes_job(structure, frequency, shapes):
    channels = [{"floor": floor} for floor in range(1, shapes.shape[1] + 1)]
    modes = {"channels": channels, "frequency": frequency, "shapes": shapes}
    return {"structure": structure, "measured_modes": modes, "sampler": QUICK}


def shear(storeys):
    return {"storeys": storeys, "mass": MASS, "stiffness": STIFFNESS}


def doubt(result):
    (message,) = [notice.message for notice in result.warnings if notice.code == "wrong_model"]
    assert is_grave(result.doubts)
    return message


def line(key, message):
    return tomllib.loads(re.search(f"`({key} = [^`]*)`", message)[1])


@pytest.fixture(scope="module")
def sound():
    frequency, shapes = chain([1] * 8)
    return run(modes_job(shear(8), frequency[:7], shapes[:7]))


def is_doubted(sound, **changes):
    fit = replace(sound.fit, **changes)
    return bool(missed_mode_notices(fit, UpdatedModel.of_result(sound).structure, []))


@pytest.mark.parametrize(
    ("mode", "gap", "is_missed"),
    [(0, 0.04, False), (0, -0.06, True), (1, 0.06, False), (1, 0.1, True), (5, 0.2, True)],
)
def test_the_gap_allowed_grows_with_frequency_and_not_with_the_learned_error(
    sound, mode, gap, is_missed
):
    frequency = sound.fit.frequency * (1 + gap * np.eye(7)[mode])
    assert is_doubted(sound, frequency=frequency, frequency_error=0.3) == is_missed


@pytest.mark.parametrize("mode", range(5))
def test_only_the_lowest_three_need_a_partner_of_like_shape(sound, mode):
    is_it = np.arange(7) == mode
    assert is_doubted(sound, mac=np.where(is_it, 0.3, 1)) == (mode < 3)
    assert is_doubted(sound, partner=np.where(is_it, -1, sound.fit.partner)) == (mode < 3)


WINGS = [[0, 0], [48, 0], [48, 11], [12, 11], [12, 44], [0, 44]]


@pytest.mark.parametrize(
    ("floors", "first_unpaired", "is_missed"),
    [
        ({"plan": [40, 12]}, 3, True),
        ({"outline": WINGS}, 3, True),
        ({"plan": [40, 12]}, 5, False),
        ({"plan": [40, 14]}, 3, False),
    ],
)
def test_many_higher_modes_without_a_partner_are_as_grave_where_floors_may_bend(
    sound, floors, first_unpaired, is_missed
):
    structure = build_structure(StructureSpec.parse({"storeys": 8, "height": 3.5} | floors))
    partner = np.where(np.arange(7) >= first_unpaired, -1, sound.fit.partner)
    notices = missed_mode_notices(replace(sound.fit, partner=partner), structure, [])
    assert bool(notices) == is_missed


@pytest.mark.parametrize(("sd", "is_missed"), [(0.002, True), (0.05, False)])
def test_a_loosely_measured_mode_may_lie_further_off(sd, is_missed):
    frequency, shapes = chain([1] * 4)
    job = modes_job(shear(4) | {"groups": [[1, 2, 3, 4]]}, frequency * [1.1, 1, 1, 1], shapes)
    job["measured_modes"]["frequency_sd"] = frequency * [sd, 0.002, 0.002, 0.002]
    assert ("wrong_model" in codes(run(job))) == is_missed


def test_a_forced_form_is_doubted_until_it_is_left_to_the_evidence():
    building = {"storeys": 5, "height": 3.2, "mass": MASS, "system": "shear", "foundation": "fixed"}
    levels = np.arange(1, 6)
    low, high = np.minimum.outer(levels, levels), np.maximum.outer(levels, levels)
    flexibility, shapes = linalg.eigh(low**2 * (3 * high - low))  # of a cantilever in bending
    frequency = 2 * np.sqrt(flexibility[-1] / flexibility[::-1])
    job = modes_job(building, frequency[:3], shapes.T[::-1][:3])
    job["structure"] |= line("system", doubt(run(job)))
    assert "wrong_model" not in codes(run(job))


def test_groups_that_hide_a_soft_storey_are_doubted_until_they_are_removed():
    frequency, shapes = chain([0.4, 1.2, 1.2, 1.2])
    message = doubt(run(modes_job(shear(4) | {"groups": [[1, 2, 3, 4]]}, frequency, shapes)))
    assert f"{frequency[0]:.3g} Hz" in message and "remove `groups`" in message
    assert not run(modes_job(shear(4), frequency, shapes)).doubts


@pytest.mark.parametrize(("ratio", "is_missed"), [(1.02, False), (1.25, True)])
def test_a_planar_model_given_both_directions_is_doubted_where_they_differ(ratio, is_missed):
    frequency, shapes = chain([1] * 5)
    both = np.concatenate([frequency[:2], ratio * frequency[:2]])
    job = modes_job(shear(5), both, np.vstack([shapes[:2], shapes[:2]]))
    result = run(job)
    assert ("wrong_model" in codes(result)) == is_missed
    if is_missed:
        mended = run(job | {"analysis": line("drop", doubt(result))})
        assert mended.fit.all_paired and len(mended.fit.measured) == 2
        assert "wrong_model" not in codes(mended)


def test_a_mode_above_the_models_last_is_only_noted():
    frequency, shapes = chain([1, 1])
    result = run(modes_job(shear(2), [*frequency, 19], np.vstack([shapes, [1, 0]])))
    assert "unpaired_mode" in codes(result) and not result.doubts


def test_a_clear_low_peak_with_no_mode_is_doubted_until_it_is_excluded(plain):
    made, fitting = plain
    record = made.job.records[0]
    data = np.asarray(record.data)
    forces = np.random.default_rng(1).standard_normal(len(data))
    resonance = signal.lfilter(*signal.iirpeak(4.6, 40, fs=record.sampling_rate), forces)
    data = data + np.outer(resonance / resonance.std(), [1, -0.3, 0.6]) * data.std() / 3
    job = with_record(made.job, data=data).changed(sampler={"max_calls": 30_000})
    message = doubt(run(job))
    assert re.search(r"at 4\.[56]\d* Hz", message)
    assert "wrong_model" not in codes(run(job.changed(analysis=line("exclude", message))))
    assert "wrong_model" not in codes(fitting)


@pytest.mark.parametrize("kind", ["floors", "base"])
def test_the_clear_peaks_of_a_record_are_its_modes(kind):
    made = jobs.excited(kind, 1)
    data = run(made.job.changed(sampler={"max_calls": 1000})).records[0].data
    peaks = [peak.frequency for peak in clear_peaks(data, [])]
    assert peaks[:3] == pytest.approx(made.truth["frequency"][:3], rel=0.02)


@pytest.mark.parametrize(("storeys", "listed"), [(4, 4), (12, 5)])
def test_modes_above_the_measured_ones_are_predicted(storeys, listed):
    frequency, shapes = chain([1] * storeys)
    modes = run(modes_job(shear(storeys), frequency[:2], shapes[:2])).summary()["modes"]
    assert [mode["measured"] for mode in modes] == [True] * 2 + [False] * (listed - 2)
    for mode, true in zip(modes, frequency, strict=False):
        assert mode["frequency"]["q05"] < true < mode["frequency"]["q95"] < 1.1 * true


def test_a_reduced_model_is_accurate_for_the_modes_that_it_predicts(tmp_path):
    drift = np.eye(60) - np.eye(60, k=-1)
    parts = {f"k{i}": STIFFNESS * rows.T @ rows for i, rows in enumerate(np.split(drift, 3))}
    np.savez(file := tmp_path / "model.npz", m=MASS * np.eye(60), **parts)
    matrices = {name: f"{file}:{name}" for name in parts}
    frequency, shapes = chain(np.repeat([0.7, 1, 1.2], 20))
    job = modes_job({"mass_matrix": f"{file}:m", "stiffness_matrices": matrices}, [], shapes)
    job["measured_modes"] = {
        "channels": [{"dof": row} for row in (20, 40, 60)],
        "frequency": frequency[:2],
        "shapes": shapes[:2, 19::20],
    }
    result = run(job)
    predicted = [row["q50"] for row in result.reported("frequency")]
    assert predicted == pytest.approx(frequency[:5], rel=0.01)
    assert result.provenance.model_check["frequency_error"] < 5e-4
