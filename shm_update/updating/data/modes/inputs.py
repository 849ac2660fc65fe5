"""A job's measured modes, identified from its records or given, checked against its structure."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from shm_update.jobs.errors import blaming
from shm_update.jobs.identification import identify_job, table_modes
from shm_update.jobs.measured_modes import MeasuredModesSpec
from shm_update.jobs.spec import Job
from shm_update.jobs.vertical import horizontal_places, horizontal_survey
from shm_update.messages import InputError, Progress
from shm_update.modal.footing import above_the_base, base_motion
from shm_update.modal.measured import MeasuredModes
from shm_update.models import Location, Structure
from shm_update.notices import Notice
from shm_update.spectra.estimate import Band, binned_spectra
from shm_update.updating.band import BELOW_THE_FIRST_MODE
from shm_update.updating.data.modes.fit import on_its_base
from shm_update.updating.inputs import Inputs, RecordSetup, checksums, read_records

USUAL_MODES = 15  # of a record's: higher ones are seldom those of rigid floors
# The band that a report shows, over the lowest and the highest mode: room for their whole peaks.
_AROUND_A_TABLE = 0.8, 1.1
_ABOVE_A_RECORDS_MODES = 1.2  # a little more, so that the spectra show what follows
_BEYOND_THE_PRIOR = 1.5  # the ratio by which a frequency may lie outside the factors' reach
_BEYOND_THE_MODEL = 10  # times its highest mode: a table that goes further is in another unit
# Times the first mode: no mode is stiffer than each storey against the next.
_HIGHEST_PER_STOREY = 8
_NOTABLE_SWAY = 0.02  # of the first mode's largest motion: a judgement of what biases storey 1


@dataclass(frozen=True, kw_only=True)
class ModalInputs(Inputs):
    """Any `setups` serve the report alone."""

    measured: MeasuredModes
    bases: tuple[Location, ...] = ()  # where the motion that drives the structure was measured

    def fingerprint(self) -> list[Any]:
        modes = self.measured
        values = modes.frequency, modes.ln_frequency_sd, modes.shapes, modes.shape_sd
        numbers = [f"{value:.9g}" for array in values for value in array.flat]
        return [list(map(str, (*modes.locations, *self.bases))), numbers]


def read_modes(job: Job, structure: Structure, progress: Progress) -> ModalInputs:
    if job.measured_modes:
        inputs, table = _from_the_table(job, job.measured_modes, structure), "measured_modes"
    else:
        inputs, table = _from_records(job, structure, progress), "records"
    with blaming(job, table):
        _require_possible(inputs)
    return _as_the_model_reads(inputs)


def modes_to_use(identified: MeasuredModes, wanted: int | None = None) -> MeasuredModes:
    """The lowest of all that a record showed."""
    return identified.only(range(min(len(identified), wanted or USUAL_MODES)))


def inputs_of_modes(job: Job, structure: Structure, modes: MeasuredModes) -> ModalInputs:
    low, high = _AROUND_A_TABLE
    band = job.analysis.band or (low * modes.frequency[0], high * modes.frequency[-1])
    return ModalInputs.of(job, structure, measured=modes, band=band, notices=tuple(job.notices))


def _from_the_table(job: Job, table: MeasuredModesSpec, structure: Structure) -> ModalInputs:
    with blaming(job, "measured_modes"):
        structure.solver(horizontal_places([*table.locations, *table.bases]), 1)
        modes, unmet = table_modes(table, job.analysis)
    if table.is_identified:
        modes = modes_to_use(modes, job.analysis.modes)
    files = [*job.structure.files(), *([table.file] if table.file else [])]
    inputs = inputs_of_modes(job, structure, modes)
    notices = (*inputs.notices, *unmet)
    account, _ = table.file_account()
    return replace(
        inputs,
        bases=horizontal_places(table.bases),
        files=checksums(files),
        notices=notices,
        account=account,
    )


def _from_records(job: Job, structure: Structure, progress: Progress) -> ModalInputs:
    records, places = read_records(job, structure, progress, with_vertical=True)
    identified = horizontal_survey(identify_job(job, records, progress))
    if not len(identified.modes):
        raise InputError(
            f"no mode was found in {identified.band[0]:.3g}–{identified.band[1]:.3g} Hz",
            "Look at the record with `shm-update modes`, and check the band and the sampling rate.",
            place="records",
        )
    modes = modes_to_use(identified.modes, job.analysis.modes)
    band = job.analysis.band or _band_to_show(modes, identified.band)
    setups = [
        RecordSetup(
            record.names,
            record.quantities,
            tuple(locations),
            record.sampling_rate,
            binned_spectra(record, band),
        )
        for record, locations in zip(records, places, strict=True)
    ]
    return ModalInputs.of(
        job,
        structure,
        measured=modes,
        band=band,
        bases=identified.bases,
        setups=tuple(setups),
        files=checksums(job.structure.files(), records),
        account=identified.account,
        notices=(*job.notices, *identified.notices),
    )


def _as_the_model_reads(inputs: ModalInputs) -> ModalInputs:
    """Without the shapes' values on floor 0, if the model's base does not move."""
    if on_its_base(inputs.structure, inputs.bases).base_moves:
        return inputs
    notices = inputs.notices
    sway = base_motion(inputs.measured)
    if sway > _NOTABLE_SWAY:
        message = (
            f"In the lowest mode the base moves {100 * sway:.0f} % as much as the liveliest "
            "channel, but this model's base is held, so the channels on floor 0 were left out. "
            "The soil's flexibility then counts as the lowest storeys'. Only the built-in "
            'building reads them, with `foundation = "auto"` or `"flexible"`, and where no record '
            "has the base as its input."
        )
        notices += (Notice("base_unused", message),)
    return replace(inputs, measured=above_the_base(inputs.measured), notices=notices)


def _band_to_show(modes: MeasuredModes, searched: Band) -> Band:
    low = max(searched[0], BELOW_THE_FIRST_MODE * modes.frequency[0])
    high = min(searched[1], _ABOVE_A_RECORDS_MODES * modes.frequency[-1])
    return low, high


def _require_possible(inputs: ModalInputs) -> None:
    structure, frequency = inputs.structure, inputs.measured.frequency
    if limits := structure.first_mode_limits():
        low, high = limits
        top = _HIGHEST_PER_STOREY * len(structure.floors) * high
        reach = f"the first mode of a building {sum(structure.heights):.3g} m high lies between"
        remedy = "check `storeys` and `height`, and that the lowest mode is among them."
    else:
        softest, _, stiffest = inputs.stiffness_range
        low = np.sqrt(softest) * inputs.nominal_frequency[0] / _BEYOND_THE_PRIOR
        high = np.sqrt(stiffest) * inputs.nominal_frequency[-1] * _BEYOND_THE_PRIOR
        top = _BEYOND_THE_MODEL * high
        reach = "the model and the prior of `stiffness_factor` put its modes between"
        remedy = "check the units of mass and stiffness, or widen that prior."
    table = inputs.job.measured_modes
    is_typed = table is not None and not table.is_identified
    first_remedy = "Give frequencies in Hz;" if is_typed else "Set `band` in [analysis];"
    if not low <= frequency[0] <= high:
        raise InputError(
            f"no such building has its lowest mode at {frequency[0]:.4g} Hz: "
            f"{reach} {low:.2g} and {high:.3g} Hz",
            f"{first_remedy} or {remedy}",
        )
    # A record's higher modes may be none of the model's, and are then left unpaired.
    if frequency[-1] > top and is_typed:
        raise InputError(
            f"no such building has a mode at {frequency[-1]:.4g} Hz: they all lie below "
            f"{top:.3g} Hz",
            f"{first_remedy} or leave that mode out.",
        )
