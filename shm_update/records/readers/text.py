"""Plain CSV."""

from __future__ import annotations

from pathlib import Path

import pandas as pd

from shm_update.records.columns import Contents
from shm_update.records.readers.arrays import read_data
from shm_update.records.spec import FileOptions


def read_text(path: Path, options: FileOptions) -> Contents:
    contents = read_data(pd.read_csv(path, comment="#"), options)
    with path.open() as file:
        first = file.readline()
    if first.startswith("# sampling_rate"):
        for column in contents.columns:
            column.rate = float(first.split()[3])
    return contents
