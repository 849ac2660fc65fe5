"""modes.h5: what `modes` keeps of an identification, for a later comparison.

That is the modes with their places and covariance, and not the spectra, which only its report
needs. Arrays are datasets and the rest is JSON; there is no pickle.
"""

from __future__ import annotations

import json
from pathlib import Path
from typing import Any, TypeVar

import h5py

from shm_update.atomic import new_hdf5
from shm_update.jobs.job_modes import JobModes
from shm_update.messages import InputError
from shm_update.modal.measured import Cluster, MeasuredModes
from shm_update.notices import Notice
from shm_update.optional_fields import written_parts
from shm_update.records.location import Location
from shm_update.stored import field_name

MODES_FILE = "modes.h5"
MODES_FORMAT = 1
"""Raise it with any change to what is stored, and go on reading the older formats."""

_FORMAT_KEY = "modes_format"  # which also tells this file from a run's result.h5
_Stored = TypeVar("_Stored")


def save_modes(identified: JobModes, path: Path) -> None:
    modes = identified.modes
    facts = {
        "title": identified.title,
        "channels": modes.channels,
        "locations": modes.locations,
        "bases": identified.bases,
        "clusters": [list(map(int, cluster.modes)) for cluster in modes.clusters],
        "band": identified.band,
        "seconds": identified.seconds,
        "warnings": identified.notices,
    }
    with new_hdf5(path) as file:
        file.attrs[_FORMAT_KEY] = MODES_FORMAT
        file["facts"] = json.dumps(facts, default=written_parts)
        arrays = {"frequency": modes.frequency, "damping": modes.damping, "shapes": modes.shapes}
        for index, cluster in enumerate(modes.clusters):
            arrays[f"covariance/{index}"] = cluster.covariance
        for name, values in arrays.items():
            file.create_dataset(name, data=values, fletcher32=values.size > 0)


def holds_modes(path: Path) -> bool:
    """Whether it is such a file, under whatever name."""
    try:
        with h5py.File(path, "r") as file:
            return _FORMAT_KEY in file.attrs
    except OSError:
        return False


def load_modes(path: Path) -> JobModes:
    try:
        with h5py.File(path, "r") as file:
            version = int(file.attrs[_FORMAT_KEY])
            if version <= MODES_FORMAT:
                return _read(file)
    except (OSError, AttributeError, KeyError, TypeError, ValueError) as error:
        cause = f"it is damaged, or `modes` did not write it ({error})"
        remedy = "Restore it from a copy, or run `modes` again."
        raise InputError(cause, remedy, path, code="bad_file") from None
    cause = f"it has format {version}, and this version reads up to {MODES_FORMAT}"
    raise InputError(cause, "Upgrade shm-update.", path, code="newer_format")


def _read(file: h5py.File) -> JobModes:
    facts = json.loads(file["facts"][()])
    clusters = [
        Cluster(tuple(members), file[f"covariance/{index}"][()])
        for index, members in enumerate(facts["clusters"])
    ]
    modes = MeasuredModes(
        channels=tuple(facts["channels"]),
        locations=tuple(place and _rebuilt(Location, place) for place in facts["locations"]),
        frequency=file["frequency"][()],
        damping=file["damping"][()],
        shapes=file["shapes"][()],
        clusters=tuple(clusters),
    )
    return JobModes.without_spectra(
        modes,
        band=tuple(facts["band"]),
        notices=tuple(_rebuilt(Notice, notice) for notice in facts["warnings"]),
        title=facts["title"],
        bases=tuple(_rebuilt(Location, place) for place in facts["bases"]),
        seconds=facts["seconds"],
    )


def _rebuilt(kind: type[_Stored], parts: dict[str, Any]) -> _Stored:
    """A dataclass from its stored parts, whose tuples JSON has made lists."""
    values = {}
    for key, part in parts.items():
        values[field_name(kind, key)] = tuple(part) if isinstance(part, list) else part
    return kind(**values)
