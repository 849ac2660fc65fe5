"""The Wishart likelihood where inputs drive the modes together, so that the spectrum is complex.

The inputs are forces on the floors, or the ground's motion, measured or not. The layout is that
of `modal_kernel`, with real and imaginary parts along an axis of length 2.
"""

from __future__ import annotations

from typing import Any

import numpy as np

from shm_update.numerics.compilation import inlined, kernel
from shm_update.numerics.simd import WIDTH, any_less, exp, if_less, load, log, spread, store, total
from shm_update.spectra.modal_kernel import PIVOTS_PER_LOG, modal_spectrum, modal_terms

_LEAST_SIGNAL = 0.01  # of the base's spectrum, however much of it a sample calls noise


@inlined
def receptances(square: Any, frequency: np.ndarray, damping: np.ndarray, h: np.ndarray) -> None:
    """h = 1 / (1 − β² − 2iζβ) with β = fᵢ / f, of which `square` is f² and h[2, 0] holds f."""
    f = load(h, (2, 0))
    for mode in range(len(frequency)):
        real, imaginary = square - frequency[mode] ** 2, f * (2 * damping[mode] * frequency[mode])
        size = square / (real * real + imaginary * imaginary)
        store(h, (0, mode), real * size)
        store(h, (1, mode), imaginary * size)


@inlined
def _response(
    h: np.ndarray, shapes: np.ndarray, loads: np.ndarray, direct: np.ndarray, vector: np.ndarray
) -> None:
    """Each channel's response to one input: direct + Σ φ h load."""
    for c in range(shapes.shape[1]):
        real, imaginary = spread(direct[c]), spread(0.0)
        for mode in range(len(loads)):
            residue = shapes[mode, c] * loads[mode]
            real += load(h, (0, mode)) * residue
            imaginary += load(h, (1, mode)) * residue
        store(vector, (0, c), real)
        store(vector, (1, c), imaginary)


@inlined
def _add_outer(matrix: np.ndarray, vector: np.ndarray, level: Any) -> None:
    entry = 0
    for a in range(vector.shape[1]):
        real, imaginary = load(vector, (0, a)) * level, load(vector, (1, a)) * level
        for b in range(a + 1):
            x, y = load(vector, (0, b)), load(vector, (1, b))
            store(matrix, (0, entry), load(matrix, (0, entry)) + real * x + imaginary * y)
            store(matrix, (1, entry), load(matrix, (1, entry)) + imaginary * x - real * y)
            entry += 1


@inlined
def complex_misfit(spectrum: np.ndarray, measured: np.ndarray, work: np.ndarray) -> Any:
    """ln det E + tr(E⁻¹ Ê). E is overwritten by N, unit lower triangular, with N E Nᴴ diagonal."""
    channels = work.shape[1]
    found, product = spread(0.0), spread(1.0)
    row = 0
    for i in range(channels):
        pivot = load(spectrum, (0, row + i))
        other = 0
        for j in range(i):
            real, imaginary = load(spectrum, (0, row + j)), load(spectrum, (1, row + j))
            for b in range(j):
                x, y = load(spectrum, (0, row + b)), load(spectrum, (1, row + b))
                u, v = load(spectrum, (0, other + b)), load(spectrum, (1, other + b))
                real, imaginary = real + x * u + y * v, imaginary + y * u - x * v
            inverse = load(work, (0, j))
            pivot -= (real * real + imaginary * imaginary) * inverse
            store(work, (1, j), real * inverse)
            store(work, (2, j), imaginary * inverse)
            other += j + 1
        for b in range(i):
            real, imaginary, other = load(work, (1, b)), load(work, (2, b)), b * (b + 3) // 2
            for j in range(b + 1, i):
                other += j
                x, y = load(work, (1, j)), load(work, (2, j))
                u, v = load(spectrum, (0, other)), load(spectrum, (1, other))
                real, imaginary = real + x * u - y * v, imaginary + y * u + x * v
            store(spectrum, (0, row + b), 0.0 - real)
            store(spectrum, (1, row + b), 0.0 - imaginary)
        store(spectrum, (0, row + i), 1.0)
        store(spectrum, (1, row + i), 0.0)
        form, other = spread(0.0), 0
        for a in range(i + 1):
            real = imaginary = spread(0.0)
            for b in range(a):
                x, y = load(measured, (0, other + b)), load(measured, (1, other + b))
                u, v = load(spectrum, (0, row + b)), load(spectrum, (1, row + b))
                real, imaginary = real + x * u + y * v, imaginary + y * u - x * v
            u, v = load(spectrum, (0, row + a)), load(spectrum, (1, row + a))
            form += 2.0 * (u * real - v * imaginary)
            form += (u * u + v * v) * load(measured, (0, other + a))
            other += a + 1
        inverse = 1.0 / pivot
        store(work, (0, i), inverse)
        found += form * inverse
        product *= if_less(0.0, pivot, pivot, 0.0)
        if i % PIVOTS_PER_LOG == PIVOTS_PER_LOG - 1 or i == channels - 1:
            found += log(product)
            product = spread(1.0)
        row += i + 1
    return found


