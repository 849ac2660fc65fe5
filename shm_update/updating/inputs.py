"""What every run starts from: a job's structure with its priors, and its records."""

from __future__ import annotations

import hashlib
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Self

import numpy as np

from shm_update.jobs.errors import blaming
from shm_update.jobs.spec import Job
from shm_update.jobs.vertical import horizontal_record
from shm_update.messages import InputError, Progress
from shm_update.models import Location, Structure
from shm_update.models.parameters import Prior
from shm_update.notices import Notice
from shm_update.records import Record, load_record
from shm_update.records.lags.synchronise import synchronised
from shm_update.records.spec import channel_locations
from shm_update.spectra.data import SpectralData
from shm_update.spectra.estimate import Band
from shm_update.updating.priors import stiffness_range, structure_priors
from shm_update.updating.results.record_spectra import RecordSpectra

_MOST_NOMINAL_MODES = 200  # one for each storey of the tallest building that a job may have


@dataclass(frozen=True)
class RecordSetup:
    """One record's channels and spectra. A base that drives the spectra comes last."""

    names: tuple[str, ...]
    quantities: tuple[str, ...]
    locations: tuple[Location, ...]
    sampling_rate: float
    data: SpectralData

    def for_the_result(self, updated: np.ndarray | None = None) -> RecordSpectra:
        places = tuple(map(str, self.locations))
        return RecordSpectra(
            self.names, places, self.quantities, self.sampling_rate, self.data, updated
        )


@dataclass(frozen=True, kw_only=True)
class Inputs:
    """Whoever reads them closes their structure, as a `Problem` does on leaving."""

    job: Job
    structure: Structure
    nominal_frequency: np.ndarray
    structure_priors: tuple[Prior, ...]
    band: Band
    setups: tuple[RecordSetup, ...] = ()
    files: dict[str, str] = field(default_factory=dict)  # name: SHA-256
    notices: tuple[Notice, ...] = ()
    account: tuple[tuple[str, str], ...] = ()  # a file's name, and what was used of it

    @classmethod
    def of(cls, job: Job, structure: Structure, **fields: Any) -> Self:
        """With the structure's nominal frequencies and priors filled in."""
        return cls(
            job=job,
            structure=structure,
            nominal_frequency=nominal_frequencies(structure),
            structure_priors=tuple(structure_priors(job, structure)),
            **fields,
        )

    @property
    def stiffness_range(self) -> tuple[float, float, float]:
        return stiffness_range(self.structure, self.structure_priors)

    def fingerprint(self) -> list[Any]:
        """JSON that changes with the data. It stays the same if their folder is moved."""
        return [
            [list(map(str, setup.locations)), f"{np.log(setup.data.psd).sum():.9g}"]
            for setup in self.setups
        ]


def nominal_frequencies(structure: Structure) -> np.ndarray:
    solve = structure.solver([], min(structure.mode_count, _MOST_NOMINAL_MODES))
    return solve(structure.nominal[None]).frequency[0]


def read_records(
    job: Job,
    structure: Structure,
    progress: Progress,
    one_base: bool = False,
    with_vertical: bool = False,
) -> tuple[list[Record], list[list[Location]]]:
    """Each record, and its channels' places, which the structure must have.

    `with_vertical` keeps the vertical channels of ambient records, which tell vertical modes apart.
    """
    records, places = [], []
    for number, spec in enumerate(job.records, 1):
        progress("Reading records", (number - 1) / len(job.records))
        with blaming(job, f"records[{number}]"):
            horizontal, left_out = horizontal_record(spec)
            locations = channel_locations(horizontal.channels)
            structure.solver(locations, 1)
            _check_bases(locations, one_base)
            if with_vertical and not any(channel.floor == 0 for channel in spec.channels):
                record = load_record(spec)
            else:
                record = load_record(horizontal).warned(left_out)
            records.append(synchronised(record))
        places.append(channel_locations(record.sensors))
    return records, places


def _check_bases(locations: Sequence[Location], one_base: bool) -> None:
    bases = sum(location.is_base for location in locations)
    if one_base and bases > 1:
        raise InputError(f"{bases} channels are on floor 0", "Keep one as the measured base.")
    if bases == len(locations):
        subject = "the only channel" if bases == 1 else "every channel"
        raise InputError(f"{subject} is on the base", "Add a channel on a floor above it.")


def checksums(files: Iterable[Path], records: Sequence[Record] = ()) -> dict[str, str]:
    """The SHA-256 of each file and of each record's sources, by name."""
    by_name = {str(file): hashlib.sha256(file.read_bytes()).hexdigest() for file in files}
    for number, record in enumerate(records, 1):
        for source in record.sources:
            name_is_taken = by_name.get(source.file, source.sha256) != source.sha256
            name = f"{source.file} (record {number})" if name_is_taken else source.file
            by_name[name] = source.sha256
    return by_name
