"""From a `[[records]]` table to a record."""

from __future__ import annotations

import hashlib
import math
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace

from shm_update.messages import InputError, joined
from shm_update.notices import Notice
from shm_update.records.channels import Channel, channel_names, find_channels, not_a_geophone
from shm_update.records.checks.plausible import check_amplitudes
from shm_update.records.clocks import align, recorders
from shm_update.records.clocks.jitter import drop_false_jitter
from shm_update.records.clocks.resample import reach
from shm_update.records.clocks.tracks import ClockedChannel, keep_clean_rows
from shm_update.records.columns import ColumnWarning
from shm_update.records.mending.bridges import bridge_gaps, describe_bridges
from shm_update.records.mending.held import describe_holding, without_held_samples
from shm_update.records.mending.rounding import coarse_steps, with_rounding_masked
from shm_update.records.mending.stopped import without_outages
from shm_update.records.record import Record, Source
from shm_update.records.resultants import warn_of_resultants
from shm_update.records.spec import RecordSpec
from shm_update.records.stated_scales import reconcile_scales

_NEARLY_ALL = 0.99  # of the longest channel; a smaller loss to alignment is not worth a warning
_SAME_RATE = 1e-3  # A job's rate that is relatively nearer to the file's has only been rounded.
_USABLE_BAND = 0.4  # of the sampling rate, up to which the interpolation is accurate


def _tracks(channels: Sequence[Channel], spec: RecordSpec) -> list[ClockedChannel]:
    """The channels, grouped by the clock that they share."""
    tracks: dict[object, ClockedChannel] = {}
    missing = [value for value in spec.missing or [] if not isinstance(value, str)]
    for slot, channel in enumerate(channels):
        file, column = channel.file, channel.column
        key = (file, file.timing.time_column(column), column.rate, column.start, column.samples)
        if key not in tracks:
            try:
                tracks[key] = ClockedChannel(file.path, file.timing.clock(column), missing)
            except InputError as error:
                raise error.located(file.path) from None
        tracks[key].columns.append(column)
        tracks[key].slots.append(slot)
    by_sensor = [part for track in tracks.values() for part in without_held_samples(track)]
    for track in by_sensor:
        drop_false_jitter(track)
    return by_sensor


def _clean(
    tracks: Sequence[ClockedChannel], names: Sequence[str], earliest: float, latest: float
) -> list[Notice]:
    """Cut the tracks to their clean rows, and warn of channels that are copies."""
    seen: dict[object, str] = {}
    notices = []
    slowest = min(track.clock.rate for track in tracks)
    uneven = any(run.stamps is not None for track in tracks for run in track.clock.runs)
    margin = 2 * reach(1) / slowest if len(tracks) > 1 or uneven else 0.0
    for track in tracks:
        bridge_gaps(track, earliest - margin, latest + margin)
        try:
            fingerprints = keep_clean_rows(track, earliest - margin, latest + margin)
        except InputError as error:
            raise error.located(track.file) from None
        for slot, fingerprint in zip(track.slots, fingerprints, strict=True):
            if any(fingerprint) and fingerprint in seen:
                message = (
                    f"Channels {seen[fingerprint]!r} and {names[slot]!r} hold identical samples, "
                    "as two sensors never do. Remove the copy, or check the export."
                )
                notices.append(Notice("identical_channels", message))
            seen[fingerprint] = names[slot]
    return notices + describe_holding(tracks, names) + describe_bridges(tracks, names)


def _unequal_spans(
    tracks: Sequence[ClockedChannel], until: float | None, aligned: str | None
) -> list[Notice]:
    begin, end = align.span(tracks)
    longest = max(track.clock.runs[-1].end - track.clock.runs[0].time for track in tracks)
    if end - begin > _NEARLY_ALL * longest or until is not None:
        return []
    timed = aligned != "start" and all(track.clock.origin is not None for track in tracks)
    how = "by their clocks" if timed else "by their first samples"
    message = (
        f"The channels cover different times. Aligned {how}, they share {end - begin:.6g} s of "
        f"the longest one's {longest:.6g} s; the rest was left out. Check that this is expected."
    )
    return [Notice("trimmed", message)]


