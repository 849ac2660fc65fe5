"""Which storey an alert points to, by the damage analysis of the modes before and after."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np

from shm_update.jobs.spec import Job
from shm_update.jobs.vertical import at_horizontal_channels, horizontal_modes
from shm_update.messages import InputError, Progress, joined, silent
from shm_update.modal.floor_motion import is_vertical_only
from shm_update.modal.measured import LN_DAMPING, LN_FREQUENCY, SHAPE, Cluster, MeasuredModes
from shm_update.models import build_structure
from shm_update.models.outline import Outline
from shm_update.studies.damage.localisation import STRUCTURE_DRAWS, locate
from shm_update.studies.damage.places import Place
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
_MOST_INDEPENDENT = 20  # more windows do not sharpen a mean shape, since the weather moves it too
_FEWEST_WINDOWS = 3  # at a channel, for a median that one wild shape does not move
_LEAST_SHAPE_SD = 0.001  # of a unit shape: a judgement of what no averaging removes
_JOINT_SD = 0.02  # in ln frequency: how much of a change the joint movement may have taken
_MOST_RIVALS = 2  # storeys that a message names after the likeliest, so that it stays short
_WORTH_NAMING = 0.1  # the probability that such a storey needs
_MOST_PERCENT = 99  # the model is never exact, so a probability is not written as 100 %
# Keys of [structure] that count only where a job uses them, so that a store keeps its entries.
_LATER_KEYS = ("outline", "basements", "isolation", "floor_names")


def with_storey(
    alert: Alert, change: LastingChange, period: Period, job: Job, store: Store, progress: Progress
) -> Alert:
    """The alert must get out, so a structure that cannot be used is only remarked on."""
    before, after = _modes_around(change, period)
    try:
        before, after = _horizontal(before, after)
        key = _key(job, before, after)
        entry = store.get(alert.start.isoformat(), "storey", key)
        if entry is None:
            progress("Finding the storey", None)
            entry = _located(job, before, after)
            store.put(alert.start.isoformat(), {"storey": (key, entry)})
    except (InputError, OSError, np.linalg.LinAlgError) as error:
        return replace(alert, message=f"{alert.message} No storey can be named: {error}")
    where = tuple((place["storey"], place["probability"]) for place in entry["places"])
    return replace(alert, message=f"{alert.message} {_in_words(entry)}", where=where)


def _horizontal(before: MeasuredModes, after: MeasuredModes) -> tuple[MeasuredModes, MeasuredModes]:
    """As the model reads them, with the same modes on both sides."""
    horizontal, notices = horizontal_modes(before)
    if not notices:
        return before, after
    return horizontal, at_horizontal_channels(after.only(np.flatnonzero(~is_vertical_only(before))))


def _key(job: Job, *sides: MeasuredModes) -> str:
    files = [(path.stat().st_size, path.stat().st_mtime_ns) for path in job.structure.files()]
    values = [(side.frequency.round(6).tolist(), side.shapes.round(5).tolist()) for side in sides]
    tables = job.model_dump(include={"structure", "priors", "records"})
    for key in _LATER_KEYS:
        if tables["structure"][key] is None:
            del tables["structure"][key]
    return digest([tables, files, values])


def _located(job: Job, before: MeasuredModes, after: MeasuredModes) -> dict[str, Any]:
    """As the store keeps it: the probability of a local loss, and the places, likeliest first."""
    job = job.changed(
        analysis={"data": "modes"}, sampler={"max_calls": _ROUGH, "method": "calibrated"}
    )
    rng = np.random.default_rng(_SEED)
    inputs = inputs_of_modes(job, build_structure(job.structure), before)
    with updated_model(inputs, _SEED, workers=1, progress=silent) as model:
        located = locate(model.draw(STRUCTURE_DRAWS, rng), before, after, rng, are_matched=True)
    if located is None:
        raise InputError("none of the tracked modes is the model's", "Check [structure].")
    places = [_place_entry(place, located.outline) for place in located.where(_LOSS)]
    entry = {"local": located.p_damage(_LOSS), "places": places}
    if np.mean(located.soil != 0) > 0.5:
        entry["soil"] = True
    if layer := located.outline.isolation_factors[:2]:
        changes = np.expm1(located.whole[:, layer].mean(axis=1))
        entry["bearings"] = np.quantile(changes, [0.05, 0.95]).tolist()
    return entry


def _place_entry(place: Place, outline: Outline) -> dict[str, Any]:
    name = outline.place_label(place.storey)
    if len(outline.directions) > 1 and place.direction:
        name += f" along {place.direction}"
    loss = place.loss and [place.loss["q05"], place.loss["q95"]]
    return {"storey": place.storey, "name": name, "probability": place.probability, "loss": loss}


def _in_words(entry: dict[str, Any]) -> str:
    low, high = entry.get("bearings", (0, 0))
    if low <= 0 <= high:
        changed = "the soil under the building" if entry.get("soil") else "the whole building"
        return _storeys_in_words(entry, f"a change of {changed}")
    return (
        f"The isolators' stiffness changed by {100 * low:+.0f} to {100 * high:+.0f} %. Bearings "
        "are stiffer in the cold and in weaker shaking; if neither explains it, inspect them and "
        f"the moat. {_storeys_in_words(entry, 'that')}"
    )


def _storeys_in_words(entry: dict[str, Any], alternative: str) -> str:
    first, *others = entry["places"]
    if entry["local"] < 0.5 or not first["loss"]:
        return f"No one storey explains it better than {alternative} does."

    def chance(place: dict[str, Any]) -> str:
        return f"{min(100 * place['probability'], _MOST_PERCENT):.0f} %"

    low, high = first["loss"]
    loss = f"{100 * low:.0f}"
    if f"{100 * high:.0f}" != loss:
        loss += f"–{100 * high:.0f}"
    text = (
        f"The likeliest place is {first['name']} (probability {chance(first)}), with a loss of "
        f"{loss} % of its stiffness"
    )
    rivals = [
        f"{place['name']} ({chance(place)})"
        for place in others[:_MOST_RIVALS]
        if place["probability"] > _WORTH_NAMING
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
    half = covariance[np.ix_(order, order)] / 2  # the change's covariance, shared by its two sides
    count = SETTLING * watch.span
    earlier = np.arange(max(change.start - count, 0), change.start)
    later = np.arange(change.latest, min(change.latest + count, change.ended or len(period.track)))
    before = _mean_modes(period, earlier, charted[order], level[order], half)
    after = _mean_modes(period, later, charted[order], (level + change.size)[order], half)
    return before, after


def _mean_modes(
    period: Period,
    rows: np.ndarray,
    modes: np.ndarray,
    ln_frequency: np.ndarray,
    frequency_covariance: np.ndarray,
) -> MeasuredModes:
    """With the median shapes of the `rows`, at the channels that have a place and were sound."""
    track = period.track
    placed = [index for index, place in enumerate(track.locations) if place]
    count = len(modes)
    shapes = np.zeros((count, len(placed)))
    covariance = np.zeros((count, 2 + len(placed)) * 2)
    covariance[:, LN_FREQUENCY, :, LN_FREQUENCY] = frequency_covariance
    covariance[:, LN_DAMPING, :, LN_DAMPING] = np.eye(count)
    sound = period.sound[rows][:, placed]
    used = sound.mean(axis=0) > 0.5
    rows = rows[sound[:, used].all(axis=1)]
    for index, mode in enumerate(modes if placed else ()):
        by_window = np.where(used, track.shapes[rows, mode][:, placed], np.nan).astype(float)
        shapes[index], covariance[index, SHAPE, index, SHAPE] = _mean_shape(by_window)
    return MeasuredModes(
        channels=tuple(track.channels[channel] for channel in placed),
        locations=tuple(track.locations[channel] for channel in placed),
        frequency=np.exp(ln_frequency),
        damping=median(track.damping[rows][:, modes]),
        shapes=shapes,
        clusters=(Cluster(tuple(range(count)), covariance),),
    )


def _mean_shape(shapes: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Of length 1, and its covariance."""
    lengths = np.sqrt(np.nansum(shapes**2, axis=1, keepdims=True) + 1e-30)
    shapes = aligned_shapes(shapes / lengths)
    count = np.sum(~np.isnan(shapes), axis=0).clip(1, _MOST_INDEPENDENT)
    mean = median(shapes)
    mean = np.where(count >= _FEWEST_WINDOWS, mean, np.nan) / np.sqrt(np.nansum(mean**2) + 1e-30)
    scatter = MAD_TO_SD * median(np.abs(shapes - mean))
    variance = np.pi / 2 * scatter**2 / count  # of a median of normal values
    across = np.eye(len(mean)) - np.nan_to_num(np.outer(mean, mean))
    return mean, across @ np.diag(np.nan_to_num(variance + _LEAST_SHAPE_SD**2)) @ across
