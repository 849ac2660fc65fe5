"""Earthquake records as the agencies publish them, through `read` and `init`."""

import shutil
import zipfile
from pathlib import Path

import numpy as np
import pytest

import shm_update
from shm_update import InputError
from shm_update.records import load_file, load_record
from tests.records.record_samples import clean_samples, codes, load, noise

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
G = 980.665
X = (60 * noise(403, 2)).round(3)
"""In cm/s², large enough for neighbours to touch in their fields."""


def wrapped(values, form, width):
    fields = [form.format(value) for value in values]
    return "".join("".join(fields[k : k + width]) + "\n" for k in range(0, len(fields), width))


def csmip(values, number=1, second=10.0, clock="UTC (GPS)", place="Roof", pointing="90 Deg"):
    return (
        f"Corrected accelerogram\nStart time:  2/13/12, 21:06:{second:04.1f} {clock}\n"
        "Station No. 11111\nTown - 6-story Office\n"
        f"Chan {number:2}: {pointing}   Location: {place}\n"
        f"Peak acceleration = {np.abs(values).max():9.3f}    cm/sec/sec\n"
        f"{len(values):6} points of accel data equally spaced at  .010 sec, in cm/sec2. (8f8.3)\n"
        + wrapped(values, "{:8.3f}", 8)
        + f"{len(values):6} points of veloc data equally spaced at  .010 sec, in cm/sec. (8f10.6)\n"
        + wrapped(values / 7, "{:10.6f}", 8)
        + "/&  ----------  End of data for channel\n"
    )


def film(values):
    pairs = np.c_[np.arange(len(values)) / 100, 10 * values / G].ravel()
    return (
        f"UNCORRECTED ACCELEROGRAM DATA\nCHAN  1:  90 DEG\nNO. OF POINTS = {len(values)}\n"
        f"UNITS OF UNCOR ACCEL ARE SEC AND G/10.     MAX  = {np.abs(values).max() / G:.3f} G\n"
        + wrapped([0] * 100, "{:5}", 16)
        + wrapped([0] * 50, "{:10.3f}", 8)
        + wrapped(pairs, "{:7.3f}", 10)
        + "/&  END OF DATA\n"
    )


def smc(values, times=None):
    whole = [-32768, 1989, 291, 0, 4, 5, 0, 1, 1, 1, 1, 1, 90, 45, 1, 1] + [-32768] * 32
    body = values if times is None else np.c_[times, values].ravel()
    whole[16] = len(body)
    return (
        "2 CORRECTED ACCELEROGRAM\n*\n*\n*\n*\nstation = Town component= 45\n"
        f"pk acc = {np.abs(values).max():.1f}\n*\n*\n*\n*\n"
        + wrapped(whole, "{:10}", 8)
        + wrapped([1.7e38, 100 if times is None else 1.7e38] + [1.7e38] * 48, "{:15.7E}", 5)
        + "|\n"
        + wrapped(body, "{:10.3f}", 8)
    )


def knet(values):
    return (
        "Origin Time       2024/05/07 09:00:00\nLat.              35.0\nStation Code      TST001\n"
        "Record Time       2024/05/07 09:00:20\nSampling Freq(Hz) 100Hz\nDuration Time(s)  4\n"
        "Dir.              E-W\nScale Factor      2(gal)/2000\n"
        f"Max. Acc. (gal)   {np.abs(values - values.mean()).max():.3f}\nMemo.\n"
        + wrapped(1000 * values + 5000, "{:8.0f} ", 8)
    )


def peer(values, count="NPTS=  403, DT=   .0100 SEC"):
    header = f"PEER NGA\nQuake, Town, 90\nACCELERATION TIME SERIES IN UNITS OF G\n{count}\n"
    return header + wrapped(values / G, "{:14.7E}", 5)


FORMATS = {
    "csmip": csmip,
    "capitals": lambda values: csmip(values).upper(),
    "film": film,
    "smc": smc,
    "knet": knet,
    "peer": peer,
    "old peer": lambda values: peer(values, "  403   0.0100   NPTS, DT"),
}


def saved(folder, text, name="record.txt", encoding="utf-8"):
    (folder / name).write_bytes(text.encode(encoding))
    return folder / name


@pytest.mark.parametrize("name", FORMATS)
@pytest.mark.parametrize(
    ("encoding", "end"), [("utf-8", "\n"), ("utf-8-sig", "  \r\n"), ("utf-16", "\r")]
)
def test_each_format_gives_its_accelerations(tmp_path, name, encoding, end):
    text = FORMATS[name](X[:, 0]).replace("\n", end)
    frame = shm_update.read(saved(tmp_path, text, encoding=encoding))
    expected = X[:, :1] - (name == "knet") * X[:, 0].mean()
    np.testing.assert_allclose(100 * frame, expected, atol=0.05 if name == "film" else 1e-4)
    np.testing.assert_allclose(frame.index, np.arange(403) / 100)
    assert (frame.attrs["warnings"], [*frame.attrs["units"].values()]) == ([], ["m/s2"])


