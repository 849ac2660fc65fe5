"""The Fisher information of the spectral likelihood, Σ m tr(E⁻¹ ∂ₐE E⁻¹ ∂ᵦE), for many layouts.

A layout's information is that of its other sensors plus that of one sensor given them. So all the
layouts that differ in one sensor share most of their work.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from shm_update.numerics.finite_differences import STEP

_VALUES_AT_ONCE = 400_000  # few enough to stay in the processor's cache
_FEWEST_NODES = 12  # at once: with fewer, NumPy's overhead outweighs the cache


@dataclass(frozen=True)
class SteppedSpectra:
    """One building's spectra at every floor, from 0 for the base. Along the models' axis, the
    building comes first, and then the same with each unknown in turn moved by `STEP`."""

    lines: np.ndarray  # (nodes,): the Fourier lines that each frequency stands for
    noise: np.ndarray  # (nodes, floors)
    shapes: np.ndarray  # (models, modes, floors)
    gain: np.ndarray  # (models, nodes, modes): each mode's PSD; with `loads`, its complex response
    loads: np.ndarray | None  # (models, modes, inputs), where inputs drive the modes together

    @property
    def unknowns(self) -> int:
        return len(self.gain) - 1

    @property
    def inputs(self) -> int:
        return 0 if self.loads is None else self.loads.shape[2]


def information(spectra: SteppedSpectra, fixed: Sequence[int], added: Sequence[int]) -> np.ndarray:
    """A matrix for each layout of the floors `fixed` and one of `added`.

    Its rows are the unknowns of `spectra`, then ln noise of each fixed sensor and the added one.
    """
    size = spectra.unknowns + len(fixed) + 1
    floors = [*fixed, *added]
    products = _products(spectra, floors, len(fixed))
    values_a_node = size * len(floors) * max(len(fixed), spectra.inputs, 1)
    at_once = max(_FEWEST_NODES, _VALUES_AT_ONCE // values_a_node)
    total = np.zeros((len(added), size, size))
    for first in range(0, len(spectra.lines), at_once):
        nodes = slice(first, first + at_once)
        cross, auto = _spectra(spectra, products, nodes, len(fixed), len(floors))
        noise = spectra.noise[nodes][:, floors]
        total += _information(*_with_slopes(cross, auto, noise), spectra.lines[nodes])
    return total


def _products(spectra: SteppedSpectra, floors: list[int], fixed: int) -> np.ndarray:
    """(models, modes, entries): what the modes' gains multiply."""
    shapes = spectra.shapes[:, :, floors]
    if spectra.loads is None:
        rows = np.concatenate([np.repeat(range(fixed), len(floors)), range(fixed, len(floors))])
        columns = np.concatenate([np.tile(range(len(floors)), fixed), range(fixed, len(floors))])
        return shapes.take(rows.astype(int), axis=2) * shapes.take(columns.astype(int), axis=2)
    return (shapes[..., None] * spectra.loads[:, :, None]).reshape(*shapes.shape[:2], -1)


def _spectra(
    spectra: SteppedSpectra, products: np.ndarray, nodes: slice, fixed: int, floors: int
) -> tuple[np.ndarray, np.ndarray]:
    """Without noise: the fixed sensors' rows of E, (models, nodes, fixed, floors), and the
    auto-spectra on the added floors."""
    gain = spectra.gain[:, nodes]
    if spectra.loads is None:
        entries = gain @ products
        cross = entries[..., : fixed * floors].reshape(*gain.shape[:2], fixed, floors)
        return cross, entries[..., fixed * floors :]
    response = (gain @ products).reshape(*gain.shape[:2], floors, -1)
    added = response[:, :, fixed:].view(float)
    cross = (response[:, :, :fixed].conj() @ response.swapaxes(2, 3)).conj()
    return cross, np.einsum("pkci,pkci->pkc", added, added)


def _with_slopes(
    cross: np.ndarray, auto: np.ndarray, noise: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
    """Both with noise, each followed by its change over a step in every unknown (the last axis)."""
    unknowns = len(cross) - 1
    sensors = np.arange(cross.shape[2])
    parts = []
    for models in (cross, auto):
        slopes = np.zeros((*models.shape[1:], unknowns + len(sensors) + 1), models.dtype)
        np.subtract(np.moveaxis(models[1:], 0, -1), models[0, ..., None], slopes[..., :unknowns])
        parts += [models[0].copy(), slopes]
    cross, cross_slopes, auto, auto_slopes = parts
    cross[:, sensors, sensors] += noise[:, sensors]
    cross_slopes[:, sensors, sensors, unknowns + sensors] = STEP * noise[:, sensors]
    auto += noise[:, len(sensors) :]
    auto_slopes[:, :, -1] = STEP * noise[:, len(sensors) :]
    return cross, cross_slopes, auto, auto_slopes


def _information(
    cross: np.ndarray,
    cross_slopes: np.ndarray,
    auto: np.ndarray,
    auto_slopes: np.ndarray,
    lines: np.ndarray,
) -> np.ndarray:
    nodes, fixed, floors, size = cross_slopes.shape
    weight = np.sqrt(lines)[:, None] / STEP
    if not fixed:
        return _gram(auto_slopes * (weight / auto)[..., None])
    whiten = np.linalg.inv(np.linalg.cholesky(cross[:, :, :fixed]))
    half = (whiten @ cross_slopes.reshape(nodes, fixed, -1)).reshape(cross_slopes.shape)
    among_fixed = whiten.conj()[:, None] @ half[:, :, :fixed]
    rows, columns = np.tril_indices(fixed)
    counted = weight * np.sqrt(np.where(rows == columns, 1, 2))
    shared = _gram((among_fixed[:, rows, columns] * counted[..., None]).reshape(-1, 1, size))

    # Given the fixed sensors, an added one is Gaussian: a regression on them, and a variance.
    regression = whiten @ cross[:, :, fixed:]
    variance = auto - np.sum(np.abs(regression) ** 2, axis=1)
    toward = half[:, :, fixed:]
    regression_slopes = regression.swapaxes(1, 2)[:, None] @ among_fixed
    np.subtract(toward, regression_slopes, regression_slopes)
    toward += regression_slopes
    explained = regression.conj().swapaxes(1, 2)[:, :, None] @ toward.swapaxes(1, 2)
    variance_slopes = auto_slopes - explained[:, :, 0].real
    regression_slopes *= (weight * np.sqrt(2 / variance))[:, None, :, None]
    return (
        shared
        + _gram(regression_slopes.reshape(-1, floors - fixed, size))
        + _gram(variance_slopes * (weight / variance)[..., None])
    )


def _gram(jacobians: np.ndarray) -> np.ndarray:
    """Re JᴴJ for each layout, of (rows, layouts, unknowns)."""
    if np.iscomplexobj(jacobians):
        jacobians = np.concatenate([jacobians.real, jacobians.imag])
    return jacobians.transpose(1, 2, 0) @ jacobians.transpose(1, 0, 2)
