"""A file with no job: every signal that it holds, as one record."""

from __future__ import annotations

from pathlib import Path
from typing import Any

from shm_update.messages import InputError, joined
from shm_update.notices import Notice
from shm_update.records.channels import Channel, make_channel
from shm_update.records.describe import describe_columns, signals
from shm_update.records.files import OpenFile, open_devices
from shm_update.records.load import assemble, load_record
from shm_update.records.record import Record
from shm_update.records.spec import ChannelSpec, RecordSpec


def _signals(
    file: OpenFile, spec: RecordSpec, need_units: bool
) -> tuple[list[Channel], list[Notice]]:
    columns = describe_columns(file)
    used = signals(columns)
    channels = [
        make_channel(
            ChannelSpec(column=own.key, device=own.device),
            file,
            file.contents.find(own.key),
            spec.unit,
            need_units,
        )
        for own in used
    ]
    left_out = [
        f"{c.key!r} {c.remark}" for c in columns if c not in used and c.holds != "secondary"
    ]
    left_out += [
        f"{column.name!r} cannot be used ({column.fault.cause})"
        for column in file.contents.columns
        if column.fault
        and not file.timing.is_clock(column)
        and column is not file.contents.device_column
    ]
    if not left_out:
        return channels, []
    message = f"Columns were left out: {joined(left_out, 8)}. To choose others, list `channels`."
    return channels, [Notice("skipped_columns", message)]


def load_file(file: str | Path | None, need_units: bool = False, **keys: Any) -> Record:
    """`keys` are those of `[[records]]`. With no `channels`, every signal is taken."""
    if "channels" in keys:
        return load_record(RecordSpec.parse({"file": file, **keys}), need_units)
    spec = RecordSpec.parse({"file": file, "channels": [{"column": 1}], **keys})
    try:
        found = [_signals(own, spec, need_units) for own in open_devices(spec.file, spec)]
    except InputError as error:
        raise error.located(spec.file) from None
    channels = [channel for own, _ in found for channel in own]
    return assemble(channels, spec, [notice for _, own in found for notice in own])
