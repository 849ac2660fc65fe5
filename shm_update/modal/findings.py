"""Warnings about identified modes."""

from __future__ import annotations

from collections.abc import Iterable, Sequence

import numpy as np

from shm_update.messages import counted, joined
from shm_update.modal.ambient.rejection import POOR_FIT
from shm_update.modal.assembly import ModeSearch
from shm_update.modal.measured import SHAPE, MeasuredModes
from shm_update.modal.overruling import NEAR, Overruling
from shm_update.modal.peaks.quantities import MixedQuantities
from shm_update.modal.peaks.reasons import MAY_BE_MODES
from shm_update.modal.result import Setup
from shm_update.notices import Notice
from shm_update.records import Record
from shm_update.records.checks.delays import check_delays
from shm_update.records.checks.levels import check_twins
from shm_update.records.checks.samples import check_samples
from shm_update.records.checks.segments import Band
from shm_update.records.checks.stretches import check_stretches
from shm_update.records.checks.velocity import check_velocity

_ROUGH_DAMPING = 0.5  # an sd of ln damping: the 90 % interval then passes a factor of 2 each way
_FREE_SHAPE = 0.2  # an sd of a unit shape towards a close mode's: about 11°, a judgement
_MOST_LISTED = 12  # frequencies or channels in one message, to keep it readable
_LONGEST_BLOW = 1.0  # s from a spike to its decay, a judgement: a longer force makes no spike
_BELOW_MODES = 0.5  # times the lowest frequency: delays are looked for from here, under its peak
_ABOVE_MODES = 1.2  # times the highest: and up to here, past the end of its peak


def of_unused_base(left_out: Sequence[str]) -> Notice:
    """`left_out` names the base's channels that are not in the shapes."""
    message = (
        "The base was not found to drive the building, so the record was taken as ambient: the "
        "modes include the ground's flexibility, and the base is read as a floor is. "
    )
    if left_out:
        message += (
            f"The shapes leave out {joined(map(repr, left_out))}, as far louder than the floors: "
            "check the sensor and its unit. "
        )
    message += (
        "If the base did shake the building, check that each of its directions has a channel, on "
        "the floors' clock and in their unit."
    )
    return Notice("base_unused", message)


def of_mixed_quantities(record: Record, mixed: MixedQuantities) -> Notice:
    fewer = min(mixed.integrals, mixed.rates, key=len)
    true_quantities = mixed.corrected.quantities
    changed = [
        f"{name!r} as {true}"
        for name, stated, true in zip(record.names, record.quantities, true_quantities, strict=True)
        if true != stated
    ]
    names = record.listed(fewer, _MOST_LISTED)
    message = (
        f"At every mode, the motion in {names} is a quarter of a cycle from that in the other "
        "channels, as a velocity is from an acceleration. Going by how their sizes change with "
        f"frequency, the modes were found with {joined(changed, _MOST_LISTED)}. The shapes hold "
        "only if that is right, and if all share a unit of length: give each channel its `unit`."
    )
    return Notice("mixed_quantities", message)


def of_record(record: Record, search: ModeSearch) -> list[Notice]:
    notices, glitches = check_samples(record)
    if all(_is_blow(time, search.decays) for time in glitches):
        notices = [notice for notice in notices if notice.code != "spikes"]
    if search.estimates:
        frequency = search.frequency
        low = _BELOW_MODES * frequency.min()
        high = min(_ABOVE_MODES * frequency.max(), record.sampling_rate / 2)
        band = Band(low, high, search.tone_bands)
        notices += check_delays(record, band, glitches)
        if not search.driven:
            notices += check_twins(record, frequency, band, glitches)
    notices += check_velocity(record, search.frequency.min(initial=np.inf))
    if search.estimates and not search.driven and not search.decays:
        damping = np.concatenate([estimate.damping for estimate in search.estimates])
        notices += check_stretches(record, search.frequency, damping)
    if search.saturated and all(notice.code != "clipped" for notice in notices):
        notices.append(_of_saturation(record, search.saturated))
    if search.decays:
        starts = joined([f"{start:.1f} s" for start in search.decays], _MOST_LISTED)
        message = (
            f"The record was taken as {counted(len(search.decays), 'free decay')}, from {starts}. "
            "The modes are those at that strength of motion, and one that nothing set ringing is "
            'missing. To update a model from them, set `data = "modes"` in [analysis].'
        )
        notices.append(Notice("free_decay", message))
    if search.faded:
        message = (
            f"Brief bursts, {search.faded:.3g} s in all, were left out, since they would hide weak "
            "modes. For the modes during an earthquake, choose it with `start` and `end`."
        )
        notices.append(Notice("bursts", message))
    return notices