def _gaps(
    stretches: Sequence[align.Stretch],
    rate: float,
    seconds: float,
    offset: float,
    lacking: Sequence[str],
) -> list[Notice]:
    """`lacking` names the channels that have missing values, unless all have."""
    expected = max(math.floor(seconds * rate + 0.01) + 1, stretches[-1].stop)
    lost = expected - sum(stretch.stop - stretch.start for stretch in stretches)
    # Interpolation costs a few samples at each end, which are no gap.
    is_exact = all(stretches[0].exact)
    if len(stretches) == 1 and lost <= (0 if is_exact else 2 * reach(1) + 6):
        return []
    margin = 0 if is_exact or len(stretches) == 1 else reach(1) + 2
    first = 0 if stretches[0].start > margin else stretches[0].stop
    used = f"{len(stretches)} clean stretches were" if len(stretches) > 1 else "clean part was"
    where = f" in {joined(map(repr, lacking), 5)}" if lacking else ""
    message = (
        f"Gaps or missing values{where}, the first at {offset + first / rate:.6g} s: "
        f"{lost / rate:.4g} s of {expected / rate:.6g} s ({100 * lost / expected:.2g} %) were left "
        f"out, and the {used} used. If much is lost, check the logger or drop the faulty channel."
    )
    return [Notice("gaps", message)]


def _resampling(
    tracks: Sequence[ClockedChannel],
    stretches: Sequence[align.Stretch],
    rate: float,
    job_rate: float | None,
) -> list[Notice]:
    notices, reasons = [], []
    for index, track in enumerate(tracks):
        runs = [stretch.runs[index] for stretch in stretches if not stretch.exact[index]]
        if any(run.stamps is not None for run in runs):
            reasons.append(f"{track.label} has unevenly spaced timestamps")
        elif runs and not math.isclose(track.clock.rate, rate, rel_tol=1e-7):
            reasons.append(f"{track.label} runs at {track.clock.rate:.8g} Hz")
        elif runs:
            reasons.append(f"{track.label} is offset by a fraction of a sample")
    if reasons:
        more = f", and {len(reasons) - 4} more" if len(reasons) > 4 else ""
        message = (
            f"Resampled to {rate:.8g} Hz by band-limited interpolation: {'; '.join(reasons[:4])}"
            f"{more}. Keep the band below {_USABLE_BAND * rate:.3g} Hz. If the samples are "
            "simultaneous and evenly spaced, and only their timestamps are not, set "
            "time_column = false."
        )
        notices.append(Notice("resampled", message))
    if evened := [track.label for track in tracks if track.clock.evened]:
        message = (
            f"The timestamps of {', '.join(evened[:4])} scatter about a steady rate, as when a "
            "logger stamps samples on arrival, so the samples were taken as evenly spaced. For a "
            "single file, time_column = false with `sampling_rate` ends this warning. If the rows "
            "are from several sensors, name the column that tells them apart as `device_column`."
        )
        notices.append(Notice("timestamps", message))
    if job_rate and abs(rate / job_rate - 1) > _SAME_RATE:
        message = (
            f"The job gives {job_rate:g} Hz and the file {rate:.6g} Hz; the file's rate was used. "
            "Correct or remove `sampling_rate`."
        )
        notices.append(Notice("sampling_rate", message))
    return notices


def _channel_warnings(channels: Sequence[Channel]) -> list[Notice]:
    """The channels' warnings, as one where they differ only in the channel's name."""
    names: dict[ColumnWarning, list[str]] = defaultdict(list)
    for channel in channels:
        for warning in channel.warnings:
            if warning.name == repr(channel.column.name):
                names[replace(warning, name="")].append(warning.name)
            else:  # It is about another series, or the column was renamed to tell it from a twin.
                names[warning] = [warning.name]
    return [warning.notice(columns) for warning, columns in names.items()]


def _untimed_rows(tracks: Sequence[ClockedChannel]) -> list[Notice]:
    notices = []
    for track in tracks:
        if track.clock.untimed:
            message = (
                f"{track.clock.untimed} row(s) at the ends of {track.label} have no usable time, "
                "and were left out. Check the time column if that is unexpected."
            )
            notices.append(Notice("gaps", message))
    return notices


def load_record(spec: RecordSpec, need_units: bool = True) -> Record:
    """Find, check and align the channels. Large files are scanned in blocks, not kept.

    Without `need_units`, a channel of unknown unit is taken as it is, as an acceleration.
    """
    return assemble(find_channels(spec, need_units), spec)


