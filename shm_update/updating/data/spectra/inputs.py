"""A job's structure and records, loaded and checked against each other."""

from __future__ import annotations

import hashlib
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from shm_update.jobs.errors import blaming
from shm_update.jobs.priors import by_factor
from shm_update.jobs.spec import Analysis, Job
from shm_update.messages import InputError, Progress
from shm_update.modal.measured import HIGHEST_MODE
from shm_update.models import Location, Structure, build_structure
from shm_update.models.parameters import Prior
from shm_update.notices import Notice
from shm_update.records import Record, RecordSpec, check_record, load_record
from shm_update.records.spec import channel_locations
from shm_update.spectra.data import SpectralData
from shm_update.spectra.estimate import Band, binned_spectra, segment_spectra

_MOST_NOMINAL_MODES = 200
_DEFAULT_MODES = 12, 40  # the fewest and the most
_CROWD = 4  # times the band's modes, below twice its top; a building's sway and twist give 2 to 3
_MOST_NEAR_THE_BAND = 20  # modes below twice its top, once a crowd has lowered it
_CLEAR_GAP = 1.1  # the ratio of two modes between which such a band may end
_MODES_PER_FACTOR = 0.6  # with far fewer, the posterior is a thin curved ridge
_TAIL = 1e-3  # of a prior, taken as out of reach
_FEWEST_CYCLES = 50  # of the first mode
_FEWEST_CYCLES_WITH_BASE = 10


@dataclass(frozen=True)
class RecordSetup:
    """One record's channels and spectra. The base, if it is measured, comes last in the names."""

    names: tuple[str, ...]
    quantities: tuple[str, ...]
    locations: tuple[Location, ...]
    sampling_rate: float
    data: SpectralData


@dataclass(frozen=True)
class Inputs:
    job: Job
    structure: Structure
    nominal_frequency: np.ndarray
    structure_priors: tuple[Prior, ...]
    band: Band
    setups: tuple[RecordSetup, ...]
    files: dict[str, str]  # name: SHA-256
    notices: tuple[Notice, ...]
    account: tuple[tuple[str, str], ...] = ()  # a file's name, and what was used of it

    @property
    def stiffness_range(self) -> tuple[float, float, float]:
        return stiffness_range(self.structure, self.structure_priors)


def nominal_frequencies(structure: Structure) -> np.ndarray:
    solve = structure.solver([], min(structure.mode_count, _MOST_NOMINAL_MODES))
    return solve(structure.nominal[None]).frequency[0]


def structure_priors(job: Job, structure: Structure) -> list[Prior]:
    """By parameter: the structure's own prior, or else the job's for that stiffness factor."""
    place = "priors.stiffness_factor"
    factors = iter(by_factor(job.priors.stiffness_factor, structure.factor_of_storey, place))
    return [parameter.prior or next(factors) for parameter in structure.parameters]


def stiffness_range(structure: Structure, priors: Sequence[Prior]) -> tuple[float, float, float]:
    """The lowest, the usual and the highest stiffness factor that the priors allow."""
    values = np.array([prior.quantile(np.array([_TAIL, 0.5, 1 - _TAIL])) for prior in priors])
    lowest, median, highest = structure.stiffness_factors(values.T)
    return lowest.min(), float(np.median(median)), highest.max()


def prior_range(priors: Sequence[Prior]) -> tuple[np.ndarray, np.ndarray]:
    """The lowest and highest value that each parameter can practically take."""
    lowest, highest = np.array([prior.quantile(np.array([_TAIL, 1 - _TAIL])) for prior in priors]).T
    return lowest, highest


def choose_band(analysis: Analysis, nominal: np.ndarray, factors: int, rate: float) -> Band:
    """The job's band, or one that holds the wanted modes even if the nominal model is well off."""
    if analysis.band:
        low, high = analysis.band
        if high > rate / 2 * (1 + 1e-9):
            raise InputError(
                f"the band reaches {high:g} Hz, above the Nyquist frequency of {rate / 2:g} Hz",
                f"End the band below {rate / 2:g} Hz, or check the sampling rate.",
                place="analysis.band",
            )
        return low or min(0.1 * nominal[0], high / 10), high
    usual = np.clip(round(_MODES_PER_FACTOR * factors), *_DEFAULT_MODES)
    modes = min(analysis.modes or int(usual), len(nominal))
    top = 1.6 * nominal[-1] if modes == len(nominal) else nominal[modes - 1 : modes + 1].mean()
    # Anti-alias filters bend the last fifth of the spectrum.
    top = min(top, 0.4 * rate)
    if not analysis.modes and np.sum(nominal < 2 * top) > _CROWD * modes:
        top = _below_the_crowd(nominal, top)
    low, high = float(f"{0.4 * nominal[0]:.2g}"), float(f"{top:.3g}")
    if high < nominal[0]:
        raise InputError(
            f"the first mode, at {nominal[0]:.3g} Hz, is too high for a record at {rate:g} Hz",
            "Check the units of mass and stiffness, and the sampling rate.",
        )
    return low, high


