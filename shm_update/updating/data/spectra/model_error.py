"""The model's own error: measured by setting the modes free, and added to the intervals.

Each mode's frequency and measured shape may depart from the structural model's. The gain in fit
tests the model. The departures' size, found by maximum evidence, says how far an error of that
size could move each estimate.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
from scipy import special

from shm_update.modal.measured import mac
from shm_update.models import Modes
from shm_update.numerics.finite_differences import slopes, stepped
from shm_update.updating.data.spectra.problem import RecordProblem
from shm_update.updating.results.result import Estimates
from shm_update.updating.search.fisher_scoring import Peak, Surface

_TRIAL_SIZE = 0.1  # of the errors, in the test: large enough to leave the modes quite free
_SIZES = np.geomspace(1e-3, 0.5, 28)  # a quarter apart, from nothing to a model that is useless
_MOST_ERRORS = 600  # bounds a climb's time; beyond it only the lowest modes are set free
_STEP = 1e-5  # of the differences: logarithms of small forces round coarsely
_WIDEST_PEAK = 0.05  # of its frequency: a higher damping is a fit to something else
_LEAST_GAIN = 10.0  # in ln L: more than a mode's few unknowns gain by chance
_SAME_SHAPE = 0.8  # MAC at the sensors, above which two modes of one frequency are one


@dataclass(frozen=True)
class FreeModes:
    """The problem with errors of relative sd `size` in shapes, and half that in frequencies."""

    problem: RecordProblem
    modes: int
    size: float
    typical_shape: float

    @classmethod
    def around(cls, problem: RecordProblem, point: np.ndarray, modes: int) -> FreeModes:
        typical = float(np.sqrt(np.mean(problem.models_at(point[None])[0].shapes[0, :modes] ** 2)))
        modes = min(modes, max(1, _MOST_ERRORS // (1 + len(problem.likelihood.locations))))
        return cls(problem, modes, _TRIAL_SIZE, typical)

    @property
    def error_count(self) -> int:
        return self.modes * (1 + len(self.problem.likelihood.locations))

    def models_at(self, points: np.ndarray) -> tuple[Modes, np.ndarray]:
        own = len(self.problem.priors)
        errors = self.size * points[:, own:].reshape(len(points), self.modes, -1)
        modes, values = self.problem.models_at(points[:, :own])
        frequency, shapes = modes.frequency[:, : self.modes], modes.shapes[:, : self.modes]
        # An eigenvector's sign is arbitrary, so the error takes the sign of a fixed projection.
        sign = np.sign(shapes @ np.cos(np.arange(shapes.shape[2])))
        frequency *= np.exp(errors[:, :, 0] / 2)
        shapes += sign[..., None] * (errors[:, :, 1:] * self.typical_shape)
        return modes, values

    def surface(self) -> Surface:
        return Surface(self.problem.likelihood, self.models_at)

    def without_errors(self, point: np.ndarray) -> np.ndarray:
        return np.concatenate([point, np.zeros(self.error_count)])


def chance_of_gain(free: FreeModes, tied: Peak, freed: Peak) -> float:
    """The p-value of the fit gained by setting the modes free."""
    own = len(tied.point)
    # Errors that the record cannot see, or that the parameters absorb, count for less than 1.
    degrees = free.error_count - np.trace(np.linalg.inv(freed.precision)[own:, own:])
    return float(special.chdtrc(degrees + 2, 2 * max(freed.log_density - tied.log_density, 0)))


def sized(free: FreeModes, freed: Peak) -> tuple[FreeModes, Peak]:
    """The error size of greatest evidence, by the quadratic approximation, and the peak there."""
    own = len(free.problem.priors)
    for _ in range(3):
        is_error = np.arange(len(freed.point)) >= own
        pull = freed.precision @ freed.point
        evidences, points = [], []
        for size in _SIZES:
            stiffer = (free.size / size) ** 2
            precision = freed.precision + np.diag(is_error * (stiffer - 1))
            point = np.linalg.solve(precision, pull)
            volume = free.error_count * np.log(stiffer) - np.linalg.slogdet(precision).logabsdet
            evidences.append(pull @ point + volume)
            points.append(np.where(is_error, freed.point * free.size / size, freed.point))
        best = int(np.argmax(evidences))
        resized = replace(free, size=float(_SIZES[best]))
        climbed = resized.surface().climb(points[best], most_steps=25, tolerance=0.05)
        if climbed is None:
            break
        settled = 0.7 < resized.size / free.size < 1.4
        free, freed = resized, climbed
        if settled:
            break
    return free, freed


def modes_without_a_peak(free: FreeModes, freed: Peak, dispersion: float, modes: int) -> list[int]:
    """Free modes that the fit could do without or move, or that only sit on another mode's peak."""
    likelihood = free.problem.likelihood
    found, own = free.models_at(np.tile(freed.point, (2 * modes + 1, 1)))
    frequency, damping, _ = likelihood.modal_quantities(found, own)[:, -1, :modes]
    # Each sample but the last lacks one mode, or has it moved off its peak.
    found.shapes[np.diag_indices(modes)] = 0
    found.frequency[modes:][np.diag_indices(modes)] *= 1 + _WIDEST_PEAK
    heights = likelihood(found, own) / dispersion
    gain, shapes = (
        heights[-1] - heights[:-1].reshape(2, modes).max(axis=0),
        found.shapes[-1, :modes],
    )
    width = np.minimum(np.maximum.outer(damping, damping), _WIDEST_PEAK)
    shared = (abs(frequency[:, None] / frequency - 1) < width) & (mac(shapes, shapes) > _SAME_SHAPE)
    seen: list[int] = []
    for mode in np.argsort(-gain):
        if gain[mode] > _LEAST_GAIN and not shared[mode, seen].any():
            seen.append(int(mode))
    return [mode for mode in range(modes) if mode not in seen]


