"""The job file: a structure, its records, and how to analyse or simulate them."""

from __future__ import annotations

import os
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import (
    AfterValidator,
    BeforeValidator,
    Field,
    PrivateAttr,
    ValidationInfo,
    field_validator,
    model_validator,
)

from shm_update.inference.settings import LEAST_PROBABILITY, MOST_EXTRA_SAMPLES, MOST_SAMPLES
from shm_update.jobs.floors import floor_number_notices, on_floors
from shm_update.jobs.measured_modes import MeasuredModesSpec, Places
from shm_update.jobs.monitor import MonitorSpec, SeriesSpec
from shm_update.jobs.priors import Priors
from shm_update.jobs.quake import QuakeSpec
from shm_update.messages import InputError
from shm_update.models import StructureSpec
from shm_update.records import RecordSpec
from shm_update.records.spec import KNOWN_FLOORS, FloorNumber
from shm_update.schema import (
    Duration,
    Frequency,
    OneOrMany,
    Table,
    TomlFile,
    in_si,
    positive,
    read_toml,
)
from shm_update.spectra.likelihood import Excitation
from shm_update.units import Quantity


def _rising(band: tuple[float, float]) -> tuple[float, float]:
    if not 0 <= band[0] < band[1]:
        raise InputError(
            f"[{band[0]:g}, {band[1]:g}] is no range of frequencies", "Write [low, high] in Hz."
        )
    return band


def _pair(value: object) -> object:
    if not isinstance(value, list | tuple) or len(value) != 2:
        raise InputError(f"{value!r} is no range of frequencies", "Write [low, high] in Hz.")
    return value


def _below_critical(ratio: float) -> float:
    if ratio >= 1:
        raise InputError(f"a damping ratio of {ratio:g} is overdamped", 'Write 0.02 or "2 %".')
    return ratio


def _list_of_pairs(value: object) -> object:
    """A single [low, high] stands for a list of one."""
    one_pair = isinstance(value, list | tuple) and value and not isinstance(value[0], list | tuple)
    return [value] if one_pair else value


_Hertz = Annotated[float, in_si("frequency")]
Band = Annotated[tuple[_Hertz, _Hertz], BeforeValidator(_pair), AfterValidator(_rising)]
Count = Annotated[int, Field(strict=True, ge=1)]
_Ratio = Annotated[float, positive("ratio")]
_Damping = Annotated[_Ratio, AfterValidator(_below_critical)]
_Level = Annotated[float, in_si("spectral density"), Field(ge=0)]


class Analysis(Table):
    """What is fitted, in which band, and with how many modes."""

    data: Literal["spectra", "modes"] | None = None
    method: Literal["calibrated", "paper"] = "calibrated"
    band: Band | None = None
    exclude: Annotated[list[Band], BeforeValidator(_list_of_pairs)] = Field(default_factory=list)
    keep: Annotated[list[Frequency], OneOrMany] = Field(default_factory=list)
    drop: Annotated[list[Frequency], OneOrMany] = Field(default_factory=list)
    modes: Count | None = None
    excitation: Excitation = "modal"
    segment: Duration = 10.0


class Sampler(Table):
    """A key that is left out takes the sampler's default, but `method` follows the analysis."""

    method: Literal["calibrated", "paper", "abus"] | None = None
    samples_per_level: Annotated[int, Field(strict=True, ge=100, le=MOST_SAMPLES)] | None = None
    level_probability: Annotated[float, Field(ge=LEAST_PROBABILITY, le=0.5)] | None = None
    max_calls: Annotated[int, Field(ge=1000)] | None = None
    extra_samples: Annotated[int, Field(strict=True, ge=0, le=MOST_EXTRA_SAMPLES)] = 0


class Simulation(Table):
    """The true building and its sensors, for a simulated record. The inference never reads it."""

    stiffness_factor: Annotated[list[_Ratio], OneOrMany] | None = None
    damping: Annotated[list[_Damping], OneOrMany] = [0.01]
    force_psd: Annotated[list[_Level], OneOrMany] = [1e-8]
    noise_psd: Annotated[list[_Level], OneOrMany] = [1e-8]
    force_slope: Annotated[float, Field(ge=-6, le=6)] = 0.0
    excitation: Excitation | None = None
    quantity: Quantity = "acceleration"
    duration: Duration = 1800.0
    sampling_rate: Frequency = 50.0
    floors: Annotated[list[FloorNumber], OneOrMany, Field(min_length=1)] | None = None
    channels: Places | None = None
    series: SeriesSpec | None = None

    @model_validator(mode="after")
    def _places_are_clear(self) -> Self:
        if self.channels and self.floors:
            raise InputError("has both `floors` and `channels`", "Give one of them.")
        if not all(channel.location for channel in self.channels or ()):
            raise InputError(
                "one of its `channels` has no place", "Give its `floor`.", code="missing_key"
            )
        return self


