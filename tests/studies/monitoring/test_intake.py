"""Folders of records: a second call reads what is new, and gives what a fresh start would."""

import json
import os
import shutil
import sqlite3
import subprocess
import sys
from contextlib import closing
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from monitored import RECORDS, day_of, record_job, write_records

from shm_update import InputError, monitor
from shm_update.studies.monitoring.store import STORE

SAMPLE = Path(__file__).parents[2] / "formats" / "monitor-1.sqlite"
CHANGES = [{"after": "30 h", "stiffness_factor": [0.8, 1]}, {"after": "34 h", "channel": 1}]


@pytest.fixture(scope="module")
def whole(tmp_path_factory):
    folder = tmp_path_factory.mktemp("site")
    write_records(folder, 40, changes=CHANGES)
    return folder, monitor(record_job(folder), folder / "watch", workers=1)


@pytest.fixture
def site(whole, tmp_path):
    """A copy, with its store."""
    return shutil.copytree(whole[0], tmp_path / "site")


def again(site, **keys):
    return monitor(record_job(site, **keys), site / "watch", workers=1)


def outputs(site):
    return [(site / "watch" / name).read_bytes() for name in ("track.csv", "summary.json")]


def files(site):
    return sorted(site.glob("records/*/*"))


def silence(paths):
    for path in paths:
        np.save(path, 0 * np.load(path))


def test_the_modes_the_damage_and_the_dead_sensor_are_found(whole):
    found = whole[1]
    exact = np.sqrt(400 * (3 + np.array([-1, 1]) * np.sqrt(5)) / 2) / (2 * np.pi)
    assert np.exp(np.nanmedian(found.track.ln_frequency[:30], 0)) == pytest.approx(exact, rel=0.005)
    begun = [(alert.kind, round(24 * day_of(alert.start))) for alert in found.alerts]
    assert begun == [("structure", 30), ("sensor", 34)]
    assert np.isfinite(found.track.ln_frequency[34:]).all()


def test_files_that_arrive_in_any_order_give_what_a_fresh_start_does(whole, site):
    assert again(site).files.read == 0 and outputs(site) == outputs(whole[0])
    shutil.rmtree(site / "watch")
    paths = files(site)
    for path in paths:
        path.rename(path.with_suffix(".later"))
    for arriving in (paths[:5], paths[5:26], paths[33:], paths[26:33]):
        for path in arriving:
            path.with_suffix(".later").rename(path)
        assert again(site).files.read == len(arriving)
    assert outputs(site) == outputs(whole[0])


def test_a_bad_file_is_listed_passed_over_and_tried_again_when_it_changes(whole, site):
    *_, cut, short, junk = files(site)
    whole_files = {path: path.read_bytes() for path in (cut, short, junk)}
    cut.write_bytes(whole_files[cut][:9000])
    np.save(short, np.load(short)[:1000])
    junk.write_bytes(b"")
    for read in (3, 0):
        found = again(site)
        assert (found.files.read, len(found.track)) == (read, 37)
        assert all(path.name in found.warnings[0].message for path in whole_files)
    for path, content in whole_files.items():
        path.write_bytes(content)
    assert again(site).files.read == 3 and outputs(site) == outputs(whole[0])


@pytest.mark.parametrize(
    ("code", "is_tried_again"),
    [
        ("missing_file", True),
        ("unreadable_file", True),
        ("missing_extra", True),
        ("bad_file", False),
    ],
)
def test_the_code_of_a_fault_decides_if_a_file_is_tried_again(
    site, monkeypatch, code, is_tried_again
):
    def refuse(task):
        raise InputError("fails", "Check the sensor's installation.", code=code)

    os.utime(files(site)[-1], (0, 0))
    with monkeypatch.context() as patch:
        patch.setattr("shm_update.studies.monitoring.intake.identify_file", refuse)
        assert again(site).files.read == 1
    assert again(site).files.read == is_tried_again


def test_a_logger_that_writes_only_zeros_is_a_sensor_alert(site):
    silence(files(site)[33:])
    alert = again(site).alerts[-1]
    assert (alert.channels, round(24 * day_of(alert.start))) == (("floor 1", "floor 2"), 33)


def rewrite_faults(site, change):
    """Replace each stored fault by `change` of it, and return them all."""
    with closing(sqlite3.connect(site / "watch" / STORE)) as database, database:
        rows = database.execute("SELECT rowid, content FROM entries WHERE stage = 'facts'")
        facts = {row: json.loads(content) for row, content in rows}
        faults = {row: change(entry) for row, entry in facts.items() if "fault" in entry}
        for row, fault in faults.items():
            update = "UPDATE entries SET content = ? WHERE rowid = ?"
            database.execute(update, (json.dumps(fault), row))
    return list(faults.values())


@pytest.mark.parametrize(
    ("fault", "windows"),
    [
        ({"fault": "nothing moves.", "code": "no_signal"}, 40),
        ({"fault": "every channel is dead. Check the logger.", "code": "bad_file"}, 33),
    ],
)
def test_the_stored_code_decides_if_a_file_is_silent_and_not_the_words(site, fault, windows):
    silence(files(site)[33:])
    again(site)
    rewrite_faults(site, lambda _: fault)
    state = again(site)
    assert (state.files.read, len(state.track)) == (0, windows)


