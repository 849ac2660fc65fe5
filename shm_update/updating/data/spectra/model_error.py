"""The model's own error, measured by setting the modes free.

Each mode's frequency and measured shape may depart from the structural model's. The gain in fit
tests the model. The departures' size is found by maximum evidence. The *tied* peak is the best fit
without them, and the *freed* peak the best with them.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
from scipy import special

from shm_update.modal.measured import mac
from shm_update.models import Modes
from shm_update.updating.data.spectra.problem import RecordProblem
from shm_update.updating.search.fisher_scoring import Effort, Surface
from shm_update.updating.search.peaks import Peak

_TRIAL_SIZE = 0.1  # of the errors, in the test: large enough to leave the modes quite free
_SIZES = np.geomspace(1e-3, 0.5, 28)  # a quarter apart, from nothing to a model that is useless
_SIZE_ROUNDS = 3  # each fits the quadratic anew, at the size that the last one chose
_SETTLED_SIZE = 0.7, 1.4  # of the last round's: the next size on the grid, or the same
_RESIZED_CLIMB = Effort(25, 0.05)  # it starts close to the top
_MOST_ERRORS = 600  # bounds a climb's time; beyond it only the lowest modes are set free
_SPARE_DEGREES = 2  # of freedom, so that the test errs towards passing a right model
_WIDEST_PEAK = 0.05  # of its frequency: a higher damping is a fit to something else
_LEAST_GAIN = 10.0  # in ln L: more than a mode's few unknowns gain by chance
_SAME_SHAPE = 0.8  # MAC at the sensors, above which two modes of one frequency are one


@dataclass(frozen=True)
class FreeModes:
    """The problem with errors of relative sd `size` in shapes, and half that in frequencies.

    Its points are the problem's, followed by the errors' normal scores.
    """

    problem: RecordProblem
    modes: int
    size: float
    typical_shape: float

    @classmethod
    def around(cls, problem: RecordProblem, point: np.ndarray, modes: int) -> FreeModes:
        shapes = problem.models_at(point[None])[0].shapes[0, :modes]
        afforded = max(1, _MOST_ERRORS // (1 + len(problem.likelihood.locations)))
        return cls(problem, min(modes, afforded), _TRIAL_SIZE, float(np.sqrt(np.mean(shapes**2))))

    @property
    def first_error(self) -> int:
        return len(self.problem.priors)

    @property
    def error_count(self) -> int:
        return self.modes * (1 + len(self.problem.likelihood.locations))

    def models_at(self, points: np.ndarray) -> tuple[Modes, np.ndarray]:
        errors = self.size * points[:, self.first_error :].reshape(len(points), self.modes, -1)
        modes, nuisance = self.problem.models_at(points[:, : self.first_error])
        frequency = modes.frequency[:, : self.modes]
        shapes = modes.shapes[:, : self.modes]
        # An eigenvector's sign is arbitrary, so the error takes the sign of a fixed projection.
        sign = np.sign(shapes @ np.cos(np.arange(shapes.shape[2])))
        frequency *= np.exp(errors[:, :, 0] / 2)
        shapes += sign[..., None] * (errors[:, :, 1:] * self.typical_shape)
        return modes, nuisance

    def surface(self) -> Surface:
        return Surface(self.problem.likelihood, self.models_at)

    def without_errors(self, point: np.ndarray) -> np.ndarray:
        return np.concatenate([point, np.zeros(self.error_count)])


def chance_of_gain(free: FreeModes, tied: Peak, freed: Peak) -> float:
    """The p-value of the fit gained by setting the modes free: a likelihood-ratio test."""
    errors = slice(free.first_error, None)
    # Errors that the record cannot see, or that the parameters absorb, count for less than 1.
    degrees = free.error_count - np.trace(np.linalg.inv(freed.precision)[errors, errors])
    gain = max(freed.log_density - tied.log_density, 0)
    return float(special.chdtrc(degrees + _SPARE_DEGREES, 2 * gain))


def sized(free: FreeModes, freed: Peak) -> tuple[FreeModes, Peak]:
    """The error size of greatest evidence, by the quadratic approximation, and the peak there."""
    is_error = np.arange(len(freed.point)) >= free.first_error
    for _ in range(_SIZE_ROUNDS):
        evidences = [_twice_log_evidence(free, freed, is_error, size) for size in _SIZES]
        size = _SIZES[np.argmax(evidences)]
        resized = replace(free, size=float(size))
        same_errors = np.where(is_error, freed.point * free.size / size, freed.point)
        climbed = resized.surface().climb(same_errors, _RESIZED_CLIMB)
        if climbed is None:
            break
        has_settled = _SETTLED_SIZE[0] < resized.size / free.size < _SETTLED_SIZE[1]
        free, freed = resized, climbed
        if has_settled:
            break
    return free, freed


def _twice_log_evidence(free: FreeModes, freed: Peak, is_error: np.ndarray, size: float) -> float:
    """Were the errors of this size, up to a constant."""
    prior_precision = (free.size / size) ** 2
    precision = freed.precision + np.diag(is_error * (prior_precision - 1))
    pull = freed.precision @ freed.point
    volume = free.error_count * np.log(prior_precision) - np.linalg.slogdet(precision).logabsdet
    return pull @ np.linalg.solve(precision, pull) + volume


def modes_without_a_peak(free: FreeModes, freed: Peak, dispersion: float, count: int) -> list[int]:
    """Free modes that the fit could do without or move, or that only sit on another mode's peak."""
    likelihood = free.problem.likelihood
    variants, nuisance = free.models_at(np.tile(freed.point, (2 * count + 1, 1)))
    frequency, damping, _ = likelihood.modal_quantities(variants, nuisance)[:, -1, :count]
    shapes = variants.shapes[-1, :count]
    # Each variant but the last lacks one mode, or has it moved off its peak.
    variants.shapes[np.diag_indices(count)] = 0
    variants.frequency[count:][np.diag_indices(count)] *= 1 + _WIDEST_PEAK
    heights = likelihood(variants, nuisance) / dispersion
    gain = heights[-1] - heights[:-1].reshape(2, count).max(axis=0)

    width = np.minimum(np.maximum.outer(damping, damping), _WIDEST_PEAK)
    overlap = abs(frequency[:, None] / frequency - 1) < width
    share_a_peak = overlap & (mac(shapes, shapes) > _SAME_SHAPE)
    seen: list[int] = []
    for mode in np.argsort(-gain):
        if gain[mode] > _LEAST_GAIN and not share_a_peak[mode, seen].any():
            seen.append(int(mode))
    return [mode for mode in range(count) if mode not in seen]
