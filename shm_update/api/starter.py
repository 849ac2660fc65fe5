"""A commented job to edit."""

from __future__ import annotations

import json
import os
from pathlib import Path

from shm_update.api.destination import new_file
from shm_update.atomic import write_text
from shm_update.records import describe_file
from shm_update.units import find_motion_unit

_JOB = """\
# Bare numbers are SI; a string may carry a unit. Lists run from the lowest storey up.
title = "My building"

[structure]                 # EDIT: these three values are an example, not your building
storeys = {storeys}
mass = "1000 t"             # of each floor: one value, or a list
stiffness = "2e6 kN/m"      # nominal, of each storey; results are factors on it
# groups = [[1, 2], [3, 4]] # storeys that share one factor

[[records]]                 # repeat this table for each setup of roving sensors
{record}

[analysis]
# band = [0.3, 14]          # Hz; by default, from the nominal model and the record
# exclude = [[4.9, 5.1]]    # Hz; machine harmonics to leave out
# excitation = "modal"      # or "floors", "ground"; a channel on floor 0 is a measured base

[priors]
# stiffness_factor = {{ log_uniform = [0.333, 3] }}
# damping = {{ log_uniform = [0.001, 0.25] }}

[simulation]                # for `simulate`, `place` and `study`; `run` never reads it
# stiffness_factor = 0.9    # one value, or a list
damping = 0.01
force_psd = "1e-10 g2/Hz"
noise_psd = "1e-10 g2/Hz"
duration = "30 min"
sampling_rate = 50
floors = {floors}
"""
_EXAMPLE_RECORD = """\
file = "record.csv"         # to try it: shm-update simulate job.toml --out record.csv
sampling_rate = 50          # Hz, where the file has no clock
unit = "m/s2"               # or g, gal, mm/s, m ...: it tells the quantity too
channels = [                # column: a name, or a position from 1
  { column = 1, floor = 1 },
  { column = 2, floor = 3 },
  { column = 3, floor = 5 },
]"""


def init(folder: str | Path, record: str | Path | None = None, *, force: bool = False) -> Path:
    """Write `folder`/job.toml, with the channels and rate of `record` if that is given."""
    path = new_file(Path(folder) / "job.toml", force)
    storeys, floors, table = 5, [1, 3, 5], _EXAMPLE_RECORD
    if record is not None:
        storeys, table = _record_table(Path(record), path.parent)
        floors = list(range(1, storeys + 1))
    write_text(path, _JOB.format(storeys=storeys, record=table, floors=floors))
    return path


def _record_table(record: Path, folder: Path) -> tuple[int, str]:
    found = describe_file(record)
    try:
        file = Path(os.path.relpath(record.resolve(), folder.resolve()))
    except ValueError:  # on another Windows drive
        file = record.resolve()
    lines = [f"file = {_text(file.as_posix())}"]
    if found.sampling_rate:
        lines.append(f"sampling_rate = {found.sampling_rate:.7g}  # Hz, from the file")
    else:
        lines.append("# sampling_rate = 100       # EDIT: Hz; the file has no clock")
    if not all(unit and find_motion_unit(unit) for _, _, unit in found.columns):
        lines.append(
            '# unit = "m/s2"             # EDIT: or g, gal, mm/s, m ...; the file omits it'
        )
    lines.append(
        "channels = [                # EDIT: set each floor (0 is the base); delete the rest"
    )
    names = [name for _, name, _ in found.columns]
    for floor, (position, name, unit) in enumerate(found.columns, 1):
        named = name and names.count(name) == 1 and name != f"column {position}"
        entry = f"  {{ column = {_text(name) if named else position}, floor = {floor} }},"
        lines.append(entry + (f"  # {_text(unit)}, from the file" if unit else ""))
    return len(names), "\n".join([*lines, "]"])


def _text(value: str) -> str:
    """A TOML string, whose escapes are JSON's."""
    return json.dumps(value, ensure_ascii=False).replace("\x7f", "\\u007f")
