"""A first job's tables for an OpenSees script, which is run to find its floors."""

from __future__ import annotations

from contextlib import closing
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from shm_update.api.starter.toml_text import commented, path_from
from shm_update.messages import InputError, Progress, joined
from shm_update.models import Structure, StructureSpec, build_structure
from shm_update.updating.inputs import nominal_frequencies

_EVERY_TAG = "0-2147483647"  # OpenSees's tags are 32-bit integers
_MODES_SHOWN = 6  # enough to recognise the model by, on one line
# The example's sampling rate.
_USUAL_RATE = 50  # Hz, as in the other examples
_SAMPLES_A_CYCLE = 20  # of a stiff model's first mode, which leaves room for its next few modes
_MOST_SIMULATED_MODES = 40  # below the Nyquist frequency, since each adds to a simulation's time


@dataclass(frozen=True)
class ModelTables:
    structure: str
    example_record: str
    sampling_rate: int


def model_tables(model: Path, folder: Path, progress: Progress) -> ModelTables:
    """For a job in `folder`."""
    structure, factors = _built(model, progress)
    with closing(structure):
        hertz = nominal_frequencies(structure)
        drawing = structure.drawing([])
    lowest = joined(f"{frequency:.4g}" for frequency in hertz[:_MODES_SHOWN])
    remarks = [*structure.remarks, f"Its lowest modes are at {lowest} Hz."]
    lines = ["[structure]", f"model = {path_from(folder, model)}", factors]
    if not structure.heights:
        lines.append(commented('# length_unit = "mm"', "the model's; needed for a channel's `at`"))
    rate = max(_USUAL_RATE, round(_SAMPLES_A_CYCLE * hertz[0]))
    if len(hertz) > _MOST_SIMULATED_MODES:
        rate = min(rate, int(np.ceil(2 * hertz[_MOST_SIMULATED_MODES])))
    assert drawing
    return ModelTables(
        "\n".join([*lines, *(commented("", remark) for remark in remarks)]),
        _example_record(len(structure.floors), len(drawing.axes), rate),
        rate,
    )


def _built(model: Path, progress: Progress) -> tuple[Structure, str]:
    """The structure, and the line that gives its factors."""

    def build(factors: object) -> Structure:
        spec = StructureSpec.parse({"model": model.absolute(), "factors": factors})
        if spec.model and not spec.model.is_file():  # Building it would point to a job's key.
            raise InputError("is not a file", "Check the path.", spec.model, code="missing_file")
        return build_structure(spec, progress)

    try:
        remark = 'or by element tag: { core = "101-140", podium = [1, 2, 3] }'
        return build("storeys"), commented('factors = "storeys"', remark)
    except InputError as error:
        if error.place != "structure.factors":
            raise
    line = f'factors = {{ all = "{_EVERY_TAG}" }}'
    return build({"all": _EVERY_TAG}), commented(line, "EDIT: no floors were found; give tags")


def _example_record(floors: int, dimensions: int, rate: int) -> str:
    chosen = sorted({1, (floors + 1) // 2, floors}) if floors else []
    ways = [', direction = "x"', ', direction = "y"'] if dimensions == 3 else [""]
    places = [f"floor = {floor}{way}" for way in ways for floor in chosen]
    entries = [f"  {{ column = {column}, {place} }}," for column, place in enumerate(places, 1)]
    point = ", ".join(["0.0"] * dimensions)
    # Where there are floors, the channels at a node and at a point are only shown in comments.
    opening = "  # { column = " if places else "  { column = "
    return "\n".join(
        [
            commented(
                'file = "record.csv"', "to try it: shm-update simulate job.toml --out record.csv"
            ),
            commented(f"sampling_rate = {rate}", "Hz, where the file has no clock"),
            commented('unit = "m/s2"', "or g, gal, mm/s, m ...: it tells the quantity too"),
            commented("channels = [", "EDIT: each on a floor, at a node, or at coordinates"),
            *entries,
            f'{opening}{len(places) + 1}, node = 1, direction = "x" }},',
            f'{opening}{len(places) + 2}, coordinates = [{point}], direction = "x" }},',
            "]",
        ]
    )
