"""The Wishart likelihood where each mode has its own force, so that the spectrum is real.

`layout.py` describes the arrays. Equations are numbered as in the paper.
"""

from __future__ import annotations

from typing import Any

import numpy as np

from shm_update.numerics.compilation import inlined, kernel
from shm_update.numerics.simd import WIDTH, exp, if_less, load, log, spread, store, total
from shm_update.spectra.layout import LN_RATIO, RE, SQUARE, diagonal_entry

PIVOTS_PER_LOG = 8  # few enough that their product neither overflows nor underflows
_LEAST_STRENGTH = 1e-100  # so that a mode which no sensor sees still has a frequency


@inlined
def modal_terms(
    frequency: np.ndarray,
    shapes: np.ndarray,
    damping: np.ndarray,
    force: np.ndarray,
    term_of_mode: np.ndarray,
    poles: np.ndarray,
    residues: np.ndarray,
) -> None:
    """Write one sample's Eq. 27 as Σ residue f⁴ / ((f² − pole₀)² + pole₁ f²).

    Modes far above the band share a term, which matches their sum to first order in f².
    Its 1 / pole₀ is their mean 1 / fᵢ², weighted by their strengths, whose sum is kept in pole₂.
    """
    for term in range(len(poles)):  # a loop compiles sooner than a slice
        poles[term, 0] = poles[term, 2] = 0.0
        for entry in range(residues.shape[1]):
            residues[term, entry] = 0.0
    for mode in range(len(frequency)):
        term = term_of_mode[mode]
        square = frequency[mode] ** 2
        level = force[mode] / square**2
        strength = _LEAST_STRENGTH
        entry = 0
        for a in range(shapes.shape[1]):
            row = level * shapes[mode, a]
            strength += row * shapes[mode, a]
            for b in range(a + 1):
                residues[term, entry] += row * shapes[mode, b]
                entry += 1
        poles[term, 0] += strength / square
        poles[term, 1] = damping[mode]
        poles[term, 2] += strength
    for term in range(len(poles)):
        square = poles[term, 2] / poles[term, 0]
        poles[term, 0] = square
        poles[term, 1] = 4 * poles[term, 1] ** 2 * square
        for entry in range(residues.shape[1]):
            residues[term, entry] *= square * square


@inlined
def modal_spectrum(
    low: Any,
    high: Any,
    low_tilt: Any,
    high_tilt: Any,
    poles: np.ndarray,
    residues: np.ndarray,
    gains: np.ndarray,
    spectrum: np.ndarray,
) -> None:
    """The terms' sum, averaged over two nodes whose squared frequencies are `low` and `high`.

    A tilt is the forces' level at a node, over that at the reference frequency.
    """
    low_top = low * low * low_tilt * 0.5
    high_top = high * high * high_tilt * 0.5
    terms, entries = residues.shape
    for term in range(terms):
        low_gap = low - poles[term, 0]
        high_gap = high - poles[term, 0]
        below = low_gap * low_gap + low * poles[term, 1]
        above = high_gap * high_gap + high * poles[term, 1]
        store(gains, term, (low_top * above + high_top * below) / (below * above))
    # Three entries at a time share each load of a gain.
    for entry in range(0, entries - 2, 3):
        first = second = third = spread(0.0)
        for term in range(terms):
            gain = load(gains, term)
            first += gain * residues[term, entry]
            second += gain * residues[term, entry + 1]
            third += gain * residues[term, entry + 2]
        store(spectrum, entry, first)
        store(spectrum, entry + 1, second)
        store(spectrum, entry + 2, third)
    for entry in range(entries - entries % 3, entries):
        first = spread(0.0)
        for term in range(terms):
            first += load(gains, term) * residues[term, entry]
        store(spectrum, entry, first)


@inlined
def add_sensor_noise(
    spectrum: np.ndarray, noise_shape: np.ndarray, noise: np.ndarray, n: int, block: int
) -> None:
    """Add sample `n`'s noise to the diagonal of a block's real spectrum."""
    for channel in range(noise_shape.shape[1]):
        entry = diagonal_entry(channel)
        level = load(noise_shape, (block, channel)) * noise[n, channel]
        store(spectrum, entry, load(spectrum, entry) + level)


