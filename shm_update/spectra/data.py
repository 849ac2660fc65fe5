"""A record reduced to what the likelihood needs: cross-spectra in frequency bins."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from shm_update.stored import stored

DERIVATIVES = {"acceleration": 0, "velocity": 1, "displacement": 2}
"""How often a quantity is differentiated to give acceleration."""


@stored("BaseMotion", "psd smooth_psd noise_shape transfer residual")
@dataclass(frozen=True)
class BaseMotion:
    """The measured base, and the floors' regression on it, linear in frequency within a bin."""

    psd: np.ndarray  # (bins,)
    smooth_psd: np.ndarray  # (bins,), averaged over enough lines to be taken as known
    noise_shape: np.ndarray  # (bins,)
    transfer: np.ndarray  # (bins, 2, channels), complex, at the nodes
    residual: np.ndarray  # (bins, channels, channels), complex: what the regression leaves


@stored("SpectralData", "edges nodes lines weight matrix noise_shape base seconds block_seconds")
@dataclass(frozen=True)
class SpectralData:
    """One-sided spectra of acceleration in SI, whatever quantity was measured."""

    edges: np.ndarray  # (bins, 2), Hz: the lowest and highest line
    nodes: np.ndarray  # (bins, 2), Hz: the model's mean over these is its mean over the bin
    lines: np.ndarray  # (bins,): independent lines averaged, the Wishart degrees of freedom
    weight: np.ndarray  # (bins,): the factor in the likelihood; `lines`, or 1 as in the paper
    matrix: np.ndarray  # (bins, channels, channels), complex; the base is not among the channels
    noise_shape: np.ndarray  # (bins, channels): unit white sensor noise, as acceleration
    base: BaseMotion | None
    seconds: float  # of record used
    block_seconds: float  # the typical length transformed at once

    @property
    def frequency(self) -> np.ndarray:
        return self.nodes.mean(axis=1)

    @property
    def channels(self) -> int:
        return self.matrix.shape[1]

    @property
    def psd(self) -> np.ndarray:
        """(bins, channels)"""
        return np.einsum("kcc->kc", self.matrix).real

    def select(self, bins: slice) -> SpectralData:
        base = self.base and BaseMotion(**_arrays_at(self.base, bins))
        return replace(self, base=base, **_arrays_at(self, bins))

    def with_signs(self, signs: np.ndarray) -> SpectralData:
        """As if each channel had been multiplied by its sign."""
        pairs = np.outer(signs, signs)
        base = self.base
        if base:
            base = replace(base, transfer=base.transfer * signs, residual=base.residual * pairs)
        return replace(self, matrix=self.matrix * pairs, base=base)


def _arrays_at(spectra: SpectralData | BaseMotion, bins: slice) -> dict[str, Any]:
    return {name: value[bins] for name, value in vars(spectra).items() if np.ndim(value)}


def transferred(base_psd: np.ndarray, transfer: np.ndarray) -> np.ndarray:
    """The spectral matrix that a base gives through `transfer` (bins, 2 nodes, channels)."""
    return np.einsum("k,kna,knb->kab", base_psd / 2, transfer, transfer.conj())


def pooled(values: np.ndarray, lines: np.ndarray, at_least: float) -> np.ndarray:
    """Means of `values` over runs of neighbouring bins that each hold about `at_least` lines."""
    groups = max(1, int(lines.sum() // at_least))
    middles = np.cumsum(lines) - lines / 2
    group = (middles * groups / lines.sum()).astype(int)
    starts = np.flatnonzero(np.diff(group, prepend=-1))
    weight = np.expand_dims(lines, tuple(range(1, values.ndim)))
    return np.add.reduceat(values * weight, starts) / np.add.reduceat(weight, starts)
