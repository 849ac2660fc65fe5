"""Writing a record that carries its own rate, names and unit."""

from __future__ import annotations

import csv
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from shm_update.atomic import atomic_path, new_hdf5, write_npz
from shm_update.messages import InputError
from shm_update.units import motion_unit

SUFFIXES = (".csv", ".npy", ".npz", ".h5", ".hdf5")


def _write_csv(path: Path, data: np.ndarray, rate: float, names: list[str], unit: str) -> None:
    headers = [f"{' '.join(name.split())} [{unit}]" for name in names]
    # A spreadsheet would run a cell that starts like a formula.
    headers = [f"'{header}" if header[0] in "=+-@#" else header for header in headers]
    with path.open("w", encoding="utf-8", newline="") as file:
        file.write(f"# sampling_rate = {rate!r} Hz\n")
        csv.writer(file, lineterminator="\n").writerow(headers)
        np.savetxt(file, data, fmt="%.9e", delimiter=",")


def write_record(
    path: str | Path, data: np.ndarray, sampling_rate: float, names: Sequence[str], unit: str
) -> None:
    """Write `data` (samples, channels) in the format of the suffix, with no time column.

    A .npy file holds only the samples; the others keep the rate, names and unit too.
    """
    path = Path(path)
    data = np.asarray(data)
    names = list(names)
    rate = float(sampling_rate)
    suffix = path.suffix.lower()
    if suffix not in SUFFIXES:
        raise InputError(
            f"a record cannot be written as {suffix or 'a file with no suffix'}",
            "End the name with .csv, .npy, .npz, .h5 or .hdf5.",
            path,
            code="bad_value",
        )
    if data.ndim != 2 or data.shape[1] != len(names):
        raise InputError(
            f"data of shape {data.shape} has {len(names)} names",
            "Give one name a column.",
            path,
            code="bad_value",
        )
    motion_unit(unit)
    with atomic_path(path) as scratch:
        if suffix == ".csv":
            _write_csv(scratch, data, rate, names, unit)
        elif suffix in (".h5", ".hdf5"):
            with new_hdf5(scratch) as file:
                dataset = file.create_dataset("data", data=data)
                dataset.attrs.update(sampling_rate=rate, names=names, unit=unit)
        elif suffix == ".npz":
            write_npz(scratch, data=data, sampling_rate=rate, names=names, unit=unit)
        else:
            with scratch.open("wb") as stream:
                np.save(stream, data)
