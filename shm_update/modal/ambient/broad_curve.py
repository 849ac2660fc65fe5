"""The frequency and damping of one broad peak, from the density of one mixture of the channels.

A heavily damped mode spans octaves, over which neither the forces nor the noise are nearly flat.
With x = ln f − centre, the density is

    exp(a) [exp(b x + c x²) / (1 + sinh² x / ζ²) + exp(d + e x)]

The terms in b and c hold the forces' colour and the quantity's power of f, and those in d and e the
noise. The curve c can mimic some of the damping, so its prior widens the damping's interval. So can
the noise: a narrower peak on more noise often fits as well. The curve is therefore fitted at
several levels of noise, and the results are averaged by their evidence.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy import special

from shm_update.modal.result import ModeFit
from shm_update.modal.spectrum import Spectrum
from shm_update.numerics.normal_equations import solve_scaled

# The priors. All are judgements.
_NOISE_SHARES = (0.001, 0.005, 0.02, 0.05, 0.1, 0.2, 0.4, 0.8)  # of the peak, each as likely
_PRIOR_SD = np.array(
    [
        0.5,  # the centre, about its start: more than the widest peak's half-width
        1.0,  # ln ζ, about its start
        10.0,  # a, which is left to the data
        3.0,  # b: from a displacement's slope to an acceleration's, under any usual forces
        0.3,  # c: the corner of the wind's spectrum gives about -0.4, and most forces less
        0.4,  # d, about one of the shares: half the step to the next
        1.5,  # e
    ]
)
_CENTRE, _LN_DAMPING, _LN_HEIGHT, _LN_NOISE = 0, 1, 2, 5  # places among the parameters
_UNMODELLED = 1.3  # on variances, tuned on simulations: the noise's slope can mimic damping too

_MOST_STEPS = 20  # it bounds the time
_LONGEST_STEP = 0.7  # in ln density at any bin, within which the linear model holds
_CONVERGED = 0.01  # the gain in ln L that one more step promises
_RIDGE = 1e-12  # keeps the information invertible


class _Optimum(NamedTuple):
    point: np.ndarray
    covariance: np.ndarray
    expected: np.ndarray  # the density in each bin
    ln_evidence: float


class BroadCurve:
    """The posterior of the curve, from a start. `band` has one channel."""

    def __init__(self, band: Spectrum, centre: float, damping: float) -> None:
        self.band = band
        density = band.psd[:, 0]
        ln_height = np.log(np.interp(centre, band.centre, density))
        optima = [
            _optimum(band, np.array([centre, np.log(damping), ln_height, 0, 0, ln_noise, 0]))
            for ln_noise in np.log(_NOISE_SHARES)
        ]
        weights = special.softmax([optimum.ln_evidence for optimum in optima])
        points = np.array([optimum.point for optimum in optima])
        mean = weights @ points
        within = np.tensordot(weights, [optimum.covariance for optimum in optima], 1)
        between = ((points - mean).T * weights) @ (points - mean)

        self._expected = optima[weights.argmax()].expected
        chi_square = band.lines @ (density / self._expected - 1) ** 2
        freedom = max(len(density) - len(mean), 1)
        self.dispersion = max(1.0, float(chi_square / freedom - np.sqrt(2 / freedom)))
        """How much more the bins scatter about the curve than they should, beyond chance."""
        self.centre = float(mean[_CENTRE])
        self.damping = float(np.exp(mean[_LN_DAMPING]))
        self.height = float(np.exp(mean[_LN_HEIGHT]))
        """The mode's own density at its frequency."""
        self.prominence = float(np.exp(-mean[_LN_NOISE]))
        """That height over the noise."""
        self.covariance = (within + between)[:2, :2] * self.dispersion * _UNMODELLED
        """Of the centre and ln damping."""
        self.ln_damping_sd = float(np.sqrt(self.covariance[_LN_DAMPING, _LN_DAMPING]))

    def curves(self) -> ModeFit:
        frequency = np.exp(self.band.centre)
        measured = self.band.psd[:, 0]
        return ModeFit(frequency, measured, self._expected, self.band.lines, self.dispersion)


def _optimum(band: Spectrum, start: np.ndarray) -> _Optimum:
    """By Fisher scoring on Whittle's likelihood, with the priors centred on the start."""
    density = band.psd[:, 0]
    point = start
    step = np.zeros(len(start))
    for _ in range(_MOST_STEPS):
        point = point + step
        expected, slopes = _curve(band.centre, point)
        offset = (point - start) / _PRIOR_SD
        gradient = slopes.T @ (band.lines * (density / expected - 1)) - offset / _PRIOR_SD
        information = (slopes.T * band.lines) @ slopes + np.diag(_PRIOR_SD**-2)
        step = solve_scaled(information, gradient, _RIDGE)
        if gradient @ step / 2 < _CONVERGED:
            break
        step /= max(1, np.abs(slopes @ step).max() / _LONGEST_STEP)
    cost = band.lines @ (np.log(expected) + density / expected) + offset @ offset / 2
    ln_evidence = -cost - np.linalg.slogdet(information)[1] / 2
    covariance = solve_scaled(information, np.eye(len(start)), _RIDGE)
    return _Optimum(point, covariance, expected, float(ln_evidence))


def _curve(ln_frequency: np.ndarray, point: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The density, and (bins, parameters) the slopes of its logarithm."""
    centre, ln_damping, a, b, c, d, e = point
    damping = np.exp(ln_damping)
    x = ln_frequency - centre
    resonance = 1 / (1 + (np.sinh(x) / damping) ** 2)
    mode = np.exp(a + b * x + c * x**2) * resonance
    noise = np.exp(a + d + e * x)
    density = mode + noise
    by_x = mode * (b + 2 * c * x - resonance * np.sinh(2 * x) / damping**2) + noise * e
    by_damping = 2 * mode * (1 - resonance)
    slopes = np.column_stack([-by_x, by_damping, density, mode * x, mode * x**2, noise, noise * x])
    return density, slopes / density[:, None]