def widen(
    plain: Estimates,
    weights: np.ndarray,
    free: FreeModes,
    tied: Peak,
    freed: Peak,
    dispersion: float,
    unseen: list[int],
    seed: int,
) -> Estimates:
    """Multiply the samples by lognormal errors.

    Stiffness keeps its mean. It gains the covariance that freeing the modes adds to the
    posterior's, with the record's information divided by `dispersion`, and the square of the
    shift that this causes. Modal values move to those of the free modes, which are the record's
    own, and get twice their sd; a frequency's interval also reaches back to the model's value.
    The `unseen` modes stay at the model's values.
    """
    modes = plain.frequency.shape[1]
    before, tied_slopes = _logarithms(free, free.without_errors(tied.point), modes)
    after, free_slopes = _logarithms(free, freed.point, modes)
    tied_slopes = tied_slopes[:, : len(tied.point)]
    samples = np.hstack([plain.stiffness, plain.frequency, plain.damping, plain.force_psd])
    centre = np.average(np.log(samples), axis=0, weights=weights)
    spread = np.sqrt(np.average((np.log(samples) - centre) ** 2, axis=0, weights=weights))

    # The prior's share of the curvature is not weakened by the misfit.
    identity = np.eye(len(freed.point))
    weakened = identity + (freed.precision - identity) / dispersion
    factors = plain.stiffness.shape[1]
    kind = np.repeat([0, 1, 2, 2], [factors, modes, modes, modes])
    free_slopes = free_slopes * np.where(kind == 0, 1, 2)[:, None]
    added = free_slopes @ np.linalg.solve(weakened, free_slopes.T)
    added -= tied_slopes @ np.linalg.solve(tied.precision, tied_slopes.T)
    unit = np.sqrt(spread**2 + np.abs(np.diag(added)) + 1e-24)
    values, vectors = np.linalg.eigh(added / np.outer(unit, unit))
    root = unit[:, None] * vectors * np.sqrt(np.maximum(values, 0))
    root = np.column_stack([root, (after - before) * (kind < 2)])
    # An sd of 1 in the logarithm already says that the value is unknown.
    root /= np.maximum(1, np.linalg.norm(root, axis=1))[:, None]
    moves = np.concatenate([np.zeros(factors), np.tile(~np.isin(range(modes), unseen), 3)])
    samples = samples * np.exp((after - before) * moves)

    draws = np.random.default_rng([seed, 2]).standard_normal((len(samples), root.shape[1]))
    errors = np.exp(draws @ root.T)
    samples = samples * errors / np.average(errors, axis=0, weights=weights)
    return Estimates(*np.split(samples, factors + modes * np.arange(3), axis=1))


def _logarithms(free: FreeModes, point: np.ndarray, modes: int) -> tuple[np.ndarray, np.ndarray]:
    """ln of stiffness, frequency, damping and force at `point`, and their derivatives."""
    problem = free.problem
    points = stepped(point, _STEP)
    sampled = problem.transform.to_parameters(points[:, : len(problem.priors)])
    stiffness = problem.stiffness_factors(sampled)
    modal = problem.likelihood.modal_quantities(*free.models_at(points))[:, :, :modes]
    values = np.log(np.hstack([stiffness, *modal]))
    return values[0], slopes(values, _STEP).T
