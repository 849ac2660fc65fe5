"""The usual priors in closed form. Importing scipy.stats takes a seventh of a short run's time."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import ndtr, ndtri


@dataclass(frozen=True)
class ClosedForm:
    """Uniform or normal, in the value or in its logarithm, with the methods of a frozen scipy
    distribution. `first` and `second` are the bounds, or else the median and the sd."""

    first: float
    second: float
    bounded: bool
    logarithmic: bool

    @classmethod
    def of(cls, prior: Any) -> ClosedForm | None:
        """The closed form of a frozen scipy distribution, if it has one."""
        if isinstance(prior, cls):
            return prior
        name = getattr(getattr(prior, "dist", None), "name", None)
        if name == "norm":
            return cls(prior.mean(), prior.std(), bounded=False, logarithmic=False)
        if name not in ("uniform", "loguniform", "reciprocal", "lognorm"):
            return None
        low, high = prior.support()
        if name == "uniform":
            return cls(low, high, bounded=True, logarithmic=False)
        # SciPy lets a logarithmic distribution be shifted, and it then has no such form.
        median, one_sd_above = prior.ppf(ndtr([0, 1]))
        if name == "lognorm":
            log_sd = np.log(one_sd_above / median)
            return cls(median, log_sd, bounded=False, logarithmic=True) if low == 0 else None
        unshifted = low > 0 and np.isclose(median / low, np.sqrt(high / low), rtol=1e-12)
        return cls(low, high, bounded=True, logarithmic=True) if unshifted else None

    @property
    def shift(self) -> float:
        """The value, or its logarithm, is shift + scale × (Φ(u) or u)."""
        return float(np.log(self.first)) if self.logarithmic else self.first

    @property
    def scale(self) -> float:
        if not self.bounded:
            return self.second
        if self.logarithmic:
            return float(np.log(self.second / self.first))
        return self.second - self.first

    def support(self) -> tuple[float, float]:
        if self.bounded:
            return self.first, self.second
        return 0.0 if self.logarithmic else -np.inf, np.inf

    def ppf(self, probability: ArrayLike) -> np.ndarray:
        share = np.asarray(probability, dtype=float)
        value = self.shift + self.scale * (share if self.bounded else ndtri(share))
        return np.clip(np.exp(value) if self.logarithmic else value, *self.support())

    def median(self) -> float:
        return float(self.ppf(0.5))

    def mean(self) -> float:
        if not self.logarithmic:
            return self.median()
        if self.bounded:
            return (self.second - self.first) / self.scale
        return float(self.first * np.exp(self.second**2 / 2))

    def cdf(self, value: ArrayLike) -> np.ndarray:
        score = self._score(value)
        return score.clip(0, 1) if self.bounded else ndtr(score)

    def sf(self, value: ArrayLike) -> np.ndarray:
        return 1 - self.cdf(value) if self.bounded else ndtr(-self._score(value))

    def pdf(self, value: ArrayLike) -> np.ndarray:
        value = np.asarray(value, dtype=float)
        low, high = self.support()
        density = ((value >= low) & (value <= high)) / self.scale
        if not self.bounded:
            density = density * np.exp(-(self._score(value) ** 2) / 2) / np.sqrt(2 * np.pi)
        return density / np.where(value > 0, value, 1) if self.logarithmic else density

    def _score(self, value: ArrayLike) -> np.ndarray:
        if self.logarithmic:
            with np.errstate(divide="ignore"):
                return np.log(np.maximum(value, 0) / self.first) / self.scale
        return (np.asarray(value, dtype=float) - self.first) / self.scale
