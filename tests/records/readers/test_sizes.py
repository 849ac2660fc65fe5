"""Files that claim, or unpack to, more than they should."""

import bz2
import gzip
import io
import lzma
import struct
import sys
import tarfile
import tracemalloc
import zipfile
import zlib

import h5py
import numpy as np
import openpyxl
import pytest
import scipy.io

from shm_update import InputError
from shm_update.records import limits
from shm_update.records.readers.small_table import read_cells
from tests.records.record_samples import clean_samples, codes, load, noise

KEYS = {"unit": "m", "sampling_rate": 50}


def false_array(shape):
    file = io.BytesIO()
    np.lib.format.write_array_header_1_0(
        file, {"descr": "<f8", "fortran_order": False, "shape": shape}
    )
    return file.getvalue() + noise(100).tobytes()


@pytest.mark.parametrize("shape", [(10**11, 2), (10**8, 2), (2, 10**15)])
def test_an_array_that_claims_more_than_it_holds(tmp_path, shape):
    with zipfile.ZipFile(tmp_path / "r.npz", "w") as archive:
        archive.writestr("data.npy", false_array(shape))
    (tmp_path / "r.npy").write_bytes(false_array(shape))
    for name in ("r.npz", "r.npy"):
        with pytest.raises(InputError, match=f"{name}: .*damaged"):
            load(tmp_path / name, **KEYS)


def test_a_matlab_struct_that_unpacks_beyond_the_limit(tmp_path):
    path = tmp_path / "r.mat"
    scipy.io.savemat(path, {"r": {"acc": noise()}})
    raw = bytearray(path.read_bytes())
    struct.pack_into("<I", raw, 132, 3_000_000_000)
    path.write_bytes(raw)
    with pytest.raises(InputError, match="3,000 MB"):
        load(path, **KEYS)


def test_an_hdf5_chunk_beyond_the_limit(tmp_path):
    with h5py.File(tmp_path / "r.h5", "w") as file:
        file.create_dataset("data", (10**8, 3), "f8", chunks=(10**8, 3), compression="gzip")
    with pytest.raises(InputError, match="2,400 MB"):
        load(tmp_path / "r.h5", **KEYS)


@pytest.mark.parametrize("name", ["r.zip", "r.gz", "r.tar.gz", "nested.zip"])
def test_an_archive_that_unpacks_beyond_the_limit(tmp_path, name, monkeypatch):
    monkeypatch.setattr(limits, "MAX_LOADED_BYTES", 10**6)
    large, path = b"0\n" * 10**6, tmp_path / name
    if name == "r.gz":
        path.write_bytes(gzip.compress(large))
    elif name == "r.tar.gz":
        with tarfile.open(path, "w:gz") as tape:
            entry = tarfile.TarInfo("a")
            entry.size = len(large)
            tape.addfile(entry, io.BytesIO(large))
    else:
        with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive:
            archive.writestr("a", large if name == "r.zip" else gzip.compress(large))
    with pytest.raises(InputError, match=f"{name}: .*the limit"):
        load(path, **KEYS)


LARGE = 30_000_000  # bytes, against a limit of a million
METHODS = {"deflate": zipfile.ZIP_DEFLATED, "bzip2": zipfile.ZIP_BZIP2, "lzma": zipfile.ZIP_LZMA}


def refused_in_little_memory(path, monkeypatch):
    monkeypatch.setattr(limits, "MAX_LOADED_BYTES", 10**6)
    for is_measured in (False, True):  # The first time imports the reader.
        if is_measured:
            tracemalloc.start()
        try:
            with pytest.raises(InputError, match=r"limit|unpacks to more|claims"):
                load(path, **KEYS)
            peak = tracemalloc.get_traced_memory()[1]
        finally:
            tracemalloc.stop()
    return peak < LARGE / 3


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("name", ["r.zip", "r.npz", "r.xlsx"])
def test_a_zip_whose_member_is_larger_than_it_states(tmp_path, name, method, monkeypatch):
    with zipfile.ZipFile(tmp_path / name, "w", METHODS[method]) as archive:
        archive.writestr("[Content_Types].xml" if "xlsx" in name else "a.npy", bytes(LARGE))
        archive.infolist()[0].file_size = 1000
    assert refused_in_little_memory(tmp_path / name, monkeypatch)


