"""The structure and the measured modes of a job that is updated from modes."""

from __future__ import annotations

import hashlib
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from shm_update.jobs.errors import blaming
from shm_update.jobs.identification import identify_job
from shm_update.jobs.spec import Job
from shm_update.messages import InputError, Progress
from shm_update.modal.measured import Cluster, MeasuredModes
from shm_update.models import Location, Structure, build_structure
from shm_update.models.parameters import Prior
from shm_update.notices import Notice
from shm_update.records import Record, load_record
from shm_update.records.spec import channel_locations
from shm_update.spectra.estimate import Band, binned_spectra
from shm_update.updating.data.spectra import inputs
from shm_update.updating.data.spectra.inputs import RecordSetup

USUAL_MODES = 15  # of a record's: higher ones are seldom those of rigid floors
_BEYOND_THE_PRIOR = 1.5  # the ratio by which a frequency may lie outside the factors' reach


@dataclass(frozen=True)
class ModalInputs:
    job: Job
    structure: Structure
    nominal_frequency: np.ndarray
    structure_priors: tuple[Prior, ...]
    measured: MeasuredModes
    band: Band
    bases: tuple[Location, ...] = ()  # where the motion that drives the structure was measured
    setups: tuple[RecordSetup, ...] = ()  # the records' spectra, for the report alone
    files: tuple[tuple[str, str], ...] = ()  # names with their SHA-256
    notices: tuple[Notice, ...] = ()


def read_modal_inputs(job: Job, progress: Progress, built: Structure | None = None) -> ModalInputs:
    with blaming(job):
        if not job.records and not job.measured_modes:
            remedy = "Add a [[records]] table, or [measured_modes]."
            raise InputError("the job has no records", remedy)
        structure = built or build_structure(job.structure, progress)
        try:
            read = _from_the_table if job.measured_modes else _from_records
            found = read(job, structure, progress)
            with blaming(job, "measured_modes" if job.measured_modes else "records"):
                _require_possible(found)
        except BaseException:
            structure.close()
            raise
    return replace(found, files=(*map(_checksum, job.structure.files()), *found.files))


def _checksum(file: Path) -> tuple[str, str]:
    return str(file), hashlib.sha256(file.read_bytes()).hexdigest()


def inputs_of_modes(
    job: Job, structure: Structure, modes: MeasuredModes, band: Band
) -> ModalInputs:
    nominal, priors = inputs.nominal_frequencies(structure), inputs.structure_priors(job, structure)
    return ModalInputs(job, structure, nominal, tuple(priors), modes, band)


def _from_the_table(job: Job, structure: Structure, progress: Progress) -> ModalInputs:
    table, analysis = job.measured_modes, job.analysis
    assert table
    with blaming(job, "measured_modes"):
        structure.solver(table.locations, 1)
        modes = _above_the_base(table.modes())
    frequency = modes.frequency
    low, high = analysis.band or (0, np.inf)
    used = (frequency >= low) & (frequency <= high)
    for first, last in analysis.exclude:
        used &= (frequency < first) | (frequency > last)
    if not used.any():
        remedy = "Widen `band`, or take them out of `exclude`."
        raise InputError("none of the measured modes is in the band", remedy, place="analysis")
    modes = modes.only(np.flatnonzero(used)[: analysis.modes])
    band = analysis.band or (0.8 * modes.frequency[0], 1.1 * modes.frequency[-1])
    files = (_checksum(table.file),) if table.file else ()
    return replace(inputs_of_modes(job, structure, modes, band), files=files)


def _above_the_base(modes: MeasuredModes) -> MeasuredModes:
    """Without the channels on floor 0, where a stated shape tells the model nothing."""
    kept = [at for at, each in enumerate(modes.locations) if each and not each.is_base]
    if len(kept) == len(modes.channels):
        return modes
    lengths = np.sqrt(np.nansum(modes.shapes[:, kept] ** 2, axis=1, keepdims=True))
    values = [0, 1, *np.add(kept, 2).tolist()]
    clusters = (
        Cluster(each.modes, each.covariance[:, values][..., values]) for each in modes.clusters
    )
    return replace(
        modes,
        channels=tuple(modes.channels[at] for at in kept),
        locations=tuple(modes.locations[at] for at in kept),
        shapes=modes.shapes[:, kept] / np.where(lengths > 0, lengths, np.nan),
        clusters=tuple(clusters),
    )


def _from_records(job: Job, structure: Structure, progress: Progress) -> ModalInputs:
    places, records = [], []
    for number, spec in enumerate(job.records, 1):
        progress("Reading records", (number - 1) / len(job.records))
        with blaming(job, f"records[{number}]"):
            places.append(channel_locations(spec.channels))
            structure.solver(places[-1], 1)
            if all(place.is_base for place in places[-1]):
                remedy = "Add a channel on a floor above it."
                raise InputError("every channel is on the base", remedy)
            records.append(load_record(spec))
    analysis = job.analysis
    found = identify_job(job, records, progress)
    if not len(found.modes):
        raise InputError(
            f"no mode was found in {found.band[0]:.3g}–{found.band[1]:.3g} Hz",
            "Look at the record with `shm-update modes`, and check the band and the sampling rate.",
            place="records",
        )
    modes = found.modes.only(range(len(found.modes))[: analysis.modes or USUAL_MODES])
    band = analysis.band or (
        max(found.band[0], 0.4 * modes.frequency[0]),
        min(found.band[1], 1.2 * modes.frequency[-1]),
    )
    return replace(
        inputs_of_modes(job, structure, modes, band),
        bases=tuple(dict.fromkeys(each for own in places for each in own if each.is_base)),
        setups=tuple(_setup(*pair, band) for pair in zip(records, places, strict=True)),
        files=tuple((each.file, each.sha256) for record in records for each in record.sources),
        notices=tuple(found.notices),
    )


def _setup(record: Record, places: list[Location], band: Band) -> RecordSetup:
    spectra = binned_spectra(record, band)
    return RecordSetup(
        record.names, record.quantities, tuple(places), record.sampling_rate, spectra
    )


def _require_possible(found: ModalInputs) -> None:
    structure, frequency = found.structure, found.measured.frequency
    first, last = frequency[0], frequency[-1]
    if limits := structure.first_mode_limits():
        # No mode is stiffer than one in which each storey moves against the next.
        low, high, top = *limits, 8 * len(structure.floors) * limits[1]
        reach = f"the first mode of a building {sum(structure.heights):.3g} m high lies between"
        remedy = "check `storeys` and `height`, and that the lowest mode is among them."
    else:
        softest, _, stiffest = inputs.stiffness_range(structure, found.structure_priors)
        low = np.sqrt(softest) * found.nominal_frequency[0] / _BEYOND_THE_PRIOR
        high = np.sqrt(stiffest) * found.nominal_frequency[-1] * _BEYOND_THE_PRIOR
        # A record's higher modes may be none of the model's, and are then left unpaired.
        top = 10 * high
        reach = "the model and the prior of `stiffness_factor` put its modes between"
        remedy = "check the units of mass and stiffness, or widen that prior."
    given = "Give frequencies in Hz;" if found.job.measured_modes else "Set `band` in [analysis];"
    if not low <= first <= high:
        cause = f"no such building has its lowest mode at {first:.4g} Hz: {reach}"
        raise InputError(f"{cause} {low:.2g} and {high:.3g} Hz", f"{given} or {remedy}")
    if last > top and found.job.measured_modes:
        cause = f"no such building has a mode at {last:.4g} Hz: they all lie below {top:.3g} Hz"
        raise InputError(cause, f"{given} or leave that mode out.")