def _of_saturation(record: Record, channels: Sequence[int]) -> Notice:
    names = record.listed(channels, _MOST_LISTED)
    message = (
        f"The largest swings of {names} are flattened: the blows seem to overload the sensor, "
        "which makes false peaks and lowers the damping. Modes that only the start of a decay "
        "shows are listed as other peaks. Strike more gently, or record with a wider range."
    )
    return Notice("clipped", message)


def _is_blow(time: float, decays: Sequence[float]) -> bool:
    """Whether a spike is the blow that starts one of the decays."""
    return any(abs(start - time) < _LONGEST_BLOW for start in decays)


def of_setup(setup: Setup) -> list[Notice]:
    notices = []
    if setup.tones:
        message = (
            f"The peaks at {_hertz(tone.frequency for tone in setup.tones)} are too sharp or too "
            "steady to be modes, as machines make them, and were left out. If one is a mode, "
            "name its frequency in `keep`."
        )
        notices.append(Notice("harmonic", message))
    is_poor = [fit.misfit > POOR_FIT for fit in setup.found.fits]
    if any(is_poor):
        poor = setup.found.modes.frequency[is_poor]
        message = (
            f"The spectrum near {_hertz(poor)} does not follow the fitted modes well, so their "
            "intervals were widened. Look at their fits in the report, and name in `drop` any "
            "that is no mode of the structure."
        )
        notices.append(Notice("poor_fit", message))
    unexplained = [peak.frequency for peak in setup.other_peaks if peak.reason in MAY_BE_MODES]
    if unexplained:
        message = (
            f"The modes and machines do not explain the spectrum's peaks at {_hertz(unexplained)}, "
            "so a mode may be missing there, and those above it misnumbered. `modes` lists each "
            "with its reason. If one is a mode, name its frequency in `keep`."
        )
        notices.append(Notice("unexplained_peaks", message))
    return notices


def of_dropping(missing: Sequence[float]) -> list[Notice]:
    if not missing:
        return []
    message = f"No mode lies near {_hertz(missing)} to drop. Check `drop` against the table."
    return [Notice("overruling", message)]


def of_modes(
    modes: MeasuredModes, band: tuple[float, float], overruling: Overruling
) -> list[Notice]:
    notices = []
    if not len(modes):
        message = (
            f"No modes were found between {band[0]:.3g} and {band[1]:.3g} Hz: no resonance stands "
            "out of the noise. Check the sampling rate and the sensors, or record for longer or "
            "higher in the building."
        )
        notices.append(Notice("no_modes", message))
    lost = [kept for kept in overruling.keep if not has_mode_near(modes, kept)]
    if lost:
        message = (
            f"No mode could be fitted near {_hertz(lost)}, which `keep` names. Check that it lies "
            "in the band, and that the singular values have a peak there."
        )
        notices.append(Notice("overruling", message))
    rough = modes.frequency[modes.ln_damping_sd > _ROUGH_DAMPING]
    if len(rough):
        message = (
            f"The damping of the modes at {_hertz(rough)} is not known to within a factor of 2. "
            "A longer record would fix it better."
        )
        notices.append(Notice("rough_damping", message))
    free = sorted(modes.frequency[_free_to_turn(modes)])
    if free:
        message = (
            f"The modes at {_hertz(free)} lie so close to another that mixtures of their shapes "
            "fit about as well. Judge close modes together, not one by one."
        )
        notices.append(Notice("close_modes", message))
    return notices


def has_mode_near(modes: MeasuredModes, frequency: float) -> bool:
    """Twice the usual distance is allowed, since the fit moves a kept mode from its start."""
    distance = np.abs(np.log(modes.frequency / frequency))
    return bool(np.any(distance < 2 * NEAR))


def _free_to_turn(modes: MeasuredModes) -> list[int]:
    """The modes whose shape is uncertain in the direction of another of their cluster."""
    shapes = np.nan_to_num(modes.shapes)
    free = []
    for cluster in modes.clusters:
        directions = shapes[list(cluster.modes)]
        for mode in cluster.modes:
            covariance = modes.covariance(mode)[SHAPE, SHAPE]
            if any(shape @ covariance @ shape > _FREE_SHAPE**2 for shape in directions):
                free.append(mode)
    return free


def _hertz(frequencies: Iterable[float]) -> str:
    return joined([f"{frequency:.4g} Hz" for frequency in frequencies], _MOST_LISTED)
