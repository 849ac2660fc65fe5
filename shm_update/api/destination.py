"""Checks, before any long work, that output can be written and would destroy nothing."""

from __future__ import annotations

import os
from pathlib import Path

from shm_update.messages import InputError

CHECKPOINT = "checkpoint.npz"
_FORCE = "Choose another place, or add --force (force=True in Python) to replace it."


def result_folder(out: str | Path, force: bool) -> Path:
    """Every command writes summary.json last, so a folder that has one holds a whole result."""
    folder = Path(out)
    _require_writable(folder)
    interrupted = (folder / CHECKPOINT).exists()
    marks = ["summary.json"] if interrupted else ["summary.json", "result.h5", "report.html"]
    if not force and any((folder / name).exists() for name in marks):
        raise InputError("this folder holds an earlier result", _FORCE, folder)
    return folder


def new_file(out: str | Path, force: bool) -> Path:
    path = Path(out)
    if path.is_dir():
        raise InputError("this is a folder", "Name a file.", path)
    _require_writable(path.parent)
    if path.exists() and not force:
        raise InputError("this file exists", _FORCE, path)
    return path


def _require_writable(folder: Path) -> None:
    existing = next(path for path in (folder, *folder.absolute().parents) if path.exists())
    if not existing.is_dir():
        raise InputError("this is a file, where a folder is needed", "Name a folder.", existing)
    if not os.access(existing, os.W_OK):
        raise InputError("this folder cannot be written to", "Choose another.", existing)