@kernel
def driven_misfit(
    frequency: np.ndarray,
    shapes: np.ndarray,
    damping: np.ndarray,
    force: np.ndarray,
    noise: np.ndarray,
    slope: np.ndarray,
    loads: np.ndarray,
    direct: np.ndarray,
    term_of_mode: np.ndarray,
    nodes: np.ndarray,
    weight: np.ndarray,
    noise_shape: np.ndarray,
    measured: np.ndarray,
    base: np.ndarray,
    transfer: np.ndarray,
    spectra: np.ndarray,
    transfers: np.ndarray,
) -> np.ndarray:
    """Σ weight (ln det E + tr(E⁻¹ Ê)) for each sample; NaN where E is not positive definite.

    `loads` is (samples, inputs, modes) and `direct` is each channel's share of an input.
    `nodes` adds the two frequencies to `modal_misfit`'s four rows. Without a measured base,
    `base` is empty and `force` holds the inputs' levels.

    With one, `base` is (blocks, 3, WIDTH): its PSD, smoothed PSD and noise shape. The floors are
    then Gaussian given the base, which is noisy too (the last of `noise`): about κ T × base, κ
    being the share of its spectrum that is motion, and with the covariance of sensor noise,
    of the base's noise passed through T, and of unmeasured modal forces (`force`).
    """
    _, modes, channels = shapes.shape
    entries, terms, has_base = measured.shape[2], term_of_mode[-1] + 1, len(base) > 0
    poles, residues = np.empty((terms, 3)), np.empty((terms, entries))
    gains, h = np.empty((terms, WIDTH)), np.empty((3, modes, WIDTH))
    spectrum, scatter = np.empty((2, entries, WIDTH)), np.empty((2, entries, WIDTH))
    vector, work = np.empty((2, channels, WIDTH)), np.empty((3, channels, WIDTH))
    real_part, found = spectrum[0], np.empty(len(frequency))
    for n in range(len(frequency)):
        natural, shape, ratio = frequency[n], shapes[n], damping[n]
        if has_base:
            modal_terms(natural, shape, ratio, force[n], term_of_mode, poles, residues)
        misfit = spread(0.0)
        for block in range(len(nodes)):
            for part in range(2):
                for entry in range(entries):
                    store(spectrum, (part, entry), 0.0)
                    store(scatter, (part, entry), load(measured, (block, part, entry)))
            low_tilt = exp(load(nodes, (block, 2)) * slope[n])
            high_tilt = exp(load(nodes, (block, 3)) * slope[n])
            if has_base:
                low, high = load(nodes, (block, 0)), load(nodes, (block, 1))
                modal_spectrum(low, high, low_tilt, high_tilt, poles, residues, gains, real_part)
            # Where each bin is one line, as in a short record, its two nodes are one.
            count = 1 + any_less(load(nodes, (block, 4)), load(nodes, (block, 5)))
            share = 1 / count
            for node in range(count):
                store(h, (2, 0), load(nodes, (block, 4 + node)))
                receptances(load(nodes, (block, node)), natural, ratio, h)
                for source in range(loads.shape[1]):
                    _response(h, shape, loads[n, source], direct, vector)
                    if not has_base:
                        tilt = high_tilt if node else low_tilt
                        _add_outer(spectrum, vector, tilt * (share * force[n, source]))
                if has_base:
                    base_noise = load(base, (block, 2)) * noise[n, channels]
                    signal = 1.0 - base_noise / load(base, (block, 1))
                    signal = if_less(signal, _LEAST_SIGNAL, _LEAST_SIGNAL, signal)
                    _add_outer(spectrum, vector, share * signal * base_noise)
                    for part in range(2):
                        for c in range(channels):
                            expected = signal * load(vector, (part, c))
                            if len(transfers):
                                for same in range(node, 2):
                                    store(transfers, (n, block, same, part, c), expected)
                            seen = load(transfer, (block, node, part, c))
                            store(vector, (part, c), seen - expected)
                    _add_outer(scatter, vector, share * load(base, (block, 0)))
            for c in range(channels):
                entry = c * (c + 3) // 2
                sensor = load(noise_shape, (block, c)) * noise[n, c]
                store(spectrum, (0, entry), load(spectrum, (0, entry)) + sensor)
            for part in range(2 if len(spectra) else 0):
                for entry in range(entries):
                    store(spectra, (n, block, part, entry), load(spectrum, (part, entry)))
            misfit += load(weight, block) * complex_misfit(spectrum, scatter, work)
        found[n] = total(misfit)
    return found
