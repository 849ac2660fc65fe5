"""Roving setups, merged through the sensors that they share."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from scipy.sparse import csgraph

from shm_update.messages import joined
from shm_update.modal.measured import LN_DAMPING, LN_FREQUENCY, SHAPE, Cluster, MeasuredModes, mac
from shm_update.modal.setups.joined_shapes import joined_shapes
from shm_update.modal.setups.members import Members, members_of_modes
from shm_update.modal.setups.sensors import SetupSensors
from shm_update.notices import Notice

# Judgements of when setups do not look like one building.
_LEAST_REPEATED = 0.5  # the share of the modes that must be in more than one setup
_AGREEING_MAC = 0.9  # of a setup's shape with the merged one
_MOST_DISAGREEING = 0.25  # the share of the shapes that may fall short of it: weak and close modes


def merge_setups(
    setups: Sequence[MeasuredModes],
) -> tuple[MeasuredModes, list[Members], list[Notice]]:
    """The merged modes, where each of them is in the setups, and the warnings."""
    if len(setups) == 1:
        return setups[0], [{0: mode} for mode in range(len(setups[0]))], []
    sensors = SetupSensors.of(setups)
    modes = members_of_modes(setups, sensors)
    modes.sort(key=lambda members: _pooled_pole(setups, members)[0][LN_FREQUENCY])

    ln_poles = np.empty((len(modes), 2))
    shapes = np.empty((len(modes), len(sensors)))
    clusters = []
    for group in _groups(setups, modes):
        covariance = np.zeros((len(group), 2 + len(sensors)) * 2)
        members = [modes[mode] for mode in group]
        shapes[group], covariance[:, SHAPE, :, SHAPE] = joined_shapes(setups, sensors, members)
        for row, mode in enumerate(group):
            ln_poles[mode], variance = _pooled_pole(setups, modes[mode])
            covariance[row, :2, row, :2] = np.diag(variance)
        clusters.append(Cluster(tuple(group), covariance))
    frequency, damping = np.exp(ln_poles.T)
    merged = MeasuredModes(
        sensors.names, sensors.places, frequency, damping, shapes, tuple(clusters)
    )
    message = _warning(merged, modes, setups, sensors)
    return merged, modes, [Notice("setups", message)] if message else []


def _pooled_pole(
    setups: Sequence[MeasuredModes], members: Members
) -> tuple[np.ndarray, np.ndarray]:
    """The means of a mode's ln frequency and ln damping over its setups, and their variances."""
    poles = []
    variances = []
    for setup, mode in members.items():
        poles.append((setups[setup].frequency[mode], setups[setup].damping[mode]))
        variances.append(setups[setup].covariance(mode).diagonal()[:2])
    by_setup = np.log(poles).T
    variance_by_setup = np.transpose(variances)
    mean = np.empty(2)
    variance = np.empty(2)
    for value in (LN_FREQUENCY, LN_DAMPING):
        mean[value], variance[value] = _pooled(by_setup[value], variance_by_setup[value])
    return mean, variance


def _pooled(values: np.ndarray, variances: np.ndarray) -> tuple[float, float]:
    """A mean and its variance, which scatter beyond the values' errors widens.

    This is DerSimonian and Laird's random-effects estimate.
    """
    weights = 1 / variances
    chi_square = weights @ (values - np.average(values, weights=weights)) ** 2
    excess = chi_square - (len(values) - 1)
    if len(values) > 1 and excess > 0:
        between = excess / (weights.sum() - weights @ weights / weights.sum())
        weights = 1 / (variances + between)
    return np.average(values, weights=weights), 1 / weights.sum()


def _groups(setups: Sequence[MeasuredModes], modes: Sequence[Members]) -> list[list[int]]:
    """Modes that share a cluster in any setup."""
    if not modes:
        return []
    linked = np.eye(len(modes), dtype=bool)
    for index, setup in enumerate(setups):
        for cluster in setup.clusters:
            inside = np.array([members.get(index) in cluster.modes for members in modes])
            linked |= np.outer(inside, inside)
    count, labels = csgraph.connected_components(linked)
    return [np.flatnonzero(labels == label).tolist() for label in range(count)]


def _warning(
    merged: MeasuredModes,
    modes: Sequence[Members],
    setups: Sequence[MeasuredModes],
    sensors: SetupSensors,
) -> str | None:
    """The gravest fault of a merge. It would cause the lesser ones too."""
    isolated = [str(setup + 1) for setup in sensors.isolated()]
    if isolated:
        return (
            f"Record {joined(isolated, 6)} shares no sensor with another, so its shapes cannot be "
            "scaled to theirs. Give a reference sensor the same place, or `name`, in each record."
        )
    if modes and _setups_disagree(merged, modes, setups, sensors):
        return (
            "The records' modes differ at the sensors that they share. Channels count as one "
            "sensor if they have one place or, with no place, one name: check those of the "
            "references, and give each roving sensor its own."
        )
    has_gaps = np.isnan(merged.shapes).any(axis=1)
    partial = [f"{frequency:.4g}" for frequency in merged.frequency[has_gaps]]
    if partial:
        return (
            f"The modes at {joined(partial, 8)} Hz were missed by some "
            "records or by their references, so their shapes have gaps. Longer records, or a "
            "reference where these modes move, would fill them."
        )
    return None


def _setups_disagree(
    merged: MeasuredModes,
    modes: Sequence[Members],
    setups: Sequence[MeasuredModes],
    sensors: SetupSensors,
) -> bool:
    repeated = np.mean([len(members) > 1 for members in modes])
    macs = []
    for mode, members in enumerate(modes):
        for setup, index in members.items():
            in_setup = sensors.widened(setup, setups[setup].shapes[[index]])
            macs.append(mac(merged.shapes[[mode]], in_setup).item())
    return bool(repeated < _LEAST_REPEATED or np.quantile(macs, _MOST_DISAGREEING) < _AGREEING_MAC)
