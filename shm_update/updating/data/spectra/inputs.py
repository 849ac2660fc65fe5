"""A job's records as spectra, checked against its structure."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from shm_update.jobs.errors import blaming
from shm_update.jobs.spec import Analysis, Job
from shm_update.messages import InputError, Progress
from shm_update.modal.measured import HIGHEST_MODE
from shm_update.models import Location, Structure
from shm_update.records import Record, check_record
from shm_update.records.checks.velocity import check_velocity
from shm_update.spectra.data import SpectralData
from shm_update.spectra.estimate import Band, binned_spectra, segment_spectra
from shm_update.updating.band import choose_band
from shm_update.updating.inputs import Inputs, RecordSetup, checksums, read_records

_FEWEST_CYCLES = 50  # of the first mode: at 2 % damping its peak is then two Fourier lines wide
_FEWEST_CYCLES_WITH_BASE = 10  # a measured input leaves no random force to average out
_ADVISED_CYCLES = 1000  # the usual rule of thumb for an ambient survey


def read_spectra(
    job: Job, structure: Structure, progress: Progress, whole_spectrum: bool = False
) -> Inputs:
    """`whole_spectrum` estimates spectra up to the Nyquist frequency, for looking at."""
    model = Inputs.of(job, structure, band=(0, np.inf))
    records, places = read_records(job, structure, progress, one_base=job.data == "spectra")
    band = _band(model, min(record.sampling_rate for record in records))
    if not whole_spectrum:
        _require_a_mode(model, band)

    setups, notices = [], list(job.notices)
    for number, (record, locations) in enumerate(zip(records, places, strict=True), 1):
        progress("Estimating spectra", (number - 1) / len(records))
        base = next((channel for channel, place in enumerate(locations) if place.is_base), None)
        with blaming(job, f"records[{number}]"):
            _require_length(record, model.nominal_frequency[0], has_base=base is not None)
            spectra = _spectra(record, job.analysis, band, base, whole_spectrum)
        setups.append(_setup(record, locations, base, spectra))
        faults = check_record(record, band, job.analysis.exclude, stationary=base is None)
        faults += check_velocity(record, band[0])
        prefix = f"Record {number}: " if len(records) > 1 else ""
        notices += [notice.prefixed(prefix) for notice in (*record.notices, *faults)]
    return replace(
        model,
        band=band,
        setups=tuple(setups),
        files=checksums(job.structure.files(), records),
        notices=tuple(notices),
        account=tuple(entry for record in records for entry in record.account),
    )


def _band(model: Inputs, rate: float) -> Band:
    job, factors = model.job, len(model.structure.factor_names)
    low, high = choose_band(job.analysis, model.nominal_frequency, factors, rate)
    if job.data == "modes" and not job.analysis.band:  # they will be sought in all the spectrum
        high = max(high, HIGHEST_MODE * rate)
    return low, high


def _setup(
    record: Record, locations: list[Location], base: int | None, spectra: SpectralData
) -> RecordSetup:
    base_last = sorted(range(len(locations)), key=lambda channel: channel == base)
    return RecordSetup(
        names=tuple(record.names[channel] for channel in base_last),
        quantities=tuple(record.quantities[channel] for channel in base_last),
        locations=tuple(locations[channel] for channel in base_last),
        sampling_rate=record.sampling_rate,
        data=spectra,
    )


def _require_a_mode(model: Inputs, band: Band) -> None:
    softest, _, stiffest = model.stiffness_range
    lowest = np.sqrt(softest) * model.nominal_frequency[0]
    highest = np.sqrt(stiffest) * model.nominal_frequency[-1]
    if lowest > band[1] or highest < band[0]:
        raise InputError(
            f"no mode can lie in {band[0]:g}–{band[1]:g} Hz: the model and its prior put them "
            f"between {lowest:.3g} and {highest:.3g} Hz",
            "Check the band, the sampling rate and the units of mass and stiffness.",
            place="analysis.band",
            code="bad_value",
        )


def _require_length(record: Record, first_mode: float, has_base: bool) -> None:
    cycles = _FEWEST_CYCLES_WITH_BASE if has_base else _FEWEST_CYCLES
    if record.duration * first_mode < cycles:
        raise InputError(
            f"the record is too short for the first mode: {record.duration:.3g} s holds "
            f"{record.duration * first_mode:.2g} cycles at its nominal {first_mode:.3g} Hz",
            f"Record for at least {cycles / first_mode:.0f} s, and better "
            f"{_ADVISED_CYCLES / first_mode:.0f} s; or check the sampling rate.",
        )
    longest = max(stop - start for start, stop in record.stretches) / record.sampling_rate
    if longest * first_mode < _FEWEST_CYCLES_WITH_BASE:
        raise InputError(
            f"the stretches between gaps are too short for the first mode: the longest is "
            f"{longest:.3g} s, and the mode's nominal period is {1 / first_mode:.3g} s",
            "Use a record with fewer gaps.",
        )


def _spectra(
    record: Record, analysis: Analysis, band: Band, base: int | None, whole_spectrum: bool
) -> SpectralData:
    if whole_spectrum:
        return binned_spectra(record, (band[0] / 2, record.sampling_rate / 2), base=base)
    if analysis.method == "paper":
        return segment_spectra(record, band, analysis.segment, analysis.exclude, base)
    return binned_spectra(record, band, analysis.exclude, base)
