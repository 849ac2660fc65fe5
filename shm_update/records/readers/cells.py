from __future__ import annotations

from typing import Any

from shm_update.records.columns import Column, InMemory
from shm_update.records.spec import FileOptions


def cell_column(name: str, cells: Any, options: FileOptions) -> Column:
    return Column(name, InMemory(cells.to_numpy(float)))
