"""Roving setups, merged through the sensors that they share."""

from __future__ import annotations

from collections import Counter
from collections.abc import Hashable, Sequence
from dataclasses import replace

import numpy as np
import scipy
from scipy.sparse import csgraph

from shm_update.messages import joined
from shm_update.modal.measured import SHAPE, Cluster, MeasuredModes, mac
from shm_update.modal.setups.close_shapes import Members, merged_shapes
from shm_update.notices import Notice
from shm_update.records.location import Location

_DRIFT = 0.04  # in ln Hz: how far the weather and the amplitude may move a mode between setups
_LEAST_MAC = 0.5  # at the references, for two setups' modes to be one
_MANY_SETUPS = 4  # the references are in all of them, so a peak in only one is no mode


def merge_setups(
    setups: Sequence[MeasuredModes],
) -> tuple[MeasuredModes, list[Members], list[Notice]]:
    if len(setups) == 1:
        return setups[0], [{0: mode} for mode in range(len(setups[0]))], []
    names, places, slots = _sensors(setups)
    wide = [_widened(setup, own, len(names)) for setup, own in zip(setups, slots, strict=True)]
    order = _linked_order(slots)
    modes = _matched(setups, wide, order)
    modes = [members for members in modes if len(members) > 1 or len(setups) < _MANY_SETUPS]
    poles = np.array([_pooled_pole(setups, members) for members in modes]).reshape(-1, 2, 2)
    rising = np.argsort(poles[:, 0, 0])
    modes, poles = [modes[index] for index in rising], poles[rising]
    shapes, clusters = np.empty((len(modes), len(names))), []
    for group in _groups(setups, modes):
        members = [modes[mode] for mode in group]
        shapes[group], of_shapes = merged_shapes(setups, slots, order, members, len(names))
        covariance = np.zeros((len(group), 2 + len(names)) * 2)
        covariance[:, SHAPE, :, SHAPE] = of_shapes
        for index, mode in enumerate(group):
            covariance[index, :2, index, :2] = np.diag(poles[mode, :, 1])
        clusters.append(Cluster(tuple(group), covariance))
    frequency, damping = np.exp(poles[:, :, 0].T)
    merged = MeasuredModes(names, places, frequency, damping, shapes, tuple(clusters))
    return merged, modes, _notices(merged, modes, wide, slots)


def _sensors(
    setups: Sequence[MeasuredModes],
) -> tuple[tuple[str, ...], tuple[Location | None, ...], list[np.ndarray]]:
    """Channels are one sensor if they have one place; or one name, where places do not tell."""
    sensors: dict[Hashable, tuple[str, Location | None, int]] = {}
    slots = []
    for number, setup in enumerate(setups, 1):
        places = [
            place and replace(place, at=place.at or (0.0, 0.0), azimuth=place.azimuth or 0.0)
            for place in setup.locations
        ]
        keys = [
            (place, name if place is None or places.count(place) > 1 else "")
            for name, place in zip(setup.channels, places, strict=True)
        ]
        for key, name, place in zip(keys, setup.channels, setup.locations, strict=True):
            sensors.setdefault(key, (name, place, number))
        slots.append(np.array([list(sensors).index(key) for key in keys]))
    repeats = Counter(name for name, _, _ in sensors.values())
    names = [f"{n} (record {k})" if repeats[n] > 1 else n for n, _, k in sensors.values()]
    return tuple(names), tuple(place for _, place, _ in sensors.values()), slots


def _widened(setup: MeasuredModes, slots: np.ndarray, sensors: int) -> np.ndarray:
    shapes = np.full((len(setup), sensors), np.nan)
    shapes[:, slots] = setup.shapes
    return shapes


def _linked_order(slots: Sequence[np.ndarray]) -> list[int]:
    """Each setup follows those with which it shares the most."""
    order, seen = [0], set(slots[0])
    while rest := [index for index in range(len(slots)) if index not in order]:
        order.append(max(rest, key=lambda index: len(seen & set(slots[index]))))
        seen |= set(slots[order[-1]])
    return order


