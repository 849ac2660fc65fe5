"""Running sums of Fourier lines by frequency cell, from which any coarser bins can be formed."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from shm_update.spectra.data import BaseMotion, SpectralData, transferred

_LINES_TO_SMOOTH_THE_BASE = 200  # its level then scatters by under 10 %, and is taken as known


@dataclass
class LineSums:
    """Sums over the lines of each cell. With a measured base, it is channel 0."""

    lines: np.ndarray  # each line counts for the share of it that is independent
    frequency: np.ndarray  # Σ f and Σ f²
    noise_shape: np.ndarray  # Σ of unit white noise, as acceleration
    outer: np.ndarray  # Σ F Fᴴ
    with_first: np.ndarray  # Σ f F F₀*
    first_spread: np.ndarray  # Σ f² |F₀|²
    lowest: np.ndarray  # Hz
    highest: np.ndarray

    @classmethod
    def empty(cls, cells: int, channels: int) -> LineSums:
        return cls(
            lines=np.zeros(cells),
            frequency=np.zeros((cells, 2)),
            noise_shape=np.zeros((cells, channels)),
            outer=np.zeros((cells, channels, channels), complex),
            with_first=np.zeros((cells, channels), complex),
            first_spread=np.zeros(cells),
            lowest=np.full(cells, np.inf),
            highest=np.zeros(cells),
        )

    @classmethod
    def of(cls, data: SpectralData) -> LineSums:
        """Sums with the same averages as `data`, as if each bin's lines lay at its two nodes."""
        nodes = data.nodes
        mean_square = np.mean(nodes**2, axis=1)
        outer = data.matrix
        noise_shape = data.noise_shape
        with_first = np.zeros(noise_shape.shape, complex)
        first_spread = np.zeros(len(nodes))
        if base := data.base:
            # The base comes first, with a transfer of 1 to itself.
            transfer = np.pad(base.transfer, [(0, 0), (0, 0), (1, 0)], constant_values=1)
            outer = transferred(base.psd, transfer)
            outer[:, 1:, 1:] += base.residual
            with_first = np.einsum("k,kn,kna->ka", base.psd / 2, nodes, transfer)
            first_spread = base.psd * mean_square
            noise_shape = np.column_stack([base.noise_shape, noise_shape])
        lines = data.lines
        return cls(
            lines=lines,
            frequency=np.column_stack([data.frequency, mean_square]) * lines[:, None],
            noise_shape=noise_shape * lines[:, None],
            outer=outer * lines[:, None, None],
            with_first=with_first * lines[:, None],
            first_spread=first_spread * lines,
            lowest=data.edges[:, 0],
            highest=data.edges[:, 1],
        )

    def add(
        self,
        cells: np.ndarray,
        frequency: np.ndarray,
        transform: np.ndarray,
        derivatives: np.ndarray,
        share: float,
        noise_gain: np.ndarray | float = 1.0,
    ) -> None:
        """Add lines (rising in `cells`), each channel differentiated to acceleration.

        `transform` is (lines, channels), and each line counts for `share` of an independent one.
        `noise_gain` is what each line's noise, which was white, has been multiplied by.
        """
        starts = np.flatnonzero(np.diff(cells, prepend=-1))
        target = cells[starts]
        f = frequency[:, None]

        def summed(values: np.ndarray) -> np.ndarray:
            return share * np.add.reduceat(values, starts)

        gain = (2j * np.pi * f) ** derivatives
        transform = transform * gain
        conjugate = transform.conj()
        self.lines[target] += summed(np.ones(len(cells)))
        self.frequency[target] += summed(np.hstack([f, f**2]))
        self.noise_shape[target] += summed(np.abs(gain * noise_gain) ** 2)
        for channel in range(transform.shape[1]):
            self.outer[target, channel] += summed(transform[:, [channel]] * conjugate)
        self.with_first[target] += summed(f * transform * conjugate[:, :1])
        self.first_spread[target] += summed(np.abs(frequency * transform[:, 0]) ** 2)
        self.lowest[target] = np.minimum(self.lowest[target], frequency[starts])
        highest = np.maximum.reduceat(frequency, starts)
        self.highest[target] = np.maximum(self.highest[target], highest)

    def filled(self) -> LineSums:
        """Without the cells that hold no line."""
        keep = self.lines > 0
        return LineSums(**{name: values[keep] for name, values in vars(self).items()})

    def merged(self, starts: np.ndarray) -> LineSums:
        """One cell from each of `starts` to the next."""
        extremes = {"lowest": np.minimum, "highest": np.maximum}
        merged = {}
        for name, values in vars(self).items():
            merged[name] = extremes.get(name, np.add).reduceat(values, starts)
        return LineSums(**merged)

    def averaged(
        self, has_base: bool, weight: np.ndarray, seconds: float, block_seconds: float
    ) -> SpectralData:
        lines = self.lines
        matrix = self.outer / lines[:, None, None]
        noise_shape = self.noise_shape / lines[:, None]
        base = None
        if has_base:
            nodes, base = self._regression_on_base(matrix, noise_shape[:, 0])
            matrix = matrix[:, 1:, 1:]
            noise_shape = noise_shape[:, 1:]
        else:
            centre, square = self.frequency.T / lines
            nodes, _ = self._nodes(centre, square)
        edges = np.column_stack([self.lowest, self.highest])
        return SpectralData(
            edges, nodes, lines, weight, matrix, noise_shape, base, seconds, block_seconds
        )

    def _nodes(self, centre: np.ndarray, square: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Two-point Gauss quadrature over the lines: their mean ± their standard deviation."""
        sd = np.where(self.highest > self.lowest, np.sqrt(np.abs(square - centre**2)), 0)
        return centre[:, None] + np.outer(sd, [-1, 1]), sd

    def _regression_on_base(
        self, matrix: np.ndarray, noise_shape: np.ndarray
    ) -> tuple[np.ndarray, BaseMotion]:
        """The floors' transfer function as a straight line in each bin, given at its nodes.

        The nodes are weighted by the base's power, as the regression is.
        """
        power = self.outer[:, 0, 0].real
        centre = self.with_first[:, 0].real / power
        nodes, sd = self._nodes(centre, self.first_spread / power)
        level = self.outer[:, 1:, 0] / power[:, None]
        moment = self.with_first[:, 1:] / power[:, None] - centre[:, None] * level
        rise = moment / np.where(sd > 0, sd, np.inf)[:, None]
        transfer = np.stack([level - rise, level + rise], axis=1)
        psd = power / self.lines
        residual = matrix[:, 1:, 1:] - transferred(psd, transfer)
        return nodes, BaseMotion(psd, self._smoothed(power), noise_shape, transfer, residual)

    def _smoothed(self, power: np.ndarray) -> np.ndarray:
        """Sums of power as a spectral density, under a triangular window of lines."""
        position = np.cumsum(self.lines) - self.lines / 2
        distance = (position[:, None] - position) / (_LINES_TO_SMOOTH_THE_BASE / 2)
        near = np.maximum(0, 1 - np.abs(distance))
        return (near @ power) / (near @ self.lines)


def coarser(data: SpectralData, width: float) -> SpectralData:
    """With neighbouring bins joined up to this relative width."""
    place = np.log(data.frequency) // width
    apart = data.edges[1:, 0] > data.edges[:-1, 1] * (1 + width)
    starts = np.flatnonzero(np.concatenate([[True], (np.diff(place) > 0) | apart]))
    weight = np.add.reduceat(data.weight, starts)
    sums = LineSums.of(data).merged(starts)
    return sums.averaged(data.base is not None, weight, data.seconds, data.block_seconds)
