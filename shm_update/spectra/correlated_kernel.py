"""The Wishart likelihood where the forces on some modes are correlated, as on close ones.

The spectrum is `modal_kernel`'s, plus a complex term for each such pair. The layout is that of
`driven_kernel`.
"""

from __future__ import annotations

import numpy as np

from shm_update.numerics.compilation import inlined, kernel
from shm_update.numerics.simd import WIDTH, exp, load, spread, store, total
from shm_update.spectra.driven_kernel import complex_misfit, receptances
from shm_update.spectra.modal_kernel import modal_spectrum, modal_terms


@inlined
def _pair_terms(
    shapes: np.ndarray, cross: np.ndarray, pairs: np.ndarray, residues: np.ndarray
) -> int:
    """List the pairs that have a cross-spectrum S, with S (φᵢφⱼᵀ ± φⱼφᵢᵀ). Returns their number."""
    count = 0
    for i in range(len(cross)):
        for j in range(i):
            if cross[i, j] == 0:
                continue
            pairs[count, 0], pairs[count, 1], entry = i, j, 0
            for a in range(shapes.shape[1]):
                for b in range(a + 1):
                    one, other = shapes[i, a] * shapes[j, b], shapes[j, a] * shapes[i, b]
                    residues[0, entry, count] = cross[i, j] * (one + other)
                    residues[1, entry, count] = cross[i, j] * (one - other)
                    entry += 1
            count += 1
    return count


@kernel
def correlated_misfit(
    frequency: np.ndarray,
    shapes: np.ndarray,
    damping: np.ndarray,
    force: np.ndarray,
    noise: np.ndarray,
    slope: np.ndarray,
    cross: np.ndarray,
    term_of_mode: np.ndarray,
    nodes: np.ndarray,
    weight: np.ndarray,
    noise_shape: np.ndarray,
    measured: np.ndarray,
    spectra: np.ndarray,
) -> np.ndarray:
    """Σ weight (ln det E + tr(E⁻¹ Ê)) for each sample; NaN where E is not positive definite.

    `cross` holds the cross-spectra of the lowest modes' forces, below its diagonal.
    """
    channels, entries, terms = shapes.shape[2], measured.shape[2], term_of_mode[-1] + 1
    lowest = cross.shape[1]
    most = lowest * (lowest - 1) // 2
    poles, residues = np.empty((terms, 3)), np.empty((terms, entries))
    pairs, pair_residues = np.empty((most, 2), np.int64), np.empty((2, entries, most))
    gains, pair_gains = np.empty((terms, WIDTH)), np.empty((2, most, WIDTH))
    spectrum, work = np.empty((2, entries, WIDTH)), np.empty((3, channels, WIDTH))
    h, real_part, found = np.empty((3, lowest, WIDTH)), spectrum[0], np.empty(len(frequency))
    for n in range(len(frequency)):
        modal_terms(frequency[n], shapes[n], damping[n], force[n], term_of_mode, poles, residues)
        count = _pair_terms(shapes[n], cross[n], pairs, pair_residues)
        natural, ratio, misfit = frequency[n, :lowest], damping[n], spread(0.0)
        for block in range(len(nodes)):
            low_tilt = exp(load(nodes, (block, 2)) * slope[n])
            high_tilt = exp(load(nodes, (block, 3)) * slope[n])
            low, high = load(nodes, (block, 0)), load(nodes, (block, 1))
            modal_spectrum(low, high, low_tilt, high_tilt, poles, residues, gains, real_part)
            for node in range(2):
                store(h, (2, 0), load(nodes, (block, 4 + node)))
                receptances(load(nodes, (block, node)), natural, ratio, h)
                half = (high_tilt if node else low_tilt) * 0.5
                for pair in range(count):
                    x, y = load(h, (0, pairs[pair, 0])), load(h, (1, pairs[pair, 0]))
                    u, v = load(h, (0, pairs[pair, 1])), load(h, (1, pairs[pair, 1]))
                    real, imaginary = (x * u + y * v) * half, (y * u - x * v) * half
                    if node:
                        real += load(pair_gains, (0, pair))
                        imaginary += load(pair_gains, (1, pair))
                    store(pair_gains, (0, pair), real)
                    store(pair_gains, (1, pair), imaginary)
            for entry in range(entries):
                real, imaginary = load(spectrum, (0, entry)), spread(0.0)
                for pair in range(count):
                    real += load(pair_gains, (0, pair)) * pair_residues[0, entry, pair]
                    imaginary += load(pair_gains, (1, pair)) * pair_residues[1, entry, pair]
                store(spectrum, (0, entry), real)
                store(spectrum, (1, entry), imaginary)
            for c in range(channels):
                entry = c * (c + 3) // 2
                sensor = load(noise_shape, (block, c)) * noise[n, c]
                store(spectrum, (0, entry), load(spectrum, (0, entry)) + sensor)
            for part in range(2 if len(spectra) else 0):
                for entry in range(entries):
                    store(spectra, (n, block, part, entry), load(spectrum, (part, entry)))
            misfit += load(weight, block) * complex_misfit(spectrum, measured[block], work)
        found[n] = total(misfit)
    return found
