"""The modes of a fitted transfer function, with their covariance and their curves."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from shm_update.modal.assembly import ClusterEstimate
from shm_update.modal.measured import LN_DAMPING, LN_FREQUENCY, SHAPE
from shm_update.modal.on_base.least_squares import TransferErrors, TransferFit, stacked
from shm_update.modal.on_base.lines import TransferData
from shm_update.modal.on_base.search import WeightedFit
from shm_update.modal.poles import Pole, clusters_of
from shm_update.modal.result import ModeFit
from shm_update.modal.shapes import unit_real_shapes

# How much of the spectrum a mode's figure shows, on each side of its peak.
_SHOWN_WIDTHS = 8  # half-widths, which reach well into the background
_WIDEST_SHOWN = 0.4  # in ln Hz, lest it show mostly other modes
_FEWEST_SHOWN = 6  # lines, to draw a curve


def cluster_estimates(
    data: TransferData, weighted: WeightedFit, modes: Sequence[int], misfit: np.ndarray
) -> list[ClusterEstimate]:
    """`modes` are indices of poles. `misfit` is the factor on each pole's variances."""
    fit = weighted.fit
    errors = fit.errors()
    dependence = data.dependence(fit.residuals)
    estimates = []
    for poles in _clusters(weighted, modes, data.duration):
        shapes, slopes = unit_real_shapes(weighted.shapes[poles])
        slopes = slopes @ weighted.noise.root  # by the whitened shapes, which were fitted
        covariance = _through_poles(fit, errors, poles, slopes, misfit)
        covariance[:, SHAPE, :, SHAPE] += _of_regression(weighted, errors.influence[poles], slopes)
        fits = [_curves(data, weighted, pole, shapes[row]) for row, pole in enumerate(poles)]
        estimate = ClusterEstimate(
            frequency=np.exp(fit.centre[poles]),
            damping=fit.damping[poles],
            shapes=shapes,
            covariance=covariance * dependence,
            amplitude=_amplitude(data, weighted, poles),
            fits=fits,
        )
        estimates.append(estimate)
    return estimates


def _clusters(weighted: WeightedFit, modes: Sequence[int], duration: float) -> list[list[int]]:
    """The indices in `modes`, in groups of close ones."""
    fit = weighted.fit
    shapes = weighted.shapes
    index_of = {Pole(fit.centre[mode], fit.damping[mode], shapes[mode]): mode for mode in modes}
    clusters = clusters_of(list(index_of), duration)
    return [[index_of[pole] for pole in cluster] for cluster in clusters]


def _through_poles(
    fit: TransferFit,
    errors: TransferErrors,
    poles: list[int],
    slopes: np.ndarray,
    misfit: np.ndarray,
) -> np.ndarray:
    """The covariance that the errors of λ and l give, as `Cluster` holds it."""
    channels = slopes.shape[1]
    jacobian = np.zeros((len(poles), 2 + channels, len(errors.covariance)))
    for row, pole in enumerate(poles):
        first = fit.parameters_per_pole * pole
        jacobian[row, LN_FREQUENCY, first] = 1
        jacobian[row, LN_DAMPING, first + 1] = 1
        jacobian[row, SHAPE] = (slopes[row] @ errors.shape_slopes[:, pole].T).real
    jacobian *= np.repeat(np.sqrt(misfit), fit.parameters_per_pole)
    return np.tensordot(jacobian @ errors.covariance, jacobian, (2, 2))


def _of_regression(weighted: WeightedFit, influence: np.ndarray, slopes: np.ndarray) -> np.ndarray:
    """(modes, channels, modes, channels): the shapes' covariance if λ and l were known.

    A sandwich estimate uses the residuals that matter to each shape. With few rows at a peak it is
    too rough alone, so it is averaged with what noise of the usual level would give.
    """
    modes, channels, _ = slopes.shape
    residuals = stacked(weighted.fit.residuals)
    # Noise along a mode's shape does not turn that shape.
    across_modes = np.resize(1 - weighted.noise.along_modes, len(residuals))
    by_row = [(influence[j, :, None] * (residuals @ slopes[j].T)).real for j in range(modes)]
    covariance = np.empty((modes, channels, modes, channels))
    for j, k in np.ndindex(modes, modes):
        sandwich = by_row[j].T @ by_row[k]
        overlap = np.vdot(influence[k], across_modes * influence[j])
        usual = (overlap * slopes[j] @ slopes[k].conj().T).real / 4
        covariance[j, :, k] = (sandwich + usual) / 2
    return covariance


def _amplitude(data: TransferData, weighted: WeightedFit, poles: list[int]) -> np.ndarray:
    """The rms of each mode's motion along its unit shape."""
    power = np.abs(weighted.fit.motion[0][:, poles]) ** 2
    density = power * (weighted.noise.level / data.lines)[:, None]
    return np.sqrt(data.width @ density) * np.linalg.norm(weighted.shapes[poles], axis=1)


def _curves(data: TransferData, weighted: WeightedFit, pole: int, shape: np.ndarray) -> ModeFit:
    centre = weighted.fit.centre[pole]
    reach = min(_SHOWN_WIDTHS * weighted.fit.damping[pole], _WIDEST_SHOWN)
    reach = max(reach, _FEWEST_SHOWN / (np.exp(centre) * data.duration))
    near = np.abs(np.log(data.frequency) - centre) < reach
    frequency, bins = np.unique(data.frequency[near], return_inverse=True)
    lines = np.bincount(bins, data.lines[near])

    def density(motion: np.ndarray) -> np.ndarray:
        return np.bincount(bins, np.abs(motion[near] @ shape) ** 2) / lines

    measured = density(data.outputs)
    fitted = density(data.outputs - weighted.residuals)
    # The input is known, so the curve has no random scatter: as if of infinitely many lines.
    return ModeFit(frequency, measured, fitted, np.full(len(lines), np.inf), misfit=1.0)
