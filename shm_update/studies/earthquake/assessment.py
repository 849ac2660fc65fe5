"""From an earthquake's record to each storey's drift."""

from __future__ import annotations

from contextlib import closing

import numpy as np
from threadpoolctl import threadpool_limits

from shm_update.jobs.errors import blaming
from shm_update.jobs.spec import Job
from shm_update.messages import Progress, silent
from shm_update.models import build_structure
from shm_update.studies.earthquake import model_error
from shm_update.studies.earthquake.drift_limits import drift_limits
from shm_update.studies.earthquake.event import Event, read_event
from shm_update.studies.earthquake.high_pass import tuned_with_smoother
from shm_update.studies.earthquake.isolation_checks import isolation_notices, slow_sway_notices
from shm_update.studies.earthquake.left_out import leave_floors_out
from shm_update.studies.earthquake.model_draws import ModelDraws, draw_models
from shm_update.studies.earthquake.peaks import draw_peaks
from shm_update.studies.earthquake.result import QuakeAssessment
from shm_update.studies.earthquake.tracking import track_frequencies
from shm_update.studies.earthquake.tuning import tuned_like

_PEAKS_STREAM = 14  # any number; it keeps these random draws apart from the model's


def assess_quake(
    job: Job, seed: int, workers: int | None, progress: Progress = silent
) -> QuakeAssessment:
    # A threaded BLAS rounds differently with its number of threads.
    with threadpool_limits(1), blaming(job), closing(build_structure(job.structure)) as structure:
        progress("Reading records", None)
        event = read_event(job, structure)
        draws = draw_models(job, event, seed, workers, progress)
        return estimate(job, event, draws, seed, progress)


def estimate(
    job: Job, event: Event, draws: ModelDraws, seed: int, progress: Progress
) -> QuakeAssessment:
    building, shaking = event.building, event.shaking
    progress("Following the frequencies", None)
    likeliest, smoother = tuned_with_smoother(shaking, draws.models[0], event.settings.high_pass)
    tracks = track_frequencies(shaking, likeliest, building.directions)
    sensor_floors = building.sensor_floors(likeliest)
    left_out = leave_floors_out(shaking, smoother, likeliest, sensor_floors)
    allowance = model_error.allowance_for(tracks, left_out, draws.fall_since_the_run)

    models = [tuned_like(model, likeliest) for model in draws.models]
    measured = building.measured(likeliest)
    rng = np.random.default_rng([seed, _PEAKS_STREAM])
    outline = building.structure.outline
    peaks = draw_peaks(
        smoother, models, event.heights, measured, allowance, rng, progress, outline.isolation
    )
    motion = smoother.estimate(likeliest)
    limits = drift_limits(event.settings)
    of_isolators = isolation_notices(outline, shaking, sensor_floors, motion)
    if not of_isolators and "isolation_suspected" not in {notice.code for notice in draws.notices}:
        of_isolators = slow_sway_notices(outline, likeliest.frequency.min(), draws.measured)
    repeated = {notice.code for notice in of_isolators}
    warnings = (
        *model_error.softening_notices(tracks, peaks, limits[0]),
        *of_isolators,
        *event.notices,
        *model_error.prediction_notices(left_out),
        *model_error.ending_notices(motion),
        *(notice for notice in draws.notices if notice.code not in repeated),
        *job.notices,
    )
    return QuakeAssessment(
        title=job.title,
        settings=event.settings,
        outline=outline,
        directions=building.directions,
        heights=event.heights,
        measured=measured,
        shaking=shaking,
        places=tuple(map(str, building.locations)),
        motion=motion,
        peaks=peaks,
        limits=limits,
        tracks=tuple(tracks),
        left_out=left_out,
        model=draws.source,
        high_pass=smoother.high_pass,
        allowance=allowance,
        warnings=warnings,
        files=event.files,
        seed=seed,
    )
