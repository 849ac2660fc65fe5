import json

import numpy as np
import pandas as pd
import pytest
from modal_records import ambient, table, unit

import shm_update
from shm_update import InputError

FREQUENCY, SHAPES = [1.3, 3.1], unit([[1, 2, 3], [-2, -1, 2.5]])
DATA = ambient(FREQUENCY, 0.015, SHAPES, 1, seconds=300)


def frequencies(summary):
    return [mode["frequency"]["q50"] for mode in summary["modes"]]


def test_a_bare_file_needs_only_its_rate(command, tmp_path):
    pd.DataFrame(DATA, columns=["low", "middle", "roof"]).to_csv(tmp_path / "a.csv", index=False)
    with pytest.raises(InputError, match="--sampling-rate"):
        shm_update.modes(tmp_path / "a.csv")
    said = command("modes", tmp_path / "a.csv", "--out", tmp_path / "out", "--sampling-rate", 25)[1]
    assert "The record shows 2 modes" in said and "90 % interval" in said
    summary = json.loads((tmp_path / "out" / "summary.json").read_text())
    assert summary["channels"] == ["low", "middle", "roof"] and summary["warnings"] == []
    for number, (mode, true, shape) in enumerate(
        zip(summary["modes"], FREQUENCY, SHAPES, strict=True), 1
    ):
        frequency = mode["frequency"]
        assert mode["mode"] == number and abs(frequency["mean"] - true) < 3 * frequency["sd"]
        width = frequency["q95"] - frequency["q05"]
        assert width == pytest.approx(3.29 * frequency["sd"], rel=0.01)
        assert np.all(np.abs(mode["shape"] - shape) < 4 * np.array(mode["shape_sd"]))


def test_a_job_needs_no_structure_and_arguments_replace_its_keys():
    record = table(DATA) | {"sampling_rate": None}
    job = {"records": [record], "analysis": {"drop": "1.3 Hz"}}
    found = shm_update.modes(job, sampling_rate=25)
    assert frequencies(found.summary()) == pytest.approx([3.1], rel=0.01)
    found = shm_update.modes(job, sampling_rate=25, drop=[], band=(0.5, 2))
    assert frequencies(found.summary()) == pytest.approx([1.3], rel=0.01)
    with pytest.raises(InputError, match=r"Add a \[structure\]"):
        shm_update.run(job)


def test_a_place_given_by_coordinates_stays_with_its_channel():
    points = [(0.0, 3.0), (0.0, 6.0), (0.0, 9.0)]
    found = shm_update.modes({"records": [table(DATA, coordinates=points, direction="xxx")]})
    assert [place.coordinates for place in found.modes.locations] == points


@pytest.mark.parametrize(
    ("source", "keys", "message"),
    [
        (DATA, {"band": (13, 20)}, "Nyquist"),
        (DATA, {"band": (3, 2)}, "no range"),
        (DATA, {"keep": [-1]}, "positive"),
        (DATA[:40], {}, "too few"),
        ({"title": "empty"}, {}, "no records"),
        ({"records": [table(DATA, floor=[0, 0, 0])]}, {}, "on the base"),
    ],
)
def test_bad_input_is_explained(source, keys, message):
    with pytest.raises(InputError, match=message):
        shm_update.modes(source, sampling_rate=25, **keys)


@pytest.mark.parametrize("name", ["steel frame", "palisaden", "tower"])
def test_measured_records_give_their_published_modes(third_party, name):
    from benchmarks.modes import measured

    published, job = measured.CASES[name](third_party)
    if name == "palisaden":
        job["analysis"] = {"band": (0.5, 5)}
    found = shm_update.modes(job).modes.frequency
    tolerance = {"steel frame": 0.005, "palisaden": 0.005, "tower": 0.1}[name]
    assert found[: len(published)] == pytest.approx(published, rel=tolerance)
