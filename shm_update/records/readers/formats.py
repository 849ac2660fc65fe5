"""Which reader a file needs, by its first bytes or else its suffix."""

from __future__ import annotations

import difflib
import re
from importlib.util import find_spec
from pathlib import Path

from shm_update.messages import InputError
from shm_update.records.readers import strong_motion
from shm_update.records.readers.archives import COMPRESSED
from shm_update.records.readers.decoding import opening_text

TEXT, SEISMIC = "text.read_text", "seismic.read_seismic"
STRONG_MOTION = "strong_motion.read_strong_motion"
FOLDER, ARCHIVE = "collection.read_folder", "collection.read_archive"
READ_IN_BLOCKS = ("arrays.read_npy", "hdf5.read_hdf5", "matlab.read_matlab")

_SUFFIXES = {
    "arrays.read_npy": ".npy",
    "arrays.read_npz": ".npz",
    "hdf5.read_hdf5": ".h5 .hdf5 .hdf .he5 .nc .nc4",
    "parquet.read_parquet": ".parquet .pq",
    "matlab.read_matlab": ".mat",
    "workbook.read_workbook": ".xlsx .xlsm",
    "uff.read_uff": ".uff .unv .uf .uff58 .uff58b .bunv .buff",
    "tdms.read_tdms": ".tdms",
    SEISMIC: ".mseed .miniseed .msd .ms .seed .sac .evt .gcf .seg2 .sg2",
    "lvm.read_lvm": ".lvm",
    ARCHIVE: ".zip .tar .lzma",
}
DATA_SUFFIXES = {".csv", ".tsv", ".txt", ".dat", *" ".join(_SUFFIXES.values()).split()}
_SIGNATURES = {
    rb"\x93NUMPY": "arrays.read_npy",
    rb"\x89HDF": "hdf5.read_hdf5",
    rb"MATLAB [57]": "matlab.read_matlab",
    rb"CDF[\x01\x02]": "netcdf.read_netcdf",
    rb"PAR1\x15": "parquet.read_parquet",
    rb"TDSm": "tdms.read_tdms",
    rb"[\d ]{6}[DRQM][ \0].{0,56}\0": SEISMIC,  # miniSEED, which archives name by day
    rb"K.{15}KMI": SEISMIC,
    COMPRESSED: ARCHIVE,
}
_OPENINGS = {
    r"LabVIEW Measurement": "lvm.read_lvm",
    r"\s*-1[ \t]*[\r\n]+ +(15|18|58|58[bB] .*|82|151|164|24\d\d)[ \t]*[\r\n]": "uff.read_uff",
    r"\s*TIMESERIES .* samples, |WID[12] |XW01|DELTA: ": SEISMIC,
}
_OTHER_ARCHIVES = rb"7z\xbc\xaf|Rar!\x1a|\x28\xb5\x2f\xfd"
_HEAD = 4096  # bytes, which hold every signature and opening above, even in UTF-16
_LARGEST_PROBED = 200_000_000  # bytes; some of ObsPy's tests of an unknown file read all of it


def nearest_name_hint(missing: Path) -> str:
    """A sentence that suggests a file with a similar name, or "" if there is none."""
    names = [path.name for path in missing.parent.glob("*")]
    near = difflib.get_close_matches(missing.name, names, n=1)
    return f"Did you mean {near[0]!r}? " if near else ""


def first_bytes(path: Path) -> bytes:
    if not path.exists():
        remedy = f"{nearest_name_hint(path)}Paths are relative to the job file."
        raise InputError("the file does not exist", remedy, code="missing_file")
    if not path.is_file():
        raise InputError("is not a file", "Give the path of the record itself.", code="bad_file")
    with path.open("rb") as file:
        head = file.read(_HEAD)
    if not head:
        raise InputError("the file is empty", "Export or copy the record again.", code="bad_file")
    return head


def holds_spectra(path: Path) -> bool:
    return strong_motion.holds_spectra(opening_text(first_bytes(path)))


def _known_to_obspy(path: Path) -> bool:
    if path.stat().st_size > _LARGEST_PROBED or not find_spec("obspy"):
        return False
    from shm_update.records.readers.seismic import binary_format

    return binary_format(path) is not None


def reader_for(path: Path) -> str:
    """The reader's module in this package, and its function."""
    if path.is_dir():
        return FOLDER
    head = first_bytes(path)
    suffix = path.suffix.lower()
    for signature, reader in _SIGNATURES.items():
        if re.match(signature, head, re.DOTALL):
            return reader
    opening = opening_text(head)
    if strong_motion.format_of(opening) or strong_motion.holds_spectra(opening):
        return STRONG_MOTION
    for pattern, reader in _OPENINGS.items():
        if re.match(pattern, opening):
            return reader
    if head.startswith(b"\xd0\xcf\x11\xe0") or suffix in (".ods", ".xlsb", ".numbers"):
        raise InputError(
            "is a workbook of a kind that cannot be read (.xls, .ods, or one with a password)",
            "Save it as .xlsx or CSV, without a password.",
            code="bad_file",
        )
    if re.match(_OTHER_ARCHIVES, head):
        raise InputError(
            "is an archive of a kind that cannot be read (7z, RAR or Zstandard)",
            "Unpack it, or pack it as a zip.",
            code="bad_file",
        )
    for reader, suffixes in _SUFFIXES.items():
        if suffix in suffixes.split():
            return reader
    if head.startswith(b"PK\x03\x04"):
        return ARCHIVE
    return SEISMIC if "\0" in opening and _known_to_obspy(path) else TEXT
