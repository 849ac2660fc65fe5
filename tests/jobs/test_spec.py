"""Jobs as people write and change them."""

import numpy as np
import pytest

import shm_update
from shm_update import InputError, Job
from shm_update.inference import subset_simulation
from shm_update.studies.grid.spec import load_study

BUILDING = {"storeys": 3, "mass": 2e3, "stiffness": 3e7}
PLAN = {"structure": BUILDING, "simulation": {"stiffness_factor": 0.9, "duration": 60}}
RECORD = {
    "data": np.random.default_rng(1).normal(size=(9000, 2)),
    "sampling_rate": 100,
    "unit": "m/s2",
    "channels": [{"column": 1, "floor": 3}],
}
STRUCTURE = "[structure]  # Süd\nstoreys = 3\nmass = 2e3\nstiffness = 3e7\n"


def test_a_changed_job_plans_as_the_written_one():
    written = PLAN | {"simulation": PLAN["simulation"] | {"damping": 0.02}}
    changed = Job.load(PLAN).changed(simulation={"damping": 0.02})
    first, second = (shm_update.place(job, 1, confirm=0).summary() for job in (written, changed))
    assert first == second


def test_records_change_by_key_or_as_a_whole():
    job = Job.load({"structure": BUILDING, "records": [RECORD, RECORD | {"end": 50}]})
    assert [(r.start, r.end) for r in job.changed(records={"start": 10}).records] == [
        (10, None),
        (10, 50),
    ]
    assert [(r.start, r.end) for r in job.changed(records=RECORD).records] == [(None, None)]
    moved = job.changed(records={"file": "a.csv"}).records[1]
    assert (moved.file.name, moved.data, moved.end) == ("a.csv", None, 50)
    for change in ({"records": {"strat": 1}}, {"title": {"a": 1}}, {"file": {"a": 1}}):
        with pytest.raises(InputError):
            job.changed(**change)


def test_words_come_in_any_letter_case():
    job = Job.load(PLAN).changed(
        analysis={"excitation": "MODAL", "method": "Paper"},
        sampler={"method": "aBUS"},
        simulation={"quantity": "Velocity ", "duration": "2 MIN", "sampling_rate": "1 KHZ"},
        records=RECORD | {"align": "Start", "separator": "TAB"},
    )
    words = job.analysis.excitation, job.analysis.method, job.sampler.method
    assert words == ("modal", "paper", "abus")
    assert (job.simulation.quantity, job.records[0].align) == ("velocity", "start")
    assert (job.simulation.duration, job.simulation.sampling_rate) == (120, 1000)
    assert job.records[0].separator == "\t"
    with pytest.raises(InputError, match="unknown unit"):  # and not read as millihertz
        job.changed(simulation={"sampling_rate": "1 MHz"})


def test_every_file_in_windows_1252_is_read_and_named(tmp_path):
    files = {
        "building.toml": STRUCTURE,
        "job.toml": 'title = "Bürohaus – 20 €"\nstructure = "building.toml"\n[simulation]',
        "study.toml": 'job = "job.toml"  # größer\n[study]',
    }
    for name, text in files.items():
        (tmp_path / name).write_text(text, "cp1252")
    job = Job.load(tmp_path / "job.toml")
    assert job.title == "Bürohaus – 20 €"

    def named(warnings):
        return {each.message.split()[0] for each in warnings if each.code == "encoding"}

    results = [
        shm_update.survey(job.changed(records=RECORD)),
        shm_update.simulate(job),
        shm_update.place(job, 1, confirm=0),
    ]
    assert [named(each.warnings) for each in results] == [{"job.toml", "building.toml"}] * 3
    assert named(load_study(tmp_path / "study.toml")[0].notices) == set(files)


def test_simulate_and_place_read_a_short_list_alike(tmp_path):
    np.save(tmp_path / "m.npy", 2e3 * np.eye(3))
    np.save(tmp_path / "k.npy", 3e6 * np.array([[2, -1, 0], [-1, 2, -1], [0, -1, 1]]))
    matrices = {"mass_matrix": tmp_path / "m.npy", "stiffness_matrices": {"k": tmp_path / "k.npy"}}
    job = Job.load(PLAN).changed(simulation={"damping": [0.01, 0.02]})
    short = job.changed(structure=matrices | {"floors": [1, 2, 3]})
    whole = short.changed(simulation={"damping": [0.01, 0.02, 0.02]})
    for command in (
        lambda job: shm_update.simulate(job).data,
        lambda job: shm_update.place(job, 1, confirm=0).recommended.sd,
    ):
        np.testing.assert_array_equal(command(short), command(whole))
        with pytest.raises(InputError, match="2 values are given for 3 modes"):
            command(job)


@pytest.mark.parametrize(
    ("key", "value", "limit"),
    [
        ("samples_per_level", 10**10, "1,?000,?000"),
        ("extra_samples", 10**10, "10,?000,?000"),
        ("level_probability", 1e-12, "0.00001|1e-05"),
    ],
)
def test_an_absurd_sampler_is_refused_with_its_limit(key, value, limit):
    from scipy.stats import norm

    with pytest.raises(InputError, match=f"sampler.{key}.*({limit})"):
        Job.load(PLAN | {"sampler": {key: value}})
    with pytest.raises(InputError, match=f"{key}.*({limit})"):
        subset_simulation(np.sum, [norm()], seed=1, **{key: value})


@pytest.mark.parametrize(
    "change",
    [
        {"structure": BUILDING | {"stiffness": 1e300}},
        {"structure": BUILDING | {"mass": 10**400}},
        {"simulation": {"stiffness_factor": 1e-300}},
        {"analysis": {"method": "paper", "segment": 1e12}},
    ],
)
def test_an_absurd_value_is_refused(change):
    with pytest.raises(InputError, match=r"out of range|not finite|as long as one segment"):
        shm_update.run(PLAN | {"records": RECORD} | change, workers=1)


@pytest.mark.parametrize("option", [{"workers": 10**6}, {"seed": -1}, {"confirm": 10**12}])
def test_an_absurd_argument_is_refused(option):
    with pytest.raises(InputError, match=f"{next(iter(option))}: .*whole number"):
        shm_update.place(PLAN, 1, **option)
