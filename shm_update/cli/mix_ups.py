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
    ".zip",
}


def a_job(path: Path) -> Path:
    if path.is_dir():
        inside = sorted(path.glob("*.toml"))
        remedy = f"Did you mean {inside[0]}?" if inside else "Name the job's TOML file."
        raise InputError("this is a folder, where a job is needed", remedy, path)
    if path.suffix.lower() in _RECORD_SUFFIXES and path.exists():
        remedy = f"Write a job for it with `shm-update init DIR --record {path}`."
        raise InputError("this is a record, where a job is needed", remedy, path)
    return path


def a_run(path: Path) -> Path:
    if path.suffix.lower() == ".toml" and path.is_file():
        remedy = f"Name the folder that `shm-update run {path} --out DIR` writes."
        raise InputError("this is a job, where its result is needed", remedy, path)
    if (path / "summary.json").exists() and not (path / "result.h5").exists():
        raise InputError(
            "this folder has no result.h5, so it holds no run",
            "Name a folder that `run` wrote. Other commands' reports are made anew by "
            "repeating them with --force.",
            path,
        )
    return path


def runs(paths: list[Path]) -> list[Path]:
    return list(map(a_run, paths))