def _matched(
    setups: Sequence[MeasuredModes], wide: Sequence[np.ndarray], order: Sequence[int]
) -> list[Members]:
    modes: list[Members] = []
    for index in order:
        cost = np.array(
            [
                np.mean([_unlikeness(setups, wide, *each, index) for each in members.items()], 0)
                for members in modes
            ]
        ).reshape(len(modes), len(setups[index]))
        rows, columns = scipy.optimize.linear_sum_assignment(np.minimum(cost, 1))
        pairs = {int(c): r for r, c in zip(rows, columns, strict=True) if cost[r, c] < 1}
        for own in range(len(setups[index])):
            if own in pairs:
                modes[pairs[own]][index] = own
            else:
                modes.append({index: own})
    return modes


def _unlikeness(
    setups: Sequence[MeasuredModes], wide: Sequence[np.ndarray], first: int, mode: int, second: int
) -> np.ndarray:
    """Of one mode and each of a second setup's. Under 1, they may be the same."""
    one, other = setups[first], setups[second]
    room = _DRIFT + 3 * np.hypot(one.ln_frequency_sd[mode], other.ln_frequency_sd)
    apart = np.log(other.frequency / one.frequency[mode]) / room
    shared = ~np.isnan(wide[first][mode] + wide[second])
    # A shape at the references says little if it is small there, or free to turn.
    sizes = np.minimum(
        *(np.nansum(shared * w**2, axis=1) for w in (wide[first][mode], wide[second]))
    )
    errors = np.sum(one.shape_sd[mode] ** 2) + np.sum(other.shape_sd**2, axis=1)
    unlike = (1 - mac(wide[first][[mode]], wide[second])[0]) / (1 - _LEAST_MAC)
    return apart**2 + unlike * sizes / (sizes + 20 * errors + 1e-3)


def _pooled_pole(setups: Sequence[MeasuredModes], members: Members) -> list[tuple[float, float]]:
    """The mean and its variance, of ln frequency and ln damping.

    Scatter between setups beyond their own errors widens it (DerSimonian and Laird).
    """
    values = np.log([(setups[s].frequency[m], setups[s].damping[m]) for s, m in members.items()])
    variances = np.array([setups[s].covariance(m).diagonal()[:2] for s, m in members.items()])
    pooled = []
    for value, variance in zip(values.T, variances.T, strict=True):
        weight = 1 / variance
        excess = weight @ (value - np.average(value, weights=weight)) ** 2 - (len(value) - 1)
        if len(value) > 1 and excess > 0:
            weight = 1 / (variance + excess / (weight.sum() - weight @ weight / weight.sum()))
        pooled.append((np.average(value, weights=weight), 1 / weight.sum()))
    return pooled


def _groups(setups: Sequence[MeasuredModes], modes: Sequence[Members]) -> list[list[int]]:
    """Modes that share a cluster in any setup."""
    linked = np.eye(len(modes), dtype=bool)
    for index, setup in enumerate(setups):
        for cluster in setup.clusters:
            inside = np.array([members.get(index) in cluster.modes for members in modes])
            linked |= np.outer(inside, inside)
    count, labels = csgraph.connected_components(linked) if len(modes) else (0, [])
    return [np.flatnonzero(labels == label).tolist() for label in range(count)]


def _notices(
    merged: MeasuredModes,
    modes: Sequence[Members],
    wide: Sequence[np.ndarray],
    slots: Sequence[np.ndarray],
) -> list[Notice]:
    uses = Counter(slot for own in slots for slot in own)
    alone = [str(k) for k, own in enumerate(slots, 1) if all(uses[slot] == 1 for slot in own)]
    partial = merged.frequency[np.isnan(merged.shapes).any(axis=1)]
    agreement = [
        mac(merged.shapes[[mode]], wide[setup][[own]]).item()
        for mode, members in enumerate(modes)
        for setup, own in members.items()
    ]
    repeated = np.mean([len(members) > 1 for members in modes] or [True])
    if alone:
        message = (
            f"Record {joined(alone, 6)} shares no sensor with another, so its shapes cannot be "
            "scaled to theirs. Give a reference sensor the same place, or `name`, in each record."
        )
    elif repeated < 0.5 or np.quantile(agreement or [1], 0.25) < 0.9:
        message = (
            "The records' modes differ at the sensors that they share. Channels count as one "
            "sensor if they have one place or, with no place, one name: check those of the "
            "references, and give each roving sensor its own."
        )
    elif len(partial):
        message = (
            f"The modes at {joined([f'{f:.4g}' for f in partial], 8)} Hz were missed by some "
            "records or by their references, so their shapes have gaps. Longer records, or a "
            "reference where these modes move, would fill them."
        )
    else:
        return []
    return [Notice("setups", message)]
