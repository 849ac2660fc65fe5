"""One record's complex-Wishart likelihood, and the spectra that a model expects of it."""

from __future__ import annotations

from functools import cached_property
from typing import Literal, NamedTuple

import numpy as np

from shm_update.numerics.simd import WIDTH
from shm_update.spectra.correlated_kernel import correlated_misfit
from shm_update.spectra.data import SpectralData, transferred
from shm_update.spectra.driven_kernel import driven_misfit
from shm_update.spectra.modal_kernel import modal_misfit

Excitation = Literal["modal", "floors", "ground"]


class Dynamics(NamedTuple):
    """A batch of models as one record sees them. Every array starts with the samples' axis."""

    frequency: np.ndarray  # (n, modes), Hz
    shapes: np.ndarray  # (n, modes, channels)
    damping: np.ndarray  # (n, modes)
    force: np.ndarray  # (n, modes), or (n, inputs) for unmeasured inputs; PSD at the reference
    noise: np.ndarray  # (n, channels), then the measured base's; PSD of the measured quantity
    slope: np.ndarray  # (n,): forces vary as (f / reference) ** slope
    loads: np.ndarray | None = None  # (n, inputs, modes): each input's modal force
    cross: np.ndarray | None = None  # (n, lowest modes, lowest modes): the forces' cross-spectra


class Expectation(NamedTuple):
    """What a batch of models expects of each bin."""

    covariance: np.ndarray  # (n, bins, channels, channels); given the base, if it is measured
    transfer: np.ndarray | None  # (n, bins, 2, channels): floors per unit base, at the nodes


