"""The folder that `modes` writes."""

from __future__ import annotations

from itertools import accumulate
from pathlib import Path

import numpy as np
from markupsafe import Markup

from shm_update.jobs.spec import RecordsJob
from shm_update.messages import joined
from shm_update.modal.floor_motion import FloorMotion, floor_motion
from shm_update.modal.result import IdentifiedModes, Setup
from shm_update.reporting.common.band import band_facts
from shm_update.reporting.common.figures import inline, styled
from shm_update.reporting.common.folder import write_folder
from shm_update.reporting.common.page import render_page
from shm_update.reporting.common.record_tables import file_facts
from shm_update.reporting.common.tables import json_text
from shm_update.reporting.common.text import counted, duration
from shm_update.reporting.modes import figures, tables
from shm_update.reporting.modes.animation import moving_frame
from shm_update.reporting.modes.universal_file import uff_text

_MOST_DRAWN = 24  # modes, which keeps the page small and quick
_DENSITY_UNIT = {"acceleration": "(m/s²)²/Hz", "velocity": "(m/s)²/Hz", "displacement": "m²/Hz"}


def write_modes(found: IdentifiedModes, job: RecordsJob, folder: Path) -> None:
    plan, levels = None, []
    if spec := job.structure:
        plan = np.mean(spec.plan, axis=0) if spec.plan else None
        if spec.height:
            levels = [0.0, *accumulate(np.resize(spec.height, spec.storey_count))]
    files = {
        "modes.csv": tables.modes_csv(found),
        "modes.uff": uff_text(found.modes, levels),
        "report.html": _page(found, job, floor_motion(found.modes, plan)),
        "summary.json": json_text(found.summary()),
    }
    write_folder(folder, files)


@styled()
def _page(found: IdentifiedModes, job: RecordsJob, floors: FloorMotion | None) -> str:
    modes, drawn = found.modes, min(len(found.modes), _MOST_DRAWN)
    names = floors.names if floors else ()
    has_shapes = drawn and len(modes.channels) > 1
    seconds = sum(setup.duration for setup in found.setups)
    sources = {source.file: source.sha256 for setup in found.setups for source in setup.sources}
    return render_page(
        "modes/report.html",
        kind="Modal report",
        title=job.title,
        byline=f"{counted(len(modes.channels), 'channel')} · {duration(seconds)} of vibration",
        answer=tables.modes_answer(found, names),
        warnings=found.warnings,
        table=drawn and tables.mode_table(found, names),
        left_out=len(modes) - drawn,
        on_a_base=any(setup.base for setup in found.setups),
        setups=[_setup_view(found, setup) for setup in found.setups],
        fits=drawn and _fits(found, drawn),
        animations=[
            (
                figures.title(modes, mode),
                name,
                moving_frame(floors, mode, f"Mode {mode + 1}: {name}"),
            )
            for mode, name in enumerate(names[:drawn])
            if floors
        ],
        shapes=has_shapes and inline(figures.shape_figure(modes, drawn), "The modes' shapes"),
        mac=has_shapes and drawn > 1 and inline(figures.mac_figure(modes), "The MAC matrix"),
        channels=tables.channel_table(found),
        inputs=band_facts(found.band, job.analysis.exclude),
        files=file_facts(sources),
    )


def _setup_view(found: IdentifiedModes, setup: Setup) -> tuple[str, Markup]:
    line = (
        f"{counted(len(setup.found.modes.channels), 'channel')}, {duration(setup.duration)} used, "
        f"at {setup.sampling_rate:.6g}\u00a0Hz"
    )
    if setup.base:
        line += f". The base's motion ({joined(setup.base, 4)}) is taken as the input"
    unit = f", {_DENSITY_UNIT[found.quantity]}" if found.scaled else ""
    figure = figures.singular_value_figure(setup, found.band, unit)
    return line, inline(figure, "Singular values of the spectra, with the modes marked")


def _fits(found: IdentifiedModes, drawn: int) -> Markup:
    """Each mode in the first setup that shows it."""
    fits = []
    for mode in range(drawn):
        setup = next(setup for setup in found.setups if mode in setup.merged_as)
        own, heading = setup.merged_as.index(mode), figures.title(found.modes, mode)
        fits.append((heading, setup.found.modes.frequency[own], setup.found.fits[own]))
    return inline(figures.fit_figure(fits), "Each mode's peak, measured and fitted")
