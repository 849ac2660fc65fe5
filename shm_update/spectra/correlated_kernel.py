"""The Wishart likelihood where the forces on some modes are correlated, as on close ones.

The spectrum is `modal_kernel`'s, plus a complex term for each such pair. `layout.py` describes the
arrays.
"""

from __future__ import annotations

import numpy as np

from shm_update.numerics.compilation import inlined, kernel
from shm_update.numerics.simd import WIDTH, exp, load, spread, store, total
from shm_update.spectra.complex_parts import complex_misfit, receptances
from shm_update.spectra.layout import FREQUENCY, IM, LN_RATIO, RE, SQUARE
from shm_update.spectra.modal_kernel import add_sensor_noise, modal_spectrum, modal_terms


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
            pairs[count, 0] = i
            pairs[count, 1] = j
            entry = 0
            for a in range(shapes.shape[1]):
                for b in range(a + 1):
                    direct = shapes[i, a] * shapes[j, b]
                    swapped = shapes[j, a] * shapes[i, b]
                    residues[RE, entry, count] = cross[i, j] * (direct + swapped)
                    residues[IM, entry, count] = cross[i, j] * (direct - swapped)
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
    channels = shapes.shape[2]
    entries = measured.shape[2]
    terms = term_of_mode[-1] + 1
    lowest = cross.shape[1]
    most_pairs = lowest * (lowest - 1) // 2
    poles = np.empty((terms, 3))
    residues = np.empty((terms, entries))
    pairs = np.empty((most_pairs, 2), np.int64)
    pair_residues = np.empty((2, entries, most_pairs))
    gains = np.empty((terms, WIDTH))
    pair_gains = np.empty((2, most_pairs, WIDTH))
    spectrum = np.empty((2, entries, WIDTH))
    work = np.empty((3, channels, WIDTH))
    h = np.empty((2, lowest, WIDTH))
    real_part = spectrum[RE]
    misfits = np.empty(len(frequency))
    for n in range(len(frequency)):
        modal_terms(frequency[n], shapes[n], damping[n], force[n], term_of_mode, poles, residues)
        count = _pair_terms(shapes[n], cross[n], pairs, pair_residues)
        natural = frequency[n, :lowest]
        ratio = damping[n]
        misfit = spread(0.0)
        for block in range(len(nodes)):
            low_tilt = exp(load(nodes, (block, LN_RATIO)) * slope[n])
            high_tilt = exp(load(nodes, (block, LN_RATIO + 1)) * slope[n])
            low = load(nodes, (block, SQUARE))
            high = load(nodes, (block, SQUARE + 1))
            modal_spectrum(low, high, low_tilt, high_tilt, poles, residues, gains, real_part)
            for node in range(2):
                f = load(nodes, (block, FREQUENCY + node))
                square = load(nodes, (block, SQUARE + node))
                receptances(f, square, natural, ratio, h)
                half = (high_tilt if node else low_tilt) * 0.5
                for pair in range(count):
                    # hᵢ hⱼ*, averaged over the two nodes.
                    x, y = load(h, (RE, pairs[pair, 0])), load(h, (IM, pairs[pair, 0]))
                    u, v = load(h, (RE, pairs[pair, 1])), load(h, (IM, pairs[pair, 1]))
                    real = (x * u + y * v) * half
                    imaginary = (y * u - x * v) * half
                    if node:
                        real += load(pair_gains, (RE, pair))
                        imaginary += load(pair_gains, (IM, pair))
                    store(pair_gains, (RE, pair), real)
                    store(pair_gains, (IM, pair), imaginary)
            for entry in range(entries):
                real = load(spectrum, (RE, entry))
                imaginary = spread(0.0)
                for pair in range(count):
                    x, y = load(pair_gains, (RE, pair)), load(pair_gains, (IM, pair))
                    real += x * pair_residues[RE, entry, pair]
                    imaginary += y * pair_residues[IM, entry, pair]
                store(spectrum, (RE, entry), real)
                store(spectrum, (IM, entry), imaginary)
            add_sensor_noise(real_part, noise_shape, noise, n, block)
            if len(spectra):
                for part in range(2):
                    for entry in range(entries):
                        store(spectra, (n, block, part, entry), load(spectrum, (part, entry)))
            misfit += load(weight, block) * complex_misfit(spectrum, measured[block], work)
        misfits[n] = total(misfit)
    return misfits
