"""What the kernels with a complex spectrum share. `layout.py` describes their arrays.

A complex number is two variables, such as x + iy and u + iv.
"""

from __future__ import annotations

from typing import Any

import numpy as np

from shm_update.numerics.compilation import inlined
from shm_update.numerics.simd import if_less, load, log, spread, store
from shm_update.spectra.layout import IM, RE, diagonal_entry
from shm_update.spectra.modal_kernel import PIVOTS_PER_LOG

_INVERSE_PIVOT = 2  # the row of `work` that holds 1 / D, after a complex vector


@inlined
def receptances(
    f: Any, square: Any, frequency: np.ndarray, damping: np.ndarray, h: np.ndarray
) -> None:
    """Write each mode's h = 1 / (1 − β² − 2iζβ), with β = fᵢ / f. `square` is f²."""
    for mode in range(len(frequency)):
        real = square - frequency[mode] ** 2
        imaginary = f * (2 * damping[mode] * frequency[mode])
        size = square / (real * real + imaginary * imaginary)
        store(h, (RE, mode), real * size)
        store(h, (IM, mode), imaginary * size)


@inlined
def complex_misfit(spectrum: np.ndarray, measured: np.ndarray, work: np.ndarray) -> Any:
    """ln det E + tr(E⁻¹ Ê). `work` is (3, channels, WIDTH).

    Row by row, E = L D Lᴴ is overwritten by N = L⁻¹. The trace is then Σ (N Ê Nᴴ)ᵢᵢ / Dᵢ.
    """
    channels = work.shape[1]
    misfit = spread(0.0)
    product = spread(1.0)
    row = 0  # where row i starts
    for i in range(channels):
        # Row i of L goes to `work`, and Dᵢ is the pivot.
        pivot = load(spectrum, (RE, row + i))
        row_j = 0
        for j in range(i):
            real, imaginary = load(spectrum, (RE, row + j)), load(spectrum, (IM, row + j))
            for b in range(j):
                x, y = load(spectrum, (RE, row + b)), load(spectrum, (IM, row + b))
                u, v = load(spectrum, (RE, row_j + b)), load(spectrum, (IM, row_j + b))
                real = real + x * u + y * v
                imaginary = imaginary + y * u - x * v
            inverse = load(work, (_INVERSE_PIVOT, j))
            pivot -= (real * real + imaginary * imaginary) * inverse
            store(work, (RE, j), real * inverse)
            store(work, (IM, j), imaginary * inverse)
            row_j += j + 1

        # Row i of N follows from that, and from the rows of N above it.
        for b in range(i):
            real, imaginary = load(work, (RE, b)), load(work, (IM, b))
            entry = diagonal_entry(b)
            for j in range(b + 1, i):
                entry += j  # down column b
                x, y = load(work, (RE, j)), load(work, (IM, j))
                u, v = load(spectrum, (RE, entry)), load(spectrum, (IM, entry))
                real = real + x * u - y * v
                imaginary = imaginary + y * u + x * v
            store(spectrum, (RE, row + b), 0.0 - real)
            store(spectrum, (IM, row + b), 0.0 - imaginary)
        store(spectrum, (RE, row + i), 1.0)
        store(spectrum, (IM, row + i), 0.0)

        # The form (N Ê Nᴴ)ᵢᵢ, from the lower triangle of Ê.
        form = spread(0.0)
        row_a = 0
        for a in range(i + 1):
            real = imaginary = spread(0.0)
            for b in range(a):
                x, y = load(measured, (RE, row_a + b)), load(measured, (IM, row_a + b))
                u, v = load(spectrum, (RE, row + b)), load(spectrum, (IM, row + b))
                real = real + x * u + y * v
                imaginary = imaginary + y * u - x * v
            u, v = load(spectrum, (RE, row + a)), load(spectrum, (IM, row + a))
            form += 2.0 * (u * real - v * imaginary)
            form += (u * u + v * v) * load(measured, (RE, row_a + a))
            row_a += a + 1

        inverse = 1.0 / pivot
        store(work, (_INVERSE_PIVOT, i), inverse)
        misfit += form * inverse
        product *= if_less(0.0, pivot, pivot, 0.0)
        if i % PIVOTS_PER_LOG == PIVOTS_PER_LOG - 1 or i == channels - 1:
            misfit += log(product)
            product = spread(1.0)
        row += i + 1
    return misfit
