"""Which storey an alert points to, by the damage analysis of the modes before and after."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np

from shm_update.jobs.spec import Job
from shm_update.messages import InputError, Progress, joined, silent
from shm_update.modal.measured import LN_DAMPING, LN_FREQUENCY, SHAPE, Cluster, MeasuredModes
from shm_update.models import build_structure
from shm_update.studies.damage.localisation import STRUCTURE_DRAWS, locate
from shm_update.studies.monitoring.alerts import Alert
from shm_update.studies.monitoring.intake import digest
from shm_update.studies.monitoring.pairing import aligned_shapes
from shm_update.studies.monitoring.period import Period
from shm_update.studies.monitoring.robust import MAD_TO_SD, median
from shm_update.studies.monitoring.store import Store
from shm_update.studies.monitoring.watch import SETTLING, LastingChange
from shm_update.updating.data.modes.inputs import inputs_of_modes
from shm_update.updating.update import updated_model

_SEED = 1  # fixed, so that every call names the same storey
_ROUGH = 20_000  # calls of the model: the baseline's posterior gives only a few draws
_LOSS = 0.01  # of a storey's stiffness: alerts are raised for far less than `damage`'s usual 5 %
_MOST_INDEPENDENT = 20  # windows, since the weather moves shapes too
_LEAST_SHAPE_SD = 0.001
_JOINT_SD = 0.02  # in ln frequency: how much of a change the joint movement may have taken
_WORTH_NAMING = 0.1


def with_storey(
    alert: Alert, change: LastingChange, period: Period, job: Job, store: Store, progress: Progress
) -> Alert:
    """The alert must get out, so a structure that cannot be used is only remarked on."""
    before, after = _modes_around(change, period)
    try:
        key = _key(job, before, after)
        if (found := store.get(alert.start.isoformat(), "storey", key)) is None:
            progress("Finding the storey", None)
            found = _located(job, before, after)
            store.put(alert.start.isoformat(), {"storey": (key, found)})
    except (InputError, OSError, np.linalg.LinAlgError) as error:
        return replace(alert, message=f"{alert.message} No storey can be named: {error}")
    where = tuple((place["storey"], place["probability"]) for place in found["places"])
    return replace(alert, message=f"{alert.message} {_in_words(found)}", where=where)


def _key(job: Job, *sides: MeasuredModes) -> str:
    files = [(each.stat().st_size, each.stat().st_mtime_ns) for each in job.structure.files()]
    values = [(each.frequency.round(6).tolist(), each.shapes.round(5).tolist()) for each in sides]
    return digest([job.model_dump(include={"structure", "priors", "records"}), files, values])


def _located(job: Job, before: MeasuredModes, after: MeasuredModes) -> dict[str, Any]:
    job = job.changed(
        analysis={"data": "modes"}, sampler={"max_calls": _ROUGH, "method": "calibrated"}
    )
    rng = np.random.default_rng(_SEED)
    inputs = inputs_of_modes(job, build_structure(job.structure), before)
    with updated_model(inputs, _SEED, workers=1, progress=silent) as model:
        found = locate(model.draw(STRUCTURE_DRAWS, rng), before, after, rng, are_matched=True)
    if found is None:
        raise InputError("none of the tracked modes is the model's", "Check [structure].")
    local = found.p_damage(_LOSS)
    places = [
        {
            "storey": place.storey,
            "name": place.name
            + f" along {place.direction}"
            * (len(found.outline.directions) > 1 and bool(place.direction)),
            "probability": place.probability,
            "loss": place.loss and [place.loss["q05"], place.loss["q95"]],
        }
        for place in found.where(_LOSS)
    ]
    return {"local": local, "places": places}


def _in_words(found: dict[str, Any]) -> str:
    first, *others = found["places"]
    if found["local"] < 0.5 or not first["loss"]:
        return "No one storey explains it better than a change of the whole building does."

    def chance(place: dict[str, Any]) -> str:
        return f"{min(100 * place['probability'], 99):.0f} %"

    low, high = (f"{100 * each:.0f}" for each in first["loss"])
    text = (
        f"The likeliest place is {first['name']} (probability {chance(first)}), with a loss of "
        f"{low if low == high else f'{low}–{high}'} % of its stiffness"
    )
    rivals = [
        f"{each['name']} ({chance(each)})"
        for each in others[:2]
        if each["probability"] > _WORTH_NAMING
    ]
    return f"{text}; then {joined(rivals)}." if rivals else f"{text}."


def _modes_around(change: LastingChange, period: Period) -> tuple[MeasuredModes, MeasuredModes]:
    """In the training's usual weather, from the windows just before and just after."""
    watch, charted = period.watch, period.charted
    assert watch and charted is not None
    level = median(watch.expected[period.training]) + change.before
    order = np.argsort(level)
    order = order[change.is_measured[order]]
    covariance = change.covariance
    if period.pattern is not None:
        covariance = covariance + _JOINT_SD**2 * np.outer(period.pattern, period.pattern)
    half, count = covariance[np.ix_(order, order)] / 2, SETTLING * watch.span
    earlier = np.arange(max(change.start - count, 0), change.start)
    later = np.arange(change.latest, min(change.latest + count, change.ended or len(period.track)))
    before, after = (
        _mean_modes(period, rows, charted[order], frequency[order], half)
        for rows, frequency in ((earlier, level), (later, level + change.size))
    )
    return before, after


def _mean_modes(
    period: Period,
    rows: np.ndarray,
    modes: np.ndarray,
    ln_frequency: np.ndarray,
    of_frequency: np.ndarray,
) -> MeasuredModes:
    track = period.track
    placed = [index for index, place in enumerate(track.locations) if place]
    shapes, count = np.zeros((len(modes), len(placed))), len(modes)
    covariance = np.zeros((count, 2 + len(placed)) * 2)
    covariance[:, LN_FREQUENCY, :, LN_FREQUENCY] = of_frequency
    covariance[:, LN_DAMPING, :, LN_DAMPING] = np.eye(count)
    sound = period.sound[rows][:, placed]
    used = sound.mean(axis=0) > 0.5
    rows = rows[sound[:, used].all(axis=1)]
    for index, mode in enumerate(modes if placed else ()):
        own = np.where(used, track.shapes[rows, mode][:, placed], np.nan).astype(float)
        shapes[index], covariance[index, SHAPE, index, SHAPE] = _mean_shape(own)
    channels, places = (
        tuple(each[i] for i in placed) for each in (track.channels, track.locations)
    )
    damping, cluster = (
        median(track.damping[rows][:, modes]),
        Cluster(tuple(range(count)), covariance),
    )
    return MeasuredModes(channels, places, np.exp(ln_frequency), damping, shapes, (cluster,))  # type: ignore[arg-type]


def _mean_shape(shapes: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Of length 1, and its covariance."""
    shapes = aligned_shapes(shapes / np.sqrt(np.nansum(shapes**2, axis=1, keepdims=True) + 1e-30))
    mean, count = median(shapes), np.sum(~np.isnan(shapes), axis=0).clip(1, _MOST_INDEPENDENT)
    mean = np.where(count > 2, mean, np.nan) / np.sqrt(np.nansum(mean**2) + 1e-30)
    variance = np.pi / 2 * (MAD_TO_SD * median(np.abs(shapes - mean))) ** 2 / count
    across = np.eye(len(mean)) - np.nan_to_num(np.outer(mean, mean))
    return mean, across @ np.diag(np.nan_to_num(variance + _LEAST_SHAPE_SD**2)) @ across