class Job(Table):
    """A checked job. Build one with `Job.load`; docs/job.md describes each table.

    Attributes
    ----------
    title, structure, records, analysis, priors, sampler, simulation
        Its tables, in SI and with their defaults filled in.
    """

    title: str = ""
    structure: StructureSpec
    records: Annotated[list[RecordSpec], OneOrMany] = Field(default_factory=list)
    measured_modes: MeasuredModesSpec | None = None
    analysis: Analysis = Analysis()
    priors: Priors = Priors()
    sampler: Sampler = Sampler()
    simulation: Simulation | None = None
    quake: QuakeSpec | None = None
    monitor: MonitorSpec | None = None
    _file: Path | None = PrivateAttr(default=None)

    @model_validator(mode="wrap")
    @classmethod
    def _needs_a_structure(cls, data: Any, validate: Callable[[Any], Self]) -> Self:
        # An unknown key may be a misspelt [structure], which the check of the keys explains better.
        keys_are_known = isinstance(data, Mapping) and set(data) <= set(cls.model_fields)
        is_required = cls.model_fields["structure"].is_required()
        if is_required and keys_are_known and data.get("structure") is None:
            remedy = "Add a [structure] table, which this command needs. `modes` needs none."
            raise InputError("this key is missing", remedy, place="structure", code="missing_key")
        return validate(data)

    @field_validator("structure", mode="before")
    @classmethod
    def _from_its_own_file(cls, value: Any, info: ValidationInfo) -> Any:
        """`structure` may be the path of a file that holds its keys, with or without a heading."""
        if not isinstance(value, str | Path):
            return value
        path = Path((info.context or {}).get("folder", "")) / value
        tables = read_toml(path)
        keys = tables.get("structure", tables)
        if not isinstance(keys, Mapping):
            raise InputError(
                "has no [structure] table", "Describe the building in it.", path, code="missing_key"
            )
        return StructureSpec.parse(TomlFile(keys, tables.notices), path)

    @field_validator("structure")
    @classmethod
    def _names_its_floors(cls, structure: Any, info: ValidationInfo) -> Any:
        """The tables that follow it may give a floor by its name."""
        if structure and info.context is not None:
            info.context[KNOWN_FLOORS] = structure.known_floors
        return structure

    @field_validator("records", "measured_modes", "simulation")
    @classmethod
    def _on_the_floors(cls, value: Any, info: ValidationInfo) -> Any:
        structure = info.data.get("structure")
        if not structure or not value:
            return value
        if isinstance(value, list):
            numbered = enumerate(value, 1)
            return [on_floors(record, structure, f"records[{n}]") for n, record in numbered]
        return on_floors(value, structure, str(info.field_name))

    @model_validator(mode="after")
    def _one_kind_of_data(self) -> Self:
        if self.measured_modes and self.records:
            remedy = "Keep one: [measured_modes] takes the place of [[records]]."
            raise InputError("the job has both records and measured modes", remedy)
        if self.measured_modes and self.analysis.data == "spectra":
            remedy = "Remove `data` from [analysis], or give [[records]]."
            raise InputError("measured modes have no spectra", remedy, place="analysis.data")
        return self

    @property
    def data(self) -> Literal["spectra", "modes"]:
        """What the structure is updated from."""
        return "modes" if self.measured_modes else self.analysis.data or self.structure.usual_data

    @classmethod
    def load(cls, source: str | Path | Mapping[str, Any] | Self) -> Self:
        """Read and check a job.

        Parameters
        ----------
        source
            A TOML file, or its tables as a mapping. A `Job` is returned as it is.

        Returns
        -------
        Job
            Paths in it are relative to its file, or else to the working folder.

        Raises
        ------
        InputError
            The file cannot be read, or a key is missing, unknown or wrong.
        """
        if isinstance(source, Mapping):
            return cls._of_a_user(source, None)
        if isinstance(source, Job):
            return source
        if not isinstance(source, str | os.PathLike):
            raise InputError(
                f"this {type(source).__name__} is no job",
                "Give a job's file or its tables. In those, what `modes` returned is "
                '"measured_modes": found, and a simulated record is "records": [record.table()].',
                code="bad_value",
            )
        return cls._of_a_user(read_toml(Path(source)), Path(source))

    @classmethod
    def _of_a_user(cls, tables: Mapping[str, Any], file: Path | None) -> Self:
        """Only tables as they were written can be checked so: `parse` turns names into numbers."""
        job = cls.parse(tables, file)
        job._file = file
        if job.structure:
            job._notices += floor_number_notices(tables, job.structure.known_floors)
        return job

    @property
    def file(self) -> Path | None:
        return self._file

    def changed(self, **changes: Any) -> Self:
        """Copy the job with other values: `job.changed(analysis={"modes": 5}, records=[...])`.

        Parameters
        ----------
        changes
            By table. A mapping updates the keys that it names; anything else replaces the whole.
            So does a whole structure or a whole record; other keys of `records` go to every record.

        Returns
        -------
        Job
            The copy, checked.

        Raises
        ------
        InputError
            A key is unknown or wrong.
        """
        tables = self.written()
        for name, change in changes.items():
            tables[name] = _changed(getattr(self, name, None), change)
        job = self.parse(tables, self._file)
        job._file = self._file
        return job


def _changed(old: Any, change: Any) -> Any:
    """One of a job's tables after `Job.changed`."""
    if not isinstance(change, Mapping) or isinstance(old, StructureSpec):
        return change
    if isinstance(old, Table):
        return old.written() | dict(change)
    has_source = "file" in change or "data" in change
    is_whole_record = has_source and "channels" in change
    if not isinstance(old, list) or not old or is_whole_record:
        return change
    # A new source of samples takes the place of the old, whether that was a file or an array.
    cleared = {"file": None, "data": None} if has_source else {}
    return [record.written() | cleared | dict(change) for record in old]


class RecordsJob(Job):
    """A job for the commands that need no model."""

    structure: StructureSpec | None = None  # type: ignore[assignment]
