"""A record, a job and a run's folder are easily given in each other's place."""

from __future__ import annotations

from pathlib import Path

from shm_update.messages import InputError

# A job may have any name, so only what is surely a record is refused.
_RECORD_SUFFIXES = {
    ".csv",
    ".tsv",
    ".npy",
    ".npz",
    ".h5",
    ".hdf5",
    ".mat",
    ".xlsx",
    ".tdms",
    ".parquet",
    ".nc",
    ".zip",
}


def a_job(path: Path) -> Path:
    if path.is_dir():
        inside = sorted(path.glob("*.toml"))
        remedy = f"Did you mean {inside[0]}?" if inside else "Name the job's TOML file."
        raise InputError("this is a folder, where a job is needed", remedy, path, code="bad_value")
    if path.suffix.lower() in _RECORD_SUFFIXES and path.exists():
        remedy = f"Write a job for it with `shm-update init DIR --record {path}`."
        raise InputError("this is a record, where a job is needed", remedy, path, code="bad_value")
    return path


def a_run(path: Path) -> Path:
    from shm_update.api.sources import require_a_run

    require_a_run(path)
    return path