@pytest.mark.parametrize("archived", [0, 28])
def test_faults_stored_without_codes_give_the_same_alerts_and_get_codes(site, archived):
    *_, junk = paths = files(site)
    silence(paths[33:-1])
    junk.write_bytes(b"")
    assert again(site).alerts[-1].channels == ("floor 1", "floor 2")
    expected = outputs(site)
    rewrite_faults(site, lambda fault: {"fault": fault["fault"]})  # as version 0.1.0 wrote them
    for path in paths[:archived]:
        path.unlink()
    assert again(site, keep_removed=True).files.read == 0 and outputs(site) == expected
    codes = sorted(fault["code"] for fault in rewrite_faults(site, dict))
    assert codes == ["bad_input"] + 6 * ["no_signal"]


def test_only_a_channel_with_no_name_is_called_by_its_place(site):
    for path in files(site)[2:]:
        path.unlink()
    channels = [{"column": 1, "floor": 1, "name": "column 7"}, {"column": 2, "floor": 2}]
    job = record_job(site) | {"records": [RECORDS | {"channels": channels}]}
    assert monitor(job, workers=1).track.channels == ("column 7", "floor 2")


def test_a_call_that_is_killed_keeps_the_files_that_it_had_finished(whole, site):
    for path in files(site)[30:]:
        os.utime(path, (0, 0))
    job = record_job(site, files=str(site / "records/**/*.npy"))
    kill = "lambda message, share: ': 4 of' in message and os._exit(9)"
    call = f"monitor({job}, {str(site / 'watch')!r}, workers=1, progress={kill})"
    assert (
        subprocess.run(
            [sys.executable, "-c", f"import os, shm_update; shm_update.{call}"]
        ).returncode
        == 9
    )
    assert again(site).files.read == 6 and outputs(site) == outputs(whole[0])


def test_archived_files_keep_their_history_if_that_is_asked_for(whole, site):
    for path in files(site)[:28]:
        path.unlink()
    assert again(site, keep_removed=True).files.read == 0 and outputs(site) == outputs(whole[0])
    found = again(site)
    assert len(found.track) == 12 and "removed_files" in [notice.code for notice in found.warnings]


def test_a_long_file_is_cut_by_its_own_clock_and_an_empty_channel_is_dead(whole, tmp_path):
    samples = np.vstack([np.load(path) for path in files(whole[0])[:3]])[:-1000]
    for name, start in (("b", "2025-06-01T08:00+02:00"), ("a", "2025-06-01T09:00+02:00")):
        time = pd.date_range(start, periods=len(samples), freq="62500us", name="time")
        frame = pd.DataFrame(samples, time, ["low", "roof"])
        frame.assign(**{"low": np.nan} if name == "a" else {}).to_csv(
            tmp_path / f"{name}.csv", date_format="%Y-%m-%dT%H:%M:%S.%f%z"
        )
    job = record_job(tmp_path, files=tmp_path / "*.csv")
    job["records"] = [RECORDS | {"channels": [{"column": "low"}, {"column": "roof"}]}]
    found = monitor(job, workers=1)
    assert (found.track.time - found.track.time[0]).tolist() == [0, 180, 3600, 3780]
    assert found.summary()["first"] == "2025-06-01T06:00:00+00:00"
    assert (found.track.levels > 0).tolist() == [[True, True]] * 2 + [[False, True]] * 2


def test_a_copy_and_a_file_with_no_date_are_listed(site):
    last = files(site)[-1]
    for name in (f"{last.stem} copy.npy", "latest.npy"):
        shutil.copy(last, last.with_name(name))
    found = again(site)
    assert len(found.track) == 40 and len(found.files.bad) == 2
    assert "has no date" in found.files.bad["2025-04/latest.npy"]


@pytest.mark.parametrize(
    ("keys", "said", "code"),
    [
        ({"files": "nowhere/*.npy"}, "no file matches", "missing_file"),
        ({"window": "1 h"}, "shorten `window`", "bad_file"),
    ],
)
def test_a_folder_with_nothing_to_use_is_explained(site, keys, said, code):
    with pytest.raises(InputError, match=said) as raised:
        again(site, **keys)
    assert raised.value.code == code


def test_a_damaged_store_is_a_bad_file(site):
    store = site / "watch" / STORE
    store.write_bytes(store.read_bytes()[:100] + 8000 * b"?")
    with pytest.raises(InputError, match="damaged") as raised:
        again(site)
    assert raised.value.code == "bad_file"


def test_a_store_of_format_1_serves_and_a_later_one_is_refused(tmp_path):
    """The sample holds 26 files of `write_records`, which are not kept."""
    (tmp_path / "records").mkdir()
    (tmp_path / "watch").mkdir()
    shutil.copy(SAMPLE, tmp_path / "watch" / STORE)
    summary = again(tmp_path, keep_removed=True).summary()
    assert (summary["windows"], summary["bad_files"]) == (26, [])
    assert summary["modes"][0]["frequency"]["q50"] == pytest.approx(1.967, rel=0.005)
    with closing(sqlite3.connect(tmp_path / "watch" / STORE)) as database:
        database.execute("PRAGMA user_version = 2")
    with pytest.raises(InputError, match="format 2") as raised:
        again(tmp_path)
    assert raised.value.code == "newer_format"


def test_a_cluster_gives_the_same(whole, site):
    distributed = pytest.importorskip("distributed")
    for path in files(site)[-3:]:
        os.utime(path, (0, 0))
    options = {"processes": False, "protocol": "tcp://", "host": "127.0.0.1", "n_workers": 1}
    options["scheduler_kwargs"] = {"dashboard": False, "dashboard_address": "127.0.0.1:0"}
    with distributed.LocalCluster(**options, scheduler_port=0, dashboard_address=None) as cluster:
        found = monitor(record_job(site), site / "watch", scheduler=cluster.scheduler_address)
    assert found.files.read == 3 and outputs(site) == outputs(whole[0])
