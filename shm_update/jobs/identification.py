"""A job's modes: identified from its records, or taken from its table."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from shm_update.jobs.errors import blaming, require_records
from shm_update.jobs.job_modes import JobModes
from shm_update.jobs.measured_modes import MeasuredModesSpec
from shm_update.jobs.spec import Analysis, Job
from shm_update.jobs.vertical import horizontal_modes, horizontal_survey
from shm_update.messages import InputError, Progress, joined, silent
from shm_update.modal import findings
from shm_update.modal.footing import without_unmeasured_base
from shm_update.modal.identify import identify
from shm_update.modal.measured import MeasuredModes
from shm_update.modal.overruling import Overruling
from shm_update.notices import Notice
from shm_update.records import Record, load_record
from shm_update.records.spec import channel_locations


def identify_job(
    job: Job, records: Sequence[Record] | None = None, progress: Progress = silent
) -> JobModes:
    """Pass `records` if they are loaded already. Otherwise they are read, and need no units."""
    with blaming(job):
        records = records or _load_records(job)
        locations = [[channel.location for channel in record.sensors] for record in records]
        analysis = job.analysis
        identified = identify(
            records,
            locations,
            band=analysis.band,
            exclude=analysis.exclude,
            keep=analysis.keep,
            drop=analysis.drop,
            progress=progress,
        )
    bases = []
    for setup, places in zip(identified.setups, locations, strict=True):
        if setup.base:
            bases += [place for place in places if place and place.is_base]
    return JobModes(
        **vars(identified),
        title=job.title,
        bases=tuple(dict.fromkeys(bases)),
        plan=_mean_plan(job),
        seconds=sum(setup.duration for setup in identified.setups),
        account=tuple(entry for record in records for entry in record.account),
    )


def modes_of_job(job: Job, progress: Progress = silent) -> JobModes:
    """Those of its records or its `measured_modes` that `[analysis]` keeps. No model is built."""
    table = job.measured_modes
    if table is None:
        for number, record in enumerate(job.records, 1):
            with blaming(job, f"records[{number}]"):
                channel_locations(record.channels)  # a missing place is told before the long work
        identified = horizontal_survey(identify_job(job, progress=progress))
        modes = identified.modes.only(range(len(identified.modes))[: job.analysis.modes])
        return replace(identified, modes=modes, notices=(*job.notices, *identified.notices))
    with blaming(job, "measured_modes"):
        modes, unmet = table_modes(table, job.analysis)
    notices = (*job.notices, *unmet)
    if table.identified:
        title = job.title or table.identified.title
        return replace(table.identified, modes=modes, title=title, notices=notices)
    band = float(modes.frequency[0]), float(modes.frequency[-1])
    return JobModes.without_spectra(modes, band=band, title=job.title, notices=notices)


def table_modes(table: MeasuredModesSpec, analysis: Analysis) -> tuple[MeasuredModes, list[Notice]]:
    """Those that [analysis] keeps, and warnings of its entries and of their file."""
    modes, of_vertical = horizontal_modes(without_unmeasured_base(table.modes()))
    overruling = Overruling(analysis.band, analysis.exclude, analysis.keep, analysis.drop)
    wanted, not_dropped = overruling.wanted(modes.frequency, analysis.band or (0, np.inf))
    if not len(wanted):
        raise InputError(
            "none of the measured modes is in the band",
            "Widen `band`, or take them out of `exclude` and `drop`.",
            place="analysis",
            code="bad_value",
        )
    _, of_the_file = table.file_account()
    notices = [*of_the_file, *of_vertical, *findings.of_dropping(not_dropped)]
    if not_kept := [kept for kept in analysis.keep if not findings.has_mode_near(modes, kept)]:
        message = (
            f"`keep` names {joined(f'{kept:g}' for kept in not_kept)} Hz, which is not among the "
            "measured modes. Give `keep` to `modes`, which can fit one there."
        )
        notices.append(Notice("overruling", message))
    return modes.only(wanted[: analysis.modes]), notices


def _load_records(job: Job) -> list[Record]:
    require_records(job)
    records = []
    for number, spec in enumerate(job.records, 1):
        with blaming(job, f"records[{number}]"):
            records.append(load_record(spec, need_units=False))
    return records


def _mean_plan(job: Job) -> tuple[float, float] | None:
    if not job.structure or not job.structure.sides:
        return None
    along_x, along_y = np.mean(job.structure.sides, axis=0).tolist()
    return along_x, along_y
