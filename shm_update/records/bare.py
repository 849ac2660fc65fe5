"""A file with no job: every signal that it holds, as one record."""

from __future__ import annotations

from itertools import compress
from pathlib import Path
from typing import Any

from shm_update.messages import InputError, joined
from shm_update.notices import Notice
from shm_update.records.channels import Channel, make_channel
from shm_update.records.describe import ColumnDescription, describe_columns, signals
from shm_update.records.files import OpenFile, open_devices
from shm_update.records.limits import MAX_CHANNELS
from shm_update.records.load import assemble, load_record
from shm_update.records.record import Record
from shm_update.records.spec import ChannelSpec, RecordSpec

_MOST_IDLE = 2 / 3  # of the time; a judgement of when a channel costs more than it gives

ANY_CHANNEL = [{"column": 1}]
"""A `RecordSpec` must list a channel, even for `load_signals`, which does not read the list."""


def load_file(file: str | Path | None, need_units: bool = False, **keys: Any) -> Record:
    """`keys` are those of `[[records]]`. With no `channels`, every signal is taken."""
    if "channels" in keys:
        return load_record(RecordSpec.parse({"file": file, **keys}), need_units)
    spec = RecordSpec.parse({"file": file, "channels": ANY_CHANNEL, **keys})
    return load_signals(spec, need_units)


def load_signals(spec: RecordSpec, need_units: bool = False) -> Record:
    """Every signal of every device in the file, whatever `spec.channels` lists."""
    channels: list[Channel] = []
    notices: list[Notice] = []
    try:
        for file in open_devices(spec.file, spec):
            columns = describe_columns(file)
            used = signals(columns)
            channels += [_channel(file, column, spec, need_units) for column in used]
            notices += _left_out(
                file, [column for column in columns if column not in used], used[0]
            )
    except InputError as error:
        raise error.located(spec.file) from None
    return _of_working_channels(channels, spec, notices)


def _of_working_channels(
    channels: list[Channel], spec: RecordSpec, notices: list[Notice]
) -> Record:
    """Without the channels whose stopping would cost the others most of the record."""
    record = assemble(channels, spec, notices)
    is_idle = record.idle > _MOST_IDLE
    if is_idle.all() or not is_idle.any():
        return record
    names = joined([repr(name) for name in compress(record.names, is_idle)], 8)
    message = (
        f"Channel {names} was left out, since it stands still or shows only noise for so long that "
        "little of the record would be left. To use the rest of it, list `channels`."
    )
    working = list(compress(channels, ~is_idle))
    return assemble(working, spec, [*notices, Notice("skipped_columns", message)])


def _channel(
    file: OpenFile, column: ColumnDescription, record: RecordSpec, need_units: bool
) -> Channel:
    spec = ChannelSpec(column=column.key, device=column.device)
    return make_channel(spec, file, file.contents.find(column.key), record, need_units)


def _reason(unused: ColumnDescription, used: ColumnDescription) -> str:
    if unused.holds == used.holds:
        return f"{unused.key!r} is beyond the limit of {MAX_CHANNELS} channels"
    return f"{unused.key!r} {unused.remark}"


def _left_out(
    file: OpenFile, unused: list[ColumnDescription], used: ColumnDescription
) -> list[Notice]:
    """A warning that names the unused and the faulty columns, if there are any."""
    reasons = [_reason(column, used) for column in unused if column.holds != "secondary"]
    for column in file.contents.columns:
        has_other_use = file.timing.is_clock(column) or column is file.contents.device_column
        if column.fault and not has_other_use:
            reasons.append(f"{column.name!r} cannot be used ({column.fault.cause})")
    if not reasons:
        return []
    message = f"Columns were left out: {joined(reasons, 8)}. To choose others, list `channels`."
    return [Notice("skipped_columns", message)]
