"""Warnings about what a record holds."""

from __future__ import annotations

from collections.abc import Sequence

from shm_update.notices import Notice
from shm_update.records.record import Record


def check_record(
    record: Record,
    band: tuple[float, float],
    exclude: Sequence[Sequence[float]] = (),
    stationary: bool = True,
) -> list[Notice]:
    """Look for clipping, spikes, machine tones, changes of level and delays between channels.

    `band` and `exclude` are in Hz. Pass `stationary=False` where the level may change, as it does
    in an earthquake with a measured base. The notices of loading are in `record.notices`.
    """
    # Imported here, so that reading a job does not wait for SciPy.
    from shm_update.records.checks import delays, levels, samples, tones
    from shm_update.records.checks.segments import Band

    excluded = tuple((float(low), float(high)) for low, high in exclude)
    used = Band(band[0], min(band[1], record.sampling_rate / 2), excluded)
    notices, glitches = samples.check_samples(record)
    if used.high <= used.low:
        return notices
    machines = tones.find_tones(record, used)
    notices += tones.describe_tones(machines, used)
    # A machine has phases of its own, and may start and stop, so the other checks leave it out.
    spoilt = tuple((tone.low, tone.high) for tone in machines)
    used = Band(used.low, used.high, excluded + spoilt)
    if stationary:
        notices += levels.check_levels(record, used, glitches)
    return notices + delays.check_delays(record, used, glitches)