def _below_the_crowd(nominal: np.ndarray, top: float) -> float:
    """A frame whose beams carry mass has scores of local modes at nearly one frequency. They tell
    nothing of its storeys, yet each in or near the band must be solved for at every call."""
    between = (nominal[1:] + nominal[:-1]) / 2
    is_light = np.searchsorted(nominal, 2 * between) <= _MOST_NEAR_THE_BAND
    chosen = between[is_light & (between < top) & (nominal[1:] > _CLEAR_GAP * nominal[:-1])]
    return float(chosen[-1]) if len(chosen) else top


def read_inputs(
    job: Job, progress: Progress, whole_spectrum: bool = False, built: Structure | None = None
) -> Inputs:
    """`whole_spectrum` estimates spectra up to the Nyquist frequency, for looking at."""
    with blaming(job):
        if not job.records:
            raise InputError("the job has no records", "Add a [[records]] table.")
        structure = built or build_structure(job.structure, progress)
        try:
            return _read(job, structure, progress, whole_spectrum)
        except BaseException:
            structure.close()
            raise


def _read(job: Job, structure: Structure, progress: Progress, whole_spectrum: bool) -> Inputs:
    nominal, priors = nominal_frequencies(structure), structure_priors(job, structure)
    places, records = [], []
    for number, spec in enumerate(job.records, 1):
        progress("Reading records", (number - 1) / len(job.records))
        with blaming(job, f"records[{number}]"):
            places.append(_locations(spec, structure, one_base=job.data == "spectra"))
            records.append(load_record(spec))
    rate = min(record.sampling_rate for record in records)
    band = choose_band(job.analysis, nominal, len(structure.factor_names), rate)
    if job.data == "modes" and not job.analysis.band:  # they are sought in all the spectrum
        band = band[0], max(band[1], HIGHEST_MODE * rate)
    if not whole_spectrum:
        _require_a_mode(band, nominal, stiffness_range(structure, priors))

    setups, notices = [], [*job.notices]
    files = {str(f): hashlib.sha256(f.read_bytes()).hexdigest() for f in job.structure.files()}
    for number, (record, locations) in enumerate(zip(records, places, strict=True), 1):
        progress("Estimating spectra", (number - 1) / len(records))
        base = next((i for i, location in enumerate(locations) if location.is_base), None)
        with blaming(job, f"records[{number}]"):
            _require_length(record, nominal[0], has_base=base is not None)
            data = _spectra(record, job.analysis, band, base, whole_spectrum)
        order = sorted(range(len(locations)), key=lambda channel: channel == base)
        names, quantities, ordered = zip(
            *((record.names[i], record.quantities[i], locations[i]) for i in order), strict=True
        )
        setups.append(RecordSetup(names, quantities, ordered, record.sampling_rate, data))
        found = [*record.notices]
        found += check_record(record, band, job.analysis.exclude, stationary=base is None)
        prefix = f"Record {number}: " if len(records) > 1 else ""
        notices += [notice.prefixed(prefix) for notice in found]
        for source in record.sources:
            known = files.get(source.file, source.sha256) == source.sha256
            files[source.file if known else f"{source.file} (record {number})"] = source.sha256
    account = tuple(entry for record in records for entry in record.account)
    return Inputs(
        job, structure, nominal, tuple(priors), band, tuple(setups), files, tuple(notices), account
    )


def _locations(spec: RecordSpec, structure: Structure, one_base: bool) -> list[Location]:
    locations = channel_locations(spec.channels)
    structure.solver(locations, 1)
    bases = sum(location.is_base for location in locations)
    if one_base and bases > 1:
        raise InputError(f"{bases} channels are on floor 0", "Keep one as the measured base.")
    if bases == len(locations):
        raise InputError("the only channel is on the base", "Add a channel on a floor above it.")
    return locations


def _require_a_mode(band: Band, nominal: np.ndarray, stiffness: Sequence[float]) -> None:
    reach = np.sqrt(stiffness[0]) * nominal[0], np.sqrt(stiffness[-1]) * nominal[-1]
    if reach[0] > band[1] or reach[1] < band[0]:
        raise InputError(
            f"no mode can lie in {band[0]:g}–{band[1]:g} Hz: the model and its prior put them "
            f"between {reach[0]:.3g} and {reach[1]:.3g} Hz",
            "Check the band, the sampling rate and the units of mass and stiffness.",
            place="analysis.band",
        )


def _require_length(record: Record, first_mode: float, has_base: bool) -> None:
    cycles = _FEWEST_CYCLES_WITH_BASE if has_base else _FEWEST_CYCLES
    longest = max(stop - start for start, stop in record.stretches) / record.sampling_rate
    if record.duration * first_mode < cycles:
        raise InputError(
            f"the record is too short for the first mode: {record.duration:.3g} s holds "
            f"{record.duration * first_mode:.2g} cycles at its nominal {first_mode:.3g} Hz",
            f"Record for at least {cycles / first_mode:.0f} s, and better "
            f"{1000 / first_mode:.0f} s; or check the sampling rate.",
        )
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
