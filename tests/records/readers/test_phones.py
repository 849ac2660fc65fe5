"""A record in an archive among other files, as phone apps export it."""

import shutil
import zipfile

import numpy as np
import pytest

import shm_update
from shm_update import InputError
from shm_update.records import load_file, load_record
from tests.records.record_samples import clean_samples, codes, load, noise

X = noise(600)
T = np.arange(len(X)) / 100


def table(header, *columns):
    rows = zip(*columns, strict=True)
    return header + "\n" + "".join(",".join(map(str, row)) + "\n" for row in rows)


def phyphox_table(quantity, unit, values):
    names = ",".join(f'"{quantity} {axis} ({unit})"' for axis in "xyz")
    return table(f'"Time (s)",{names}', T[: len(values)], *values.T)


def phyphox(values=X, starts=((0, 1707041700.0),)):
    times = "".join(f'"START",{time:.9E},{clock:.3f},"x"\n' for time, clock in starts)
    return {
        "Accelerometer.csv": phyphox_table("Acceleration", "m/s^2", values),
        "Linear Acceleration.csv": phyphox_table("Linear Acceleration", "m/s^2", X / 2),
        "FFT Spectrum.csv": table('"Frequency (Hz)","Amplitude (m/s^2)"', T, X[:, 0]),
        "Gyroscope.csv": phyphox_table("Gyroscope", "rad/s", X / 3),
        "Location.csv": table('"Time (s)","Height (m)","Velocity (m/s)"', T, *X.T[:2]),
        "meta/device.csv": '"property","value"\n' + '"accelerometer Range","78.4"\n' * 90,
        "meta/time.csv": '"event","experiment time","system time","system time text"\n' + times,
    }


def sensor_logger(values=X, start=0.0):
    elapsed = T[: len(values)]
    epoch = [1707041700 * 10**9 + round(1e9 * (start + time)) for time in elapsed]
    names = {"Accelerometer": 1, "TotalAcceleration": 2, "Gravity": 3, "Gyroscope": 4}
    files = {
        f"{name}.csv": table("time,seconds_elapsed,z,y,x", epoch, elapsed, *(k * values).T)
        for name, k in names.items()
    }
    return files | {"Metadata.csv": "version,device name\n3,Phone\n", "Annotation.csv": ""}


def zipped(path, files):
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, text in files.items():
            archive.writestr(name, text)
    return path


@pytest.mark.parametrize("app", [phyphox, sensor_logger])
@pytest.mark.parametrize("is_unpacked", [False, True])
def test_an_export_gives_its_accelerometer(tmp_path, app, is_unpacked):
    path = zipped(tmp_path / "export.zip", app())
    if is_unpacked:
        shutil.unpack_archive(path, path := tmp_path / "export")
    frame = shm_update.read(path)
    np.testing.assert_allclose(frame, X)
    assert (frame.attrs["sampling_rate"], frame.attrs["warnings"]) == (100, [])
    assert "in Accelerometer.csv" in frame.attrs["account"][0]
    assert "Gyroscope.csv" in frame.attrs["account"][0]
    job = shm_update.Job.load(shm_update.init(tmp_path / "job", path))
    np.testing.assert_allclose(clean_samples(load_record(job.records[0])), X)


def test_dataset_chooses_another_file(tmp_path):
    path = zipped(tmp_path / "export.zip", phyphox())
    np.testing.assert_allclose(shm_update.read(path, dataset="linear acceleration"), X / 2)
    with pytest.raises(InputError, match=r"has no one file 'Raw'.*'Accelerometer\.csv'"):
        shm_update.read(path, dataset="Raw")


def test_a_pause_in_phyphox_is_a_gap(tmp_path):
    path = zipped(
        tmp_path / "export.zip", phyphox(starts=[(0, 1707041700), (1.995, 1707041711.995)])
    )
    assert load_file(path).stretches == ((0, 200), (1200, 1600))


@pytest.mark.parametrize("edit", [("START", "BEGIN"), (".000,", "000,"), ("event", "what")])
def test_times_that_cannot_be_read_are_named(tmp_path, edit):
    files = phyphox()
    files["meta/time.csv"] = files["meta/time.csv"].replace(*edit)
    assert codes(load_file(zipped(tmp_path / "export.zip", files)).notices) == ["skipped_files"]


def test_phones_are_aligned_by_their_clocks(tmp_path):
    zipped(tmp_path / "a.zip", phyphox())
    zipped(tmp_path / "b.zip", sensor_logger(X[50:], start=0.5))
    channels = [
        {"file": tmp_path / "a.zip", "column": "Acceleration x"},
        {"file": tmp_path / "b.zip", "column": "x"},
    ]
    np.testing.assert_allclose(clean_samples(load(None, channels)), X[50:, ::2])


@pytest.mark.parametrize("unit", ["s", "ms", "date"])
def test_a_sensor_logger_time_that_was_converted_keeps_its_start(tmp_path, unit):
    seconds = 1707041700.5 + T[:-50]
    dates = np.round(1000 * seconds).astype("M8[ms]")
    times = {"s": seconds, "ms": dates.astype(int), "date": dates}[unit]
    text = table("time,seconds_elapsed,x", times, T[:-50], X[50:, 2])
    channels = [
        {"file": zipped(tmp_path / "a.zip", phyphox()), "column": "Acceleration x"},
        {"file": zipped(tmp_path / "b.zip", {"Accelerometer.csv": text}), "column": "x"},
    ]
    np.testing.assert_allclose(clean_samples(load(None, channels)), X[50:, ::2])


def test_one_of_several_records_must_be_named(tmp_path):
    files = {f"floor{k}.csv": table("time,x [m]", T, X[:, k]) for k in (1, 2)}
    path = zipped(tmp_path / "survey.zip", files | {"README.txt": "Two floors.\n"})
    with pytest.raises(InputError, match=r"'floor1\.csv' and 'floor2\.csv'.*`dataset`"):
        load_file(path)
    record = load(path, [{"column": "x", "dataset": name} for name in files])
    np.testing.assert_allclose(clean_samples(record), X[:, 1:])


def test_a_table_that_cannot_be_read_is_not_passed_over(tmp_path):
    good = table("time,x [m]", T, X[:, 0])
    bad = good + "6.0,1.0,2.0\n"
    with pytest.raises(InputError, match=r"r\.zip, a\.csv, line 602"):
        load_file(zipped(tmp_path / "r.zip", {"a.csv": bad, "README.txt": "Notes\n"}))
    record = load_file(zipped(tmp_path / "r.zip", {"a.csv": bad, "b.csv": good}))
    assert codes(record.notices) == ["skipped_files"]


def test_an_archive_without_motion(tmp_path):
    files = {name: text for name, text in phyphox().items() if "Acc" not in name}
    with pytest.raises(InputError, match=r"no record of motion, only FFT Spectrum\.csv"):
        load_file(zipped(tmp_path / "r.zip", files))
