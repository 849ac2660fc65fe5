"""`simulate`, `place`, `study` and `export` on the built-in building."""

import numpy as np
import pytest

import shm_update
from shm_update import InputError
from shm_update.models import StructureSpec, build_structure
from shm_update.reporting.placement.answer import placement_answer

BUILDING = {"storeys": 4, "height": 3.2, "plan": [24, 16], "system": "frame", "foundation": "fixed"}
QUICK = {"max_calls": 8000}


def test_a_simulated_record_holds_the_building_s_modes_in_three_directions():
    job = {"structure": BUILDING, "simulation": {"floors": [2, 4], "duration": 900}}
    record = shm_update.simulate(job)
    places = [(keys["floor"], keys["direction"], keys["at"]) for keys in record.table()["channels"]]
    assert places[3:] == [(4, "x", [-12, 8]), (4, "y", [-12, 8]), (4, "y", [12, -8])]
    structure = build_structure(StructureSpec.parse(BUILDING))
    true = structure.solver([], 3)(structure.example[None]).frequency[0]
    found = shm_update.modes({"records": [record.table()]}).modes.frequency[:3]
    np.testing.assert_allclose(found, true, rtol=0.005)


def test_init_starts_a_building_from_nothing_or_from_a_record(tmp_path):
    job = shm_update.init(tmp_path / "first", building=True)
    shm_update.simulate(
        shm_update.Job.load(job).changed(simulation={"duration": 120}), job.with_name("record.csv")
    )
    survey = shm_update.survey(job)
    assert survey.records[0].places[2] == "floor 2, y at (14, -14)"
    assert survey.band[1] >= 0.48 * survey.records[0].sampling_rate  # as far as `run` looks
    other = shm_update.Job.load(
        shm_update.init(tmp_path / "second", job.with_name("record.csv"), building=True)
    )
    assert other.data == "modes"
    first = shm_update.Job.load(job)
    before, after = (
        [(c.floor, c.azimuth, c.at) for c in j.records[0].channels] for j in (first, other)
    )
    assert (after, other.structure.storey_count) == (before, 5)


def test_a_factor_for_each_storey_softens_both_directions():
    def frequencies(factor):
        simulation = {"floors": [4], "duration": 600, "stiffness_factor": factor}
        record = shm_update.simulate(
            {"structure": BUILDING | {"system": "shear"}, "simulation": simulation}
        )
        return shm_update.modes({"records": [record.table()]}).modes.frequency[:3]

    np.testing.assert_allclose(frequencies([0.64] * 4) / frequencies(1), 0.8, rtol=0.01)


def test_the_ground_moves_independently_in_each_measured_direction():
    simulation = {"floors": [0, 4], "duration": 120, "noise_psd": 1e-14}
    data = shm_update.simulate({"structure": BUILDING, "simulation": simulation}).data
    np.testing.assert_allclose(data[:, :2].var(axis=0), 1e-8 * 25, rtol=0.1)
    assert abs(np.corrcoef(data[:, :2].T)[0, 1]) < 0.05
    assert np.all(data[:, 2:].std(axis=0) > 2 * data[:, 0].std())


@pytest.fixture(scope="module")
def placed(tmp_path_factory):
    folder = tmp_path_factory.mktemp("place")
    job = {"structure": BUILDING, "sampler": QUICK}
    return shm_update.place(job, 5, folder, require=[4], forbid=[3], confirm=1, workers=1), folder


def test_a_layout_gives_floor_corner_and_direction(placed):
    summary = placed[0].summary()
    channels = summary["layouts"][0]["channels"]
    assert [channel["floor"] for channel in channels].count(4) == 3
    assert len(channels) == 5
    assert 3 not in summary["recommended"]
    assert {channel["direction"] for channel in channels if channel["floor"] < 4} == {"x", "y"}
    assert all(np.abs(channel["at"]).tolist() == [12, 8] for channel in channels)
    assert 'id="channels"' in (placed[1] / "report.html").read_text("utf-8")


def test_the_predicted_sds_are_near_those_of_a_full_run(placed):
    run = placed[0].summary()["confirmed"][0]
    ratio = np.mean([row["sd"] for row in run["stiffness"]][:8]) / np.mean(run["predicted_sd"][:8])
    assert 0.5 < ratio < 2


def test_a_score_does_not_depend_on_which_sensor_came_last():
    """The listed layouts are scored by adding one sensor to a shared inverse."""
    placement = shm_update.place({"structure": BUILDING}, 3, layouts=[[4]], confirm=0)
    again = shm_update.place({"structure": BUILDING}, 4, require=[4], layouts=[[4]], confirm=0)
    assert placement.named[0].score == pytest.approx(again.named[0].score)
    assert again.layouts[0].score > again.named[0].score
    assert np.all(again.layouts[0].sd <= again.named[0].sd + 1e-9)