@pytest.mark.parametrize("module", [gzip, bz2, lzma])
def test_a_compressed_file_that_unpacks_beyond_the_limit(tmp_path, module, monkeypatch):
    (tmp_path / "r").write_bytes(module.compress(bytes(LARGE // 60)) * 60)
    assert refused_in_little_memory(tmp_path / "r", monkeypatch)


def test_a_tar_with_a_very_long_name(tmp_path, monkeypatch):
    with tarfile.open(tmp_path / "r.tar.gz", "w:gz") as tape:
        tape.addfile(tarfile.TarInfo("a" * 500_000))
    assert refused_in_little_memory(tmp_path / "r.tar.gz", monkeypatch)


def test_a_matlab_variable_that_is_larger_than_it_states(tmp_path, monkeypatch):
    path = tmp_path / "r.mat"
    scipy.io.savemat(path, {"r": {"acc": np.zeros(LARGE // 8)}})
    raw = bytearray(path.read_bytes())
    struct.pack_into("<I", raw, 132, 1000)
    packed = zlib.compress(raw[128:])
    path.write_bytes(raw[:128] + struct.pack("<II", 15, len(packed)) + packed)
    assert refused_in_little_memory(path, monkeypatch)


def test_an_hdf5_chunk_that_is_larger_than_it_states(tmp_path, monkeypatch):
    with h5py.File(tmp_path / "r.h5", "w") as file:
        data = file.create_dataset("data", (400, 3), "f8", chunks=(400, 3), compression="gzip")
        data.id.write_direct_chunk((0, 0), zlib.compress(bytes(LARGE), 1))
    assert refused_in_little_memory(tmp_path / "r.h5", monkeypatch)


@pytest.mark.parametrize("kind", ["rows", "one page", "one word"])
def test_a_parquet_table_that_unpacks_beyond_the_limit(tmp_path, kind, monkeypatch):
    arrow = pytest.importorskip("pyarrow")
    word = arrow.DictionaryArray.from_arrays([0] * 1000, ["a" * (LARGE // 1000)])
    columns = {"rows": np.zeros(LARGE // 8), "one page": ["a" * LARGE], "one word": word}
    path = tmp_path / "r.parquet"
    pytest.importorskip("pyarrow.parquet").write_table(arrow.table({"a": columns[kind]}), path)
    assert refused_in_little_memory(path, monkeypatch)


def test_a_small_table_with_a_cell_far_away(tmp_path):
    book = openpyxl.Workbook()
    book.active["A1"], book.active["XFD1000000"] = "frequency", 1
    book.save(tmp_path / "modes.xlsx")
    with pytest.raises(InputError, match="too large"):
        read_cells(tmp_path / "modes.xlsx")


@pytest.mark.parametrize("kind", [*METHODS, "gz", "bz2", "xz", "lzma alone", "tar", "tar.xz"])
def test_every_compression_gives_the_same_samples(tmp_path, kind):
    values = noise(8000)
    text = "".join(",".join(map(str, row)) + "\n" for row in values).encode()
    path = tmp_path / ("r.csv.lzma" if kind == "lzma alone" else "r")
    if kind in METHODS:
        with zipfile.ZipFile(path, "w", METHODS[kind]) as archive:
            archive.writestr("r.csv", text)
    elif kind.startswith("tar"):
        path = path.with_suffix(f".{kind}")
        with tarfile.open(path, f"w:{kind[4:]}") as tape:
            entry = tarfile.TarInfo("r.csv")
            entry.size = len(text)
            tape.addfile(entry, io.BytesIO(text))
    elif kind == "lzma alone":
        path.write_bytes(lzma.compress(text, lzma.FORMAT_ALONE))
    else:
        compress = {"gz": gzip, "bz2": bz2, "xz": lzma}[kind].compress
        path.write_bytes(compress(text[:1000]) + compress(text[1000:]))
    np.testing.assert_array_equal(clean_samples(load(path, **KEYS)), values)
    path.write_bytes(path.read_bytes()[:20_000])
    with pytest.raises(InputError, match="cut short"):
        load(path, **KEYS)


def test_a_members_name_cannot_lead_out_of_the_scratch_folder(tmp_path):
    with zipfile.ZipFile(tmp_path / "r.zip", "w") as archive:
        archive.writestr(f"../../../../{tmp_path}/escaped.csv", "a\n" + "1\n2\n" * 50)
    assert load(tmp_path / "r.zip", ["a"], **KEYS).duration == 2
    assert not (tmp_path / "escaped.csv").exists()


def test_arrays_saved_one_after_another(tmp_path):
    with (tmp_path / "r.npy").open("wb") as file:
        np.save(file, noise())
        np.save(file, noise())
    assert codes(load(tmp_path / "r.npy", **KEYS).notices) == ["skipped_rows"]


@pytest.mark.parametrize(("name", "library"), [("r.tdms", "nptdms"), ("r.mseed", "obspy")])
def test_a_broken_library_is_not_called_missing(name, library, tmp_path, monkeypatch):
    (tmp_path / f"{library}.py").write_text("import a_package_that_it_needs")
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.delitem(sys.modules, library, raising=False)
    (tmp_path / name).write_text("x")
    with pytest.raises(InputError, match=r"installed but fails to import.*a_package_that_it_needs"):
        load(tmp_path / name)