class SpectralLikelihood:
    """ln L = −Σ weight (ln det E + tr(E⁻¹ Ê)), for a batch of `Dynamics`.

    `term_of_mode` lets far modes share a term of Eq. 27. `direct` is each channel's share of an
    input: the ground's influence, or 0 for forces. `reference` is the frequency of force levels.
    """

    def __init__(
        self, data: SpectralData, term_of_mode: np.ndarray, direct: np.ndarray, reference: float
    ) -> None:
        self.data = data
        self._reference = reference
        self._term_of_mode = np.asarray(term_of_mode, dtype=np.int64)
        self._direct = np.asarray(direct, dtype=float)
        self._rows, self._columns = np.tril_indices(data.channels)
        nodes = data.nodes
        base = data.base

        # The kernels' inputs, in the layout that `layout.py` describes.
        self._nodes = _in_lanes(np.hstack([nodes**2, np.log(nodes / reference), nodes]))
        self._weight = _in_lanes(data.weight, padding="zeros")
        self._noise_shape = _in_lanes(data.noise_shape)
        packed = (base.residual if base else data.matrix)[:, self._rows, self._columns]
        self._measured = _in_lanes(_in_parts(packed, axis=1))
        self._base = np.empty((0, 3, WIDTH))
        self._transfer = np.empty((0, 2, 2, 0, WIDTH))
        if base:
            self._base = _in_lanes(np.column_stack([base.psd, base.smooth_psd, base.noise_shape]))
            self._transfer = _in_lanes(_in_parts(base.transfer, axis=2))

    def __call__(self, dynamics: Dynamics) -> np.ndarray:
        misfit = self._evaluate(dynamics, *self._outputs(0, 0))
        return np.where(np.isfinite(misfit), -misfit, -np.inf)

    def of(self, data: SpectralData) -> SpectralLikelihood:
        """The same likelihood for other spectra of the same channels."""
        return SpectralLikelihood(data, self._term_of_mode, self._direct, self._reference)

    def expectation(self, dynamics: Dynamics) -> Expectation:
        spectra, transfers = self.packed_expectation(dynamics)
        parts = self._by_bin(spectra)
        channels = self.data.channels
        is_real = spectra.shape[2] == 1
        packed = parts[:, :, 0] if is_real else parts[:, :, 0] + 1j * parts[:, :, 1]
        covariance = np.empty((*packed.shape[:2], channels, channels), packed.dtype)
        covariance[..., self._columns, self._rows] = packed.conj()
        covariance[..., self._rows, self._columns] = packed
        if not self.data.base:
            return Expectation(covariance, None)
        parts = self._by_bin(transfers)
        return Expectation(covariance, parts[..., 0, :] + 1j * parts[..., 1, :])

    def packed_expectation(self, dynamics: Dynamics) -> tuple[np.ndarray, np.ndarray]:
        """The spectra and transfers as the kernels write them; real spectra have one part."""
        count = len(dynamics.frequency)
        spectra, transfers = self._outputs(count, count if self.data.base else 0)
        self._evaluate(dynamics, spectra, transfers)
        is_real = dynamics.loads is None and dynamics.cross is None
        return spectra[:, :, : 1 if is_real else 2], transfers

    def packed_scatter(self, transfers: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """`scatter` in the kernels' layout, and the measured transfers less the model's.

        `transfers` are one model's, packed.
        """
        if not self.data.base:
            return self._measured, transfers
        left = self._transfer - transfers[0]
        error = left[:, :, 0] + 1j * left[:, :, 1]
        driven = np.sum(error[:, :, self._rows] * error[:, :, self._columns].conj(), axis=1)
        driven *= self._base[:, :1] / 2
        return self._measured + _in_parts(driven, axis=1), left

    @cached_property
    def root_weights(self) -> np.ndarray:
        """(blocks, 2, WIDTH): the roots of the weights of a spectrum's and a transfer's errors."""
        base = self._base[:, 0] if self.data.base else 0
        return np.sqrt(np.stack([self._weight, self._weight * base], axis=1))

    @cached_property
    def _root(self) -> np.ndarray:
        return _in_lanes(_triangular_root(self.data.matrix.real)[:, self._rows, self._columns])

    def _outputs(self, spectra: int, transfers: int) -> tuple[np.ndarray, np.ndarray]:
        """Room for so many models' spectra and transfers. With none, a kernel writes none."""
        blocks = len(self._nodes)
        return (
            np.empty((spectra, blocks, 2, len(self._rows), WIDTH)),
            np.empty((transfers, blocks, 2, 2, self.data.channels, WIDTH)),
        )

    def _by_bin(self, blocks: np.ndarray) -> np.ndarray:
        """(n, blocks, ..., WIDTH) as (n, bins, ...)."""
        moved = np.moveaxis(blocks, -1, 2)
        return moved.reshape(len(moved), -1, *moved.shape[3:])[:, : len(self.data.weight)]

    def _evaluate(
        self, dynamics: Dynamics, spectra: np.ndarray, transfers: np.ndarray
    ) -> np.ndarray:
        # One memory layout, so that each kernel is compiled once.
        model = [np.require(part, float, ["C", "W"]) for part in dynamics if part is not None]
        bins = (self._term_of_mode, self._nodes, self._weight, self._noise_shape)
        if dynamics.cross is not None:
            return correlated_misfit(*model, *bins, self._measured, spectra)
        if dynamics.loads is None:
            return modal_misfit(*model, *bins, self._root, spectra)
        measured = (self._measured, self._base, self._transfer)
        return driven_misfit(*model, self._direct, *bins, *measured, spectra, transfers)


def scatter(data: SpectralData, transfer: np.ndarray | None) -> np.ndarray:
    """The measured counterpart of one model's covariance: the spectrum, less the base's part."""
    if data.base is None or transfer is None:
        return data.matrix
    return data.base.residual + base_driven(data, data.base.transfer - transfer)


def base_driven(data: SpectralData, transfer: np.ndarray) -> np.ndarray:
    """The spectrum of `transfer` (bins, 2, channels) times the measured base."""
    assert data.base is not None
    return transferred(data.base.psd, transfer)


def _triangular_root(matrix: np.ndarray) -> np.ndarray:
    """C with C Cᵀ = `matrix`. Cholesky's would fail on a bin with fewer lines than channels."""
    size = np.sqrt(np.maximum(np.einsum("kcc->kc", matrix), 1e-300))
    values, vectors = np.linalg.eigh(matrix / size[:, :, None] / size[:, None, :])
    factor = vectors * np.sqrt(np.maximum(values, 0))[:, None, :]
    return size[:, :, None] * np.asarray(np.linalg.qr(factor.mT, mode="r")).mT


def _in_parts(values: np.ndarray, axis: int) -> np.ndarray:
    """The real and the imaginary part, along a new axis."""
    return np.stack([values.real, values.imag], axis=axis)


def _in_lanes(by_bin: np.ndarray, padding: Literal["last", "zeros"] = "last") -> np.ndarray:
    """(bins, ...) as (blocks, ..., WIDTH). Spare lanes repeat the last bin, or hold zeros."""
    last = by_bin[-1:]
    filler = last if padding == "last" else np.zeros_like(last)
    spare = np.repeat(filler, -len(by_bin) % WIDTH, axis=0)
    blocks = np.concatenate([by_bin, spare]).reshape(-1, WIDTH, *by_bin.shape[1:])
    return np.ascontiguousarray(np.moveaxis(blocks, 1, -1), dtype=float)