def test_too_few_sensors_for_the_required_floors_are_refused():
    with pytest.raises(InputError, match="with 3 sensors each"):
        shm_update.place({"structure": BUILDING}, 4, require=[2, 4], confirm=0)


def test_a_study_finds_more_floors_better():
    grid = {"layouts": [[4], [1, 2, 3, 4]], "durations": 600}
    # With all twelve modes the roof alone tells nearly as much, and seeds differ by more.
    job = {"structure": BUILDING, "analysis": {"modes": 6}, "sampler": {"max_calls": 20_000}}
    study = shm_update.study(job | {"study": grid}, workers=1)
    roof, every = study.cells
    assert every.sd.mean() < 0.7 * roof.sd.mean()
    assert every.error.mean() < 0.05


def test_export_writes_a_building_and_refuses_another_structure(tmp_path, sound):
    modes = {"channels": [{"floor": 4}], "frequency": [3.1, 9.8]}
    structure = {"storeys": 4, "height": 3.2, "mass": 3e5, "system": "frame", "foundation": "fixed"}
    shm_update.run(
        {"structure": structure, "measured_modes": modes, "sampler": QUICK},
        tmp_path / "run",
        workers=1,
    )
    script = shm_update.export(tmp_path / "run", tmp_path / "building.py")
    with pytest.raises(InputError, match="force"):
        shm_update.export(tmp_path / "run", script)
    with pytest.raises(InputError, match="only the built-in building"):
        shm_update.export(sound, tmp_path / "other.py")
    pytest.importorskip("openseespy")
    from models.building.test_export import run_script

    np.testing.assert_allclose(run_script(script, roof=4)[0], modes["frequency"], rtol=0.02)


PLANAR = {"storeys": 4, "height": 3.2, "mass": 5e5, "system": "shear"}


def test_a_sensor_may_be_required_on_a_base_that_moves():
    structure = PLANAR | {"foundation": "flexible"}
    job = {"structure": structure, "sampler": QUICK, "simulation": {"duration": 300}}
    placement = shm_update.place(job, sensors=3, require=[0], confirm=1, workers=1)
    best = placement.layouts[0]
    assert best.floors[0] == 0 and placement.confirmations[0].run
    above = shm_update.place(job, sensors=2, layouts=[best.floors[1:]], confirm=0).named[0]
    assert best.score > above.score


def test_a_base_in_three_dimensions_takes_a_sensor_along_each_axis(tmp_path):
    job = {"structure": BUILDING | {"foundation": "flexible", "floor_names": [*"GABCR"]}}
    placement = shm_update.place(job, 5, tmp_path, require=[0], layouts=[[0, 4]], confirm=0)
    on_base = [{"floor": 0, "direction": "x"}, {"floor": 0, "direction": "y"}]
    assert placement.channels[:2] == on_base and placement.channels[2]["floor"] > 0
    assert placement.named[0].floors == (0, 4) and len(placement.named[0].sites) == 5
    assert "G\u00a0x, G\u00a0y" in (tmp_path / "report.html").read_text("utf-8")
    with pytest.raises(InputError, match="every sensor would be on the base"):
        shm_update.place(job, 2, require=[0], confirm=0)


def test_ambient_forces_move_a_base_on_soil_as_the_modes_do():
    keys = BUILDING | {"foundation": "flexible"}
    simulation = {"floors": [0, 4], "excitation": "modal", "duration": 900, "noise_psd": 1e-12}
    record = shm_update.simulate({"structure": keys, "simulation": simulation})
    measured = shm_update.modes({"records": [record.table()]}).modes
    structure = build_structure(StructureSpec.parse(keys))
    true = structure.solver(record.locations, 1)(structure.example[None])
    assert measured.frequency[0] == pytest.approx(true.frequency[0, 0], rel=0.005)
    base_over_roof = measured.shapes[0, 1] / measured.shapes[0, 3]
    assert base_over_roof == pytest.approx(true.shapes[0, 0, 1] / true.shapes[0, 0, 3], rel=0.05)
    assert base_over_roof > 0.01


def test_a_fixed_base_gets_a_remedy_that_works():
    job = {"structure": BUILDING, "simulation": {"floors": [0, 4], "excitation": "modal"}}
    with pytest.raises(InputError, match='"flexible"'):
        shm_update.place(job, sensors=4, require=[0], confirm=0)
    with pytest.raises(InputError, match='"flexible"'):
        shm_update.simulate(job)


def test_a_placement_is_headed_by_the_ordinary_storeys():
    job = {"structure": PLANAR | {"basements": 1, "isolation": 2}}
    placement = shm_update.place(job, sensors=2, confirm=0)
    sd = placement.recommended.sd
    assert placement.mean_sd(sd) == pytest.approx(sd[2:].mean())
    assert placement.worst_sd(sd) == sd[2:].max() < sd[0]
    assert "of the ordinary storeys" in placement_answer(placement)[1]
