"""Modes of equal or nearly equal frequency, which a solver may mix with each other.

Any rotation of a pair of equal modes is again a pair of modes, and close ones rotate far at a small
change of stiffness. So each sample's modes are related to fixed references: the nominal model's.
"""

from __future__ import annotations

import itertools

import numpy as np

from shm_update.models.structure import Modes

# Gaps between neighbours, in ln frequency.
CLOSE = 0.03  # peaks overlap at a usual damping, and a few per cent of stiffness turns the modes
EQUAL = 1e-5  # no more than the rounding of a model's numbers leaves
_TIE_BREAK = 2e-4  # above a reduced model's error, and below what a record can resolve
_TIED = 10 * _TIE_BREAK  # at this gap the tie-break hardly mixes two modes, so it ends there

_SAME_SIZE = 1e-4  # motions that differ by less than this share are equal but for rounding


class TrackedModes(Modes):
    overlap: np.ndarray  # (samples, modes, references): φᵀMψ, each of unit mass


def groups_within(frequency: np.ndarray, gap: float) -> list[range]:
    """The modes in groups, whose neighbours are closer than `gap`. Most groups hold one mode."""
    starts = np.flatnonzero(np.diff(np.log(frequency), prepend=-np.inf) >= gap).tolist()
    return [range(*ends) for ends in itertools.pairwise([*starts, len(frequency)])]


def references(frequency: np.ndarray, vectors: np.ndarray, mass: np.ndarray) -> np.ndarray:
    """The vectors, with each group of equal modes rotated in one fixed way.

    The group's first mode takes all the motion of the freedom that moves most. That puts a square
    building's modes along x and then y, whichever way the solver found them.
    """
    fixed = np.empty_like(vectors)
    for group in groups_within(frequency, EQUAL):
        rest = vectors[:, group]
        for mode in group:
            size = np.sqrt(mass) * np.linalg.norm(rest, axis=1)
            row = rest[np.argmax(size >= (1 - _SAME_SIZE) * size.max())]
            along = row / np.linalg.norm(row)
            fixed[:, mode] = rest @ along
            rest = rest - np.outer(fixed[:, mode], along)
    return fixed


def tracked(modes: Modes, nominal: np.ndarray) -> TrackedModes:
    """`modes` has, as its last shapes, the overlaps with references of the `nominal` frequencies.

    Modes that are so close that their mixing is arbitrary are rotated towards the references.
    """
    places = modes.shapes.shape[2] - len(nominal)
    rank = np.concatenate([np.arange(len(group)) for group in groups_within(nominal, CLOSE)])
    ln_frequency = np.log(modes.frequency)
    parts = np.concatenate([modes.participation[..., None], modes.shapes], axis=2)
    for samples, run in _tied_runs(ln_frequency):
        tied = ln_frequency[samples, run]
        overlap = parts[samples, run, 1 + places :]
        # Break the tie as if each reference were a little stiffer than the one before it. The
        # effect fades as the modes move apart.
        fading = (1 - np.diff(tied).max(axis=1) / _TIED)[:, None, None] ** 2
        tie_break = _TIE_BREAK * fading * (overlap * rank) @ overlap.mT
        gaps = (tied - tied[:, :1])[..., None] * np.eye(run.shape[1])
        rotation = np.linalg.eigh(tie_break + gaps)[1].mT
        ln_frequency[samples, run] = (rotation**2 @ tied[..., None])[..., 0]
        parts[samples, run] = rotation @ parts[samples, run]
    participation = parts[..., 0].copy()
    shapes = parts[..., 1 : 1 + places].copy()
    rotated = TrackedModes(np.exp(ln_frequency), shapes, participation)
    rotated.overlap = parts[..., 1 + places :]
    return rotated


def _tied_runs(ln_frequency: np.ndarray) -> list[tuple[np.ndarray, np.ndarray]]:
    """The runs of tied modes, by their length: (runs, 1) samples and (runs, length) modes."""
    is_tied = np.pad(np.diff(ln_frequency) < _TIED, ((0, 0), (1, 1)))
    edges = np.diff(is_tied.astype(np.int8))
    samples, first = np.nonzero(edges == 1)
    _, last = np.nonzero(edges == -1)
    lengths = last - first + 1
    runs = []
    for length in np.unique(lengths):
        chosen = lengths == length
        runs.append((samples[chosen, None], first[chosen, None] + np.arange(length)))
    return runs