def assemble(
    channels: Sequence[Channel],
    spec: RecordSpec,
    earlier: Sequence[Notice] = (),
    keep_outages: bool = False,
) -> Record:
    """The record of channels that have been found. `earlier` are the warnings from finding them.

    With `keep_outages`, the times in which a channel has stopped stay in.
    """
    names = channel_names(channels)
    earlier = [*earlier, *reconcile_scales(channels)]
    tracks = _tracks(channels, spec)
    files = list(dict.fromkeys(channel.file for channel in channels))
    notices = [*earlier, *(notice for file in files for notice in file.contents.notices)]
    notices = list(dict.fromkeys(notices)) + _channel_warnings(channels)
    how, doubts = recorders.choose_alignment(tracks, spec.align)
    shared = align.share_origin(tracks, how)
    notices += doubts or shared
    notices += recorders.started_apart(tracks) or _unequal_spans(tracks, spec.end, how)

    reference = align.reference_track(tracks)
    rate = tracks[reference].clock.rate
    begin, end = align.span(tracks)
    offset = spec.start or 0.0
    earliest = begin + offset
    latest = end if spec.end is None else min(end, begin + spec.end - 0.5 / rate)
    if offset and earliest >= end:
        raise InputError(
            f"`start` is {offset:g} s, but the record lasts {end - begin + 1 / rate:.6g} s",
            "Give `start` in seconds from the beginning of the record.",
            spec.file,
            code="bad_value",
        )
    notices += _clean(tracks, names, earliest, latest)
    stretches = align.common_stretches(tracks, reference, earliest, latest)
    if not stretches:
        raise InputError(
            "there is no stretch of time in which every channel is clean",
            "Check `start` and `end`, remove the channel with most gaps, or record for longer.",
            spec.file,
            code="bad_file",
        )
    lacking = [names[slot] for track in tracks for slot in track.lacking]
    lacking = lacking if len(lacking) < len(names) else []
    notices += _gaps(stretches, rate, latest - earliest, offset, lacking)
    notices += _untimed_rows(tracks)
    job_rate = None if tracks[reference].holding else spec.sampling_rate
    notices += _resampling(tracks, stretches, rate, job_rate)
    notices += warn_of_resultants(channels, names)
    notices += check_amplitudes(tracks, channels, names)
    account = []
    for file in files:
        used = [channel.column for channel in channels if channel.file is file]
        account.append((file.label, file.account(used)))
    one_for_each_path = {file.path: file for file in files}.values()
    record = Record(
        names,
        [channel.quantity for channel in channels],
        rate,
        notices,
        [file.source() for file in one_for_each_path],
        tracks=tracks,
        stretches=stretches,
        factors=[channel.factor for channel in channels],
        offset=offset,
        sensors=[channel.spec for channel in channels],
        account=account,
        may_be_shifted=spec.synchronise is not False,
        scaled=[channel.scaled for channel in channels],
    )
    if not keep_outages:
        record = without_outages(record)
    steps = {slot: step * abs(channels[slot].factor) for slot, step in coarse_steps(tracks).items()}
    return _with_sensors(with_rounding_masked(record, steps), channels, spec)


def _with_sensors(record: Record, channels: Sequence[Channel], spec: RecordSpec) -> Record:
    """The record, with its sensors' responses removed as it is read."""
    velocities = [slot for slot, channel in enumerate(channels) if channel.quantity == "velocity"]
    if spec.sensor and not velocities:
        raise not_a_geophone("no channel is a velocity").located(spec.file)
    record.unknown_sensors = tuple(at for at in velocities if not channels[at].has_known_sensor)
    responses = {at: channel.response for at, channel in enumerate(channels) if channel.response}
    if not responses:
        return record
    # Imported here, so that reading a job does not wait for SciPy.
    from shm_update.records.sensors.removal import ResponseRemoval

    record.removal = ResponseRemoval.of(
        responses, record.measured, record.stretches, record.sampling_rate
    )
    record.account += (("Sensors", record.removal.account(record.names)),)
    for path in dict.fromkeys(channel.response_file for channel in channels):
        if path:
            record.sources += (Source(str(path), hashlib.sha256(path.read_bytes()).hexdigest()),)
    return record