@inlined
def _misfit(
    spectrum: np.ndarray, root: np.ndarray, block: int, solved: np.ndarray, work: np.ndarray
) -> Any:
    """ln det E + tr(E⁻¹ C Cᵀ), where C is `root`.

    With E = L D Lᵀ, L overwrites E, and L⁻¹ C goes to `solved`. The trace is the sum of the squares
    of that, over D. `work` holds 1 / D, and the current row of L D.
    """
    channels = work.shape[1]
    misfit = spread(0.0)
    product = spread(1.0)
    row = 0  # where row i starts
    for i in range(channels):
        pivot = load(spectrum, row + i)
        row_j = 0
        for j in range(i):
            overlap = load(spectrum, row + j)
            for b in range(j):
                overlap -= load(spectrum, row_j + b) * load(work, (1, b))
            ratio = overlap * load(work, (0, j))
            pivot -= overlap * ratio
            store(work, (1, j), overlap)
            store(spectrum, row + j, ratio)
            row_j += j + 1
        last = load(root, (block, row + i))
        store(solved, row + i, last)
        form = last * last
        # Two columns at a time share each load of L. The second has nothing in row b.
        for b in range(0, i, 2):
            entry = diagonal_entry(b)
            first = load(root, (block, row + b)) - load(spectrum, row + b) * load(solved, entry)
            second = load(root, (block, row + b + 1))
            for j in range(b + 1, i):
                entry += j  # down column b
                ratio = load(spectrum, row + j)
                first -= ratio * load(solved, entry)
                second -= ratio * load(solved, entry + 1)
            store(solved, row + b, first)
            form += first * first
            if b + 1 < i:
                store(solved, row + b + 1, second)
                form += second * second
        inverse = 1.0 / pivot
        store(work, (0, i), inverse)
        misfit += form * inverse
        product *= if_less(0.0, pivot, pivot, 0.0)
        if i % PIVOTS_PER_LOG == PIVOTS_PER_LOG - 1 or i == channels - 1:
            misfit += log(product)
            product = spread(1.0)
        row += i + 1
    return misfit


@kernel
def modal_misfit(
    frequency: np.ndarray,
    shapes: np.ndarray,
    damping: np.ndarray,
    force: np.ndarray,
    noise: np.ndarray,
    slope: np.ndarray,
    term_of_mode: np.ndarray,
    nodes: np.ndarray,
    weight: np.ndarray,
    noise_shape: np.ndarray,
    root: np.ndarray,
    spectra: np.ndarray,
) -> np.ndarray:
    """Σ weight (ln det E + tr(E⁻¹ Ê)) for each sample; NaN where E is not positive definite.

    `root` is a lower triangular factor of Ê. E goes to `spectra` unless that is empty.
    """
    channels = shapes.shape[2]
    entries = root.shape[1]
    terms = term_of_mode[-1] + 1
    poles = np.empty((terms, 3))
    residues = np.empty((terms, entries))
    gains = np.empty((terms, WIDTH))
    spectrum = np.empty((entries, WIDTH))
    solved = np.empty((entries, WIDTH))
    work = np.empty((2, channels, WIDTH))
    misfits = np.empty(len(frequency))
    for n in range(len(frequency)):
        modal_terms(frequency[n], shapes[n], damping[n], force[n], term_of_mode, poles, residues)
        misfit = spread(0.0)
        for block in range(len(nodes)):
            low_tilt = high_tilt = spread(1.0)
            if slope[n] != 0:
                low_tilt = exp(load(nodes, (block, LN_RATIO)) * slope[n])
                high_tilt = exp(load(nodes, (block, LN_RATIO + 1)) * slope[n])
            low = load(nodes, (block, SQUARE))
            high = load(nodes, (block, SQUARE + 1))
            modal_spectrum(low, high, low_tilt, high_tilt, poles, residues, gains, spectrum)
            add_sensor_noise(spectrum, noise_shape, noise, n, block)
            if len(spectra):
                for entry in range(entries):
                    store(spectra, (n, block, RE, entry), load(spectrum, entry))
            misfit += load(weight, block) * _misfit(spectrum, root, block, solved, work)
        misfits[n] = total(misfit)
    return misfits