@pytest.mark.parametrize("name", FORMATS)
@pytest.mark.parametrize("share", [0.7, 0.71, 0.72])
def test_a_file_cut_short_says_so(tmp_path, name, share):
    text = FORMATS[name](X[:, 0])
    record = load_file(saved(tmp_path, text[: int(share * len(text))]))
    assert "cut_short" in codes(record.notices)


@pytest.mark.parametrize("name", ["csmip", "film", "smc", "knet"])
def test_a_peak_that_is_not_the_headers(tmp_path, name):
    right, half = (FORMATS[name](x).split("\n") for x in (X[:, 0], X[:, 0] / 2))
    body = {"csmip": 7, "film": 18, "smc": 28, "knet": 10}[name]
    with pytest.warns(UserWarning, match="but its header gives"):
        shm_update.read(saved(tmp_path, "\n".join(right[:body] + half[body:])))


def test_uneven_points_are_joined_and_a_lost_part_is_a_gap(tmp_path):
    times = np.cumsum(np.random.default_rng(0).integers(3, 8, 1000)) / 1000
    times[600:] += 1
    record = load_file(saved(tmp_path, smc(100 * np.sin(9 * times), times)))
    assert (codes(record.notices), record.sampling_rate) == (["resampled", "gaps"], 200)
    start, stop = record.stretches[0]
    seconds = np.ceil(200 * times[0]) / 200 + np.arange(start, stop) / 200
    np.testing.assert_allclose(record.read(start, stop)[:, 0], np.sin(9 * seconds), atol=1e-3)


def test_a_scale_that_repeats_the_headers_is_applied_once(tmp_path):
    path = saved(tmp_path, knet(X[:, 0]))
    record = load(path, [{"column": 1, "scale": -0.001}], unit="gal")
    assert codes(record.notices) == ["converted"]
    np.testing.assert_array_equal(clean_samples(record), -shm_update.read(path))


def test_warnings_that_differ_only_in_the_channel_are_one(tmp_path):
    times = np.cumsum(np.random.default_rng(0).integers(3, 8, 1000)) / 1000
    for name, rate in (("a", 9), ("b", 11)):
        saved(tmp_path, smc(100 * np.sin(rate * times), times), f"{name}.smc")
    [notice] = load_file(tmp_path).notices
    assert notice.message.startswith("The points of 'a' and 'b' are unevenly spaced")


def test_recorders_that_started_apart(tmp_path):
    saved(tmp_path, csmip(X[:, 0]), "1.V2")
    saved(tmp_path, csmip(X[50:, 1], 2, 10.5), "2.V2")
    record = load_file(tmp_path)
    np.testing.assert_allclose(100 * clean_samples(record), X[50:])
    assert codes(record.notices) == ["started_apart"]
    assert "'Chan 2' began 0.5 s after 'Chan 1'" in record.notices[0].message
    saved(tmp_path, csmip(X[:, 1], 2, 55.5, "(*LoQ*)"), "2.V2")
    record = load_file(tmp_path)
    np.testing.assert_allclose(100 * clean_samples(record), X)
    assert "unreliable" in record.notices[0].message
    saved(tmp_path, csmip(X[:, 1], 2, 55.5), "2.V2")
    with pytest.raises(InputError, match="unsynchronised"):
        load_file(tmp_path)


@pytest.mark.parametrize("kind", ["folder", "zip", "gztar", "nested"])
def test_folders_and_archives(tmp_path, kind):
    path = tmp_path / "event"
    (path / "__MACOSX").mkdir(parents=True)
    saved(path, csmip(X[:, 1], 10), "CHAN10.V2")
    saved(path, csmip(X[:, 0], 9), "CHAN9.V2")
    saved(path, "Response and Fourier amplitude spectra\n", "CHAN9.V3")
    saved(path, "Corrected accelerogram\n", "CHAN11.V2")
    saved(path, "Corrected accelerogram\n", "__MACOSX/CHAN9.V2")
    saved(path, "Station notes\n", "README.txt")
    if kind != "folder":
        path = Path(shutil.make_archive(path, "gztar" if kind == "gztar" else "zip", path))
    if kind == "nested":
        with zipfile.ZipFile(tmp_path / "all.zip", "w") as archive:
            archive.write(path, "event.zip")
        path = tmp_path / "all.zip"
    record = load_file(path)
    np.testing.assert_allclose(100 * clean_samples(record), X)
    assert (record.names, codes(record.notices)) == (("Chan 9", "Chan 10"), ["skipped_files"])
    assert "CHAN9.V3 (spectra)" in record.account[0][1] and "README.txt" in record.account[0][1]
    velocity = load(path, ["Chan 9 velocity"])
    np.testing.assert_allclose(700 * clean_samples(velocity), X[:, :1], atol=1e-5)


