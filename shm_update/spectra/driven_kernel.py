"""The Wishart likelihood where inputs drive the modes together, so that the spectrum is complex.

The inputs are forces on the floors, or the ground's motion, measured or not. `layout.py` describes
the arrays.
"""

from __future__ import annotations

from typing import Any

import numpy as np

from shm_update.numerics.compilation import inlined, kernel
from shm_update.numerics.simd import WIDTH, any_less, exp, if_less, load, spread, store, total
from shm_update.spectra.complex_parts import complex_misfit, receptances
from shm_update.spectra.layout import (
    BASE_NOISE_SHAPE,
    BASE_PSD,
    BASE_SMOOTH_PSD,
    FREQUENCY,
    IM,
    LN_RATIO,
    RE,
    SQUARE,
)
from shm_update.spectra.modal_kernel import add_sensor_noise, modal_spectrum, modal_terms

_LEAST_SIGNAL = 0.01  # of the base's spectrum is motion, even if a sample's noise would exceed it


@inlined
def _response(
    h: np.ndarray, shapes: np.ndarray, loads: np.ndarray, direct: np.ndarray, vector: np.ndarray
) -> None:
    """Each channel's response to one input: direct + Σ φ h load."""
    for c in range(shapes.shape[1]):
        real = spread(direct[c])
        imaginary = spread(0.0)
        for mode in range(len(loads)):
            residue = shapes[mode, c] * loads[mode]
            x, y = load(h, (RE, mode)), load(h, (IM, mode))
            real += x * residue
            imaginary += y * residue
        store(vector, (RE, c), real)
        store(vector, (IM, c), imaginary)


@inlined
def _add_outer(matrix: np.ndarray, vector: np.ndarray, level: Any) -> None:
    """Add level × vector vectorᴴ."""
    entry = 0
    for a in range(vector.shape[1]):
        u, v = load(vector, (RE, a)) * level, load(vector, (IM, a)) * level
        for b in range(a + 1):
            x, y = load(vector, (RE, b)), load(vector, (IM, b))
            store(matrix, (RE, entry), load(matrix, (RE, entry)) + u * x + v * y)
            store(matrix, (IM, entry), load(matrix, (IM, entry)) + v * x - u * y)
            entry += 1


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
    Without a measured base, `base` is empty and `force` holds the inputs' levels.

    With one, the floors are Gaussian given the base, which is noisy too (the last of `noise`).
    Their mean is κ T × base, where T is the transfer function and κ the share of the base's
    spectrum that is motion. Their covariance is that of sensor noise, of the base's noise passed
    through T, and of unmeasured modal forces (`force`).

    E goes to `spectra`, and κ T to `transfers`, unless those are empty.
    """
    _, modes, channels = shapes.shape
    entries = measured.shape[2]
    terms = term_of_mode[-1] + 1
    has_base = len(base) > 0
    poles = np.empty((terms, 3))
    residues = np.empty((terms, entries))
    gains = np.empty((terms, WIDTH))
    h = np.empty((2, modes, WIDTH))
    spectrum = np.empty((2, entries, WIDTH))
    scatter = np.empty((2, entries, WIDTH))
    vector = np.empty((2, channels, WIDTH))
    work = np.empty((3, channels, WIDTH))
    real_part = spectrum[RE]
    misfits = np.empty(len(frequency))
    for n in range(len(frequency)):
        natural = frequency[n]
        shape = shapes[n]
        ratio = damping[n]
        if has_base:
            modal_terms(natural, shape, ratio, force[n], term_of_mode, poles, residues)
        misfit = spread(0.0)
        for block in range(len(nodes)):
            for part in range(2):
                for entry in range(entries):
                    store(spectrum, (part, entry), 0.0)
                    store(scatter, (part, entry), load(measured, (block, part, entry)))
            low_tilt = exp(load(nodes, (block, LN_RATIO)) * slope[n])
            high_tilt = exp(load(nodes, (block, LN_RATIO + 1)) * slope[n])
            if has_base:
                low = load(nodes, (block, SQUARE))
                high = load(nodes, (block, SQUARE + 1))
                modal_spectrum(low, high, low_tilt, high_tilt, poles, residues, gains, real_part)
            # Where each bin is one line, as in a short record, its two nodes are one.
            low_node = load(nodes, (block, FREQUENCY))
            high_node = load(nodes, (block, FREQUENCY + 1))
            count = 1 + any_less(low_node, high_node)
            share = 1 / count
            for node in range(count):
                f = load(nodes, (block, FREQUENCY + node))
                square = load(nodes, (block, SQUARE + node))
                receptances(f, square, natural, ratio, h)
                for source in range(loads.shape[1]):
                    _response(h, shape, loads[n, source], direct, vector)
                    if not has_base:
                        tilt = high_tilt if node else low_tilt
                        _add_outer(spectrum, vector, tilt * (share * force[n, source]))
                if has_base:
                    base_noise = load(base, (block, BASE_NOISE_SHAPE)) * noise[n, channels]
                    signal = 1.0 - base_noise / load(base, (block, BASE_SMOOTH_PSD))
                    signal = if_less(signal, _LEAST_SIGNAL, _LEAST_SIGNAL, signal)
                    _add_outer(spectrum, vector, share * signal * base_noise)
                    # The error of the model's transfer adds to the scatter about its mean.
                    for part in range(2):
                        for c in range(channels):
                            expected = signal * load(vector, (part, c))
                            if len(transfers):
                                for same in range(node, 2):
                                    store(transfers, (n, block, same, part, c), expected)
                            seen = load(transfer, (block, node, part, c))
                            store(vector, (part, c), seen - expected)
                    _add_outer(scatter, vector, share * load(base, (block, BASE_PSD)))
            add_sensor_noise(real_part, noise_shape, noise, n, block)
            if len(spectra):
                for part in range(2):
                    for entry in range(entries):
                        store(spectra, (n, block, part, entry), load(spectrum, (part, entry)))
            misfit += load(weight, block) * complex_misfit(spectrum, scatter, work)
        misfits[n] = total(misfit)
    return misfits
