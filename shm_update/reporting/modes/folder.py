"""The folder that `modes` writes."""

from __future__ import annotations

from contextlib import closing
from functools import partial
from itertools import accumulate
from pathlib import Path

import numpy as np
from markupsafe import Markup

from shm_update.atomic import Content
from shm_update.jobs.job_modes import JobModes
from shm_update.jobs.spec import RecordsJob
from shm_update.jobs.stored_modes import MODES_FILE, save_modes
from shm_update.messages import InputError, counted, joined
from shm_update.modal.floor_motion import FloorMotion
from shm_update.modal.measured import MeasuredModes
from shm_update.models import build_structure
from shm_update.models.building.polygon import Polygon
from shm_update.models.drawing import Drawing
from shm_update.reporting.common.band import band_facts
from shm_update.reporting.common.figures import inline, styled
from shm_update.reporting.common.folder import write_folder
from shm_update.reporting.common.page import render_page
from shm_update.reporting.common.record_tables import file_facts
from shm_update.reporting.common.tables import json_text
from shm_update.reporting.common.text import duration
from shm_update.reporting.modes import figures, tables
from shm_update.reporting.modes.animation import moving_frame
from shm_update.reporting.modes.universal_file import needs_the_model, uff_text


def write_modes(identified: JobModes, job: RecordsJob, folder: Path) -> None:
    files: dict[str, Content] = {
        MODES_FILE: partial(save_modes, identified),
        "modes.csv": tables.modes_csv(identified),
        "modes.uff": uff_text(identified.modes, _floor_levels(job), _drawing(identified, job)),
        "report.html": _page(identified, job),
        "summary.json": json_text(identified.summary()),
    }
    write_folder(folder, files)


def _floor_levels(job: RecordsJob) -> list[float]:
    """From floor 0, in metres; none if the job gives no heights."""
    structure = job.structure
    if not structure or not structure.height:
        return []
    return [0.0, *accumulate(np.resize(structure.height, structure.storey_count))]


def _drawing(identified: JobModes, job: RecordsJob) -> Drawing | None:
    """Of a model that alone knows where its floors and nodes are."""
    places = [place for place in identified.modes.locations if place and needs_the_model(place)]
    if not places or not job.structure or not job.structure.is_a_program:
        return None
    try:
        with closing(build_structure(job.structure)) as structure:
            return structure.drawing(places)
    except InputError:
        return None  # The modes need no model, and modes.uff says that the places are not known.


@styled()
def _page(identified: JobModes, job: RecordsJob) -> str:
    modes, setups = identified.modes, identified.setups
    floors = tables.floors_in_motion(identified)
    names = floors.names if floors else ()
    drawn = min(len(modes), figures.MOST_DRAWN)
    has_shapes = drawn and len(modes.channels) > 1
    outlines = job.structure.polygons if job.structure else []
    length = duration(identified.seconds)
    sources = {source.file: source.sha256 for setup in setups for source in setup.sources}
    return render_page(
        "modes/report.html",
        kind="Modal report",
        title=identified.title,
        byline=f"{counted(len(modes.channels), 'channel')} · {length} of vibration",
        answer=tables.modes_answer(identified, names),
        warnings=identified.warnings,
        table=drawn and tables.mode_table(identified, names),
        left_out=len(modes) - drawn,
        on_a_base=any(setup.base for setup in setups),
        setups=[_setup_view(identified, index) for index in range(len(setups))],
        other_peaks=identified.other_peaks and tables.other_peak_table(identified),
        fits=drawn and _fits(identified, drawn),
        animations=_animations(modes, floors, drawn, outlines) if floors else [],
        shapes=has_shapes and inline(figures.shape_figure(modes, drawn), "The modes' shapes"),
        mac=has_shapes and drawn > 1 and inline(figures.mac_figure(modes), "The MAC matrix"),
        channels=tables.channel_table(identified),
        inputs=band_facts(identified.band, job.analysis.exclude),
        account=identified.account,
        files=file_facts(sources),
    )


def _animations(
    modes: MeasuredModes, floors: FloorMotion, drawn: int, outlines: list[Polygon]
) -> list[tuple[str, str, Markup]]:
    """Each mode's title, its name and its moving frame."""
    animations = []
    for mode, name in enumerate(floors.names[:drawn]):
        frame = moving_frame(floors, mode, f"Mode {mode + 1}: {name}", outlines)
        animations.append((figures.title(modes, mode), name, frame))
    return animations


def _setup_view(identified: JobModes, index: int) -> tuple[str, Markup]:
    setup = identified.setups[index]
    channels = counted(len(setup.found.modes.channels), "channel")
    line = f"{channels}, {duration(setup.duration)} used, at {setup.sampling_rate:.6g}\u00a0Hz"
    if setup.base:
        line += f". The base's motion ({joined(setup.base, 4)}) is taken as the input"
    figure = figures.singular_value_figure(identified, index)
    return line, inline(figure, "Singular values of the spectra, with the modes marked")


def _fits(identified: JobModes, drawn: int) -> Markup:
    """Each mode in the first setup that shows it."""
    fits = []
    for mode in range(drawn):
        setup = next(setup for setup in identified.setups if mode in setup.merged_as)
        index = setup.merged_as.index(mode)
        heading = figures.title(identified.modes, mode)
        fits.append((heading, setup.found.modes.frequency[index], setup.found.fits[index]))
    return inline(figures.fit_figure(fits), "Each mode's peak, measured and fitted")