def test_a_first_job_places_the_sensors(tmp_path):
    places = [
        ("Basement", "360 Deg"),
        ("Basement", "Up"),
        ("3rd Floor: East Wall", "180 Deg"),
        ("Roof: NW corner", "W"),
        ("Roof", "30 Deg"),
    ]
    text = "".join(
        csmip(X[:, 0] / k, k, place=place, pointing=pointing)
        for k, (place, pointing) in enumerate(places, 1)
    )
    job = shm_update.Job.load(shm_update.init(tmp_path / "job", saved(tmp_path, text)))
    assert job.structure.storeys == 7 and job.structure.plan
    assert [(c.column, c.floor, c.azimuth, c.at) for c in job.records[0].channels] == [
        ("Chan 1", 0, 90, None),
        ("Chan 2", 0, None, None),
        ("Chan 3", 3, 270, (12, 0)),
        ("Chan 4", 7, 180, (-12, 12)),
        ("Chan 5", 7, 60, None),
    ]
    assert [c.vertical for c in job.records[0].channels] == [0, 1, 0, 0, 0]
    assert load_record(job.records[0]).notices == ()


def test_a_first_job_for_one_axis_and_for_a_folder_of_tables(tmp_path):
    text = csmip(X[:, 0], place="Ground Floor") + csmip(X[:, 1], 2, pointing="270 Deg")
    job = shm_update.Job.load(shm_update.init(tmp_path / "a", saved(tmp_path, text)))
    assert [(c.floor, c.azimuth) for c in job.records[0].channels] == [(0, 0), (6, 180)]
    assert job.structure.plan is None
    (tmp_path / "tables").mkdir()
    for name, x in zip("ab", X.T, strict=True):
        table = np.c_[np.arange(403) / 50, x]
        np.savetxt(tmp_path / f"tables/{name}.csv", table, header="time x[m]")
    job = shm_update.Job.load(shm_update.init(tmp_path / "b", tmp_path / "tables"))
    np.testing.assert_allclose(clean_samples(load_record(job.records[0])), X)


PEAKS = {
    "strong-motion/CE89146.V2": [77.280, 20.529, 44.200],
    "strong-motion/CE89146.V1": [0.0791795 * G, 20.65, 44.41],
    "strong-motion/ce36456p_CE36456.V2": [267.957, 94.805, 256.231],
    "strong-motion/ci38443183_ce33742p.zip": [
        *(92.117, 69.534, 98.399, 91.409, 92.804, 148.637, 268.673, 213.995, 140.505)
    ],
    "strong-motion/AOM0011801241951.EW": [4.078],
    "strong-motion/AOM0011801241951.NS": [4.954],
    "strong-motion/AOM0011801241951.UD": [2.240],
    "strong-motion/NGNH311106302345.EW1": [0.192],
    "strong-motion/NGNH311106302345.EW2": [0.708],
    "strong-motion/RSN8883_14383980_13849090.AT2": [0.09568 * G],
    "strong-motion/RSN8883_14383980_13849360.AT2": [0.15980 * G],
    "tower-42-storey/891018_1.cra-1.0210a.smc": [228.3932],
    "berkeley-13-storey/1103.HN2.NP.4E_a.smc": [54.284843],
    "berkeley-13-storey/1103.HN2.NP.4E_d.smc": [0.21474543],
}


@pytest.mark.parametrize("name", PEAKS)
def test_published_peaks(name, third_party):
    frame = shm_update.read(third_party / name)
    np.testing.assert_allclose(100 * frame.abs().max(), PEAKS[name], rtol=2e-4, atol=6e-4)
    assert "header_mismatch" not in [warning["code"] for warning in frame.attrs["warnings"]]


def test_spectra_are_refused_as_such(third_party):
    with pytest.raises(InputError, match=r"holds response spectra.*V2"):
        shm_update.read(third_party / "strong-motion/CE89146.V3")


def test_berkeleys_folder(third_party, tmp_path):
    frame = shm_update.read(third_party / "berkeley-13-storey")
    assert (frame.shape, frame.attrs["warnings"]) == ((8200, 14), [])
    job = shm_update.Job.load(shm_update.init(tmp_path, third_party / "berkeley-13-storey"))
    channels = {c.column[5:]: (c.floor, c.azimuth) for c in job.records[0].channels}
    assert len(channels) == 14
    assert [channels[key] for key in ("HN2.NP.BE", "HN2.NP.4E", "HN3.NP.RE", "HN3.NP.RW")] == [
        (0, 90),
        (4, 270),
        (job.structure.storeys, 180),
        (job.structure.storeys, 0),
    ]


def test_spectra_takes_berkeleys_first_job_with_its_four_base_channels(third_party, tmp_path):
    survey = shm_update.survey(shm_update.init(tmp_path, third_party / "berkeley-13-storey"))
    assert len(survey.records[0].names) == 12
    assert "28 USGS SMC files" in survey.account[0][1]


def test_kinemetrics_and_knet_agree_with_obspy():
    obspy = pytest.importorskip("obspy")
    for name in ("kinemetrics/tests/data/BX456_MOLA-02351.evt", "nied/tests/data/test.knet"):
        if not (path := Path(obspy.__file__).parent / "io" / name).exists():
            pytest.skip("this ObsPy was installed without its test data")
        expected = np.column_stack([trace.data * trace.stats.calib for trace in obspy.read(path)])
        frame = shm_update.read(path)
        np.testing.assert_allclose(frame - frame.mean(), expected - expected.mean(0), atol=1e-9)
