"""One reader a format. Each gives a file's columns, and says what else the file holds."""

from __future__ import annotations

import importlib
from pathlib import Path

from shm_update.messages import InputError, joined
from shm_update.records import limits
from shm_update.records.columns import Contents
from shm_update.records.readers.library import library_remarks
from shm_update.records.spec import FileOptions

_MOST_REMARKS = 8  # A library may repeat itself for every cell or packet.


def read_file(path: Path, options: FileOptions) -> Contents:
    # Imported on demand: pandas, h5py and the instruments' libraries are slow to load.
    from shm_update.records.readers import formats

    try:
        reader = formats.reader_for(path)
        if reader not in formats.READ_IN_BLOCKS:
            limits.refuse_bytes(path.stat().st_size)
        module, function = reader.split(".")
        read = getattr(importlib.import_module(f"{__name__}.{module}"), function)
        with library_remarks() as remarks:
            contents: Contents = read(path, options)
        contents.remarks = list(dict.fromkeys(contents.remarks + remarks))[:_MOST_REMARKS]
        if not any(column.samples for column in contents.columns):
            cause = "holds no samples"
            if contents.left_out:
                cause += f", only {joined(contents.left_out, _MOST_REMARKS)}"
            raise InputError(cause, "Check that this is the record's file.", code="bad_file")
        longest = max(column.samples for column in contents.columns)
        limits.refuse_shape(longest, len(contents.columns))
    except InputError as error:
        raise error.located(path) from None
    except OSError as error:
        cause = f"cannot be read ({error.strerror or error})"
        raise InputError(
            cause, "Check the path and its permissions.", path, code="unreadable_file"
        ) from None
    return contents
