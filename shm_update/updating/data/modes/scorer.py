"""What a layout is expected to tell about stiffness, where the model is updated from modes.

Each mode's frequency and shape have the error of their identification (Au's uncertainty laws) and
the usual error of a model. A sensor adds a few rows to what the others know, so all candidates
for one more sensor share one inverse.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from shm_update.inference import PriorTransform
from shm_update.messages import InputError
from shm_update.modal.overruling import Overruling
from shm_update.models import Structure
from shm_update.numerics.finite_differences import slopes, stepped
from shm_update.spectra.data import DERIVATIVES
from shm_update.updating.data.modes.error_levels import usual_errors
from shm_update.updating.data.modes.inputs import USUAL_MODES
from shm_update.updating.data.scorer import Layout, PlannedSurvey, Scored, Scorer
from shm_update.updating.inputs import Inputs
from shm_update.updating.simulate import modal_values

_STEP = 1e-4  # of the differences: the reduced eigen-solvers are not smooth on a finer scale
_VISIBLE = 10.0  # times the noise: a peak this high is found about half of the time
_FREE_SCALE = 10.0  # the sd of a shape's scale, which no measurement gives
_LEAST_VARIANCE = 1e-10  # of a factor, where several storeys share their unknowns
_FLOPS = 5e9  # a second; fixed and not timed, so that each machine searches alike
_DRAWS = 2  # the model's error blurs what sets one building apart from another
_LEAST_NOISE = 1e-12  # over the force: a sensor with no noise would divide by 0
_FARTHEST_SCORE = 3  # sds: an example beyond is taken to lie outside its prior


@dataclass(frozen=True)
class _Variance:
    of_model: np.ndarray
    of_record: np.ndarray

    def total(self, longer: float) -> np.ndarray:
        """For a record that is `longer` times the planned one."""
        return self.of_model + self.of_record / longer


@dataclass(frozen=True)
class _Linearised:
    """One building. The unknowns are its parameters' normal scores, then each shape's scale."""

    factors: np.ndarray  # (factors, unknowns): their slopes
    frequency: np.ndarray  # (modes, unknowns): the slopes of the logarithm
    shapes: np.ndarray  # (sites, modes, unknowns)
    frequency_variance: _Variance  # by mode
    shape_variance: _Variance  # the same; the record's is by site too
    peaks: np.ndarray  # (sites, modes): over the noise


class ModalScorer(Scorer):
    assumption = (
        "The modes are taken to depart from the model's by as much as is usual. A simulated "
        "record's do not, so a full run may do better than predicted."
    )
    sds_fall_to_nothing = False  # the model's error keeps each a good share of a narrow prior's

    def __init__(self, survey: PlannedSurvey) -> None:
        super().__init__(survey)
        self._models = [_linearised(survey, factors) for factors in survey.buildings]
        self._focus = list(survey.focus)

    @staticmethod
    def require_plannable(structure: Structure, excitation: str) -> None:
        if excitation != "modal":
            cause = "a model that is updated from modes is planned for under ambient, modal forces"
            raise InputError(cause, "Leave `excitation` out.")

    @staticmethod
    def usual_draws(floors: int, excitation: str) -> int:
        return _DRAWS

    @property
    def prior_sd(self) -> np.ndarray:
        return np.mean([np.linalg.norm(model.factors, axis=1) for model in self._models], axis=0)

    def cost(self, sensors: int, layouts: int, shared: int) -> float:
        modes, size = self._models[0].frequency.shape
        return self.draws * size**2 * (3 * size * shared + 6 * modes * layouts) / _FLOPS

    def with_each(
        self, fixed: Layout, added: Sequence[int], draws: int | None = None, longer: float = 1.0
    ) -> list[Scored]:
        outcomes = [
            self._scores(model, [*fixed], [*added], longer) for model in self._models[:draws]
        ]
        scores = np.mean([score for score, _ in outcomes], axis=0)
        sds = np.mean([sd for _, sd in outcomes], axis=0)
        return [
            self._scored((*fixed, site), score, sd)
            for site, score, sd in zip(added, scores, sds, strict=True)
        ]

    def _scores(
        self, model: _Linearised, fixed: list[int], added: list[int], longer: float
    ) -> tuple[np.ndarray, np.ndarray]:
        frequency_variance = model.frequency_variance.total(longer)
        shape_variance = model.shape_variance.total(longer)
        # Row 0 is of the fixed sensors alone, and each further row has one added.
        peaks = model.peaks[fixed].sum(axis=0) + np.pad(model.peaks[added], ((1, 0), (0, 0)))
        seen = np.sqrt(peaks / (peaks + _VISIBLE) / frequency_variance)
        size = model.factors.shape[1]
        shapes = model.shapes / np.sqrt(shape_variance)[..., None]
        rows = np.vstack([seen[0, :, None] * model.frequency, shapes[fixed].reshape(-1, size)])
        covariance = np.linalg.inv(np.eye(size) + rows.T @ rows)
        gained = np.sqrt(np.maximum(seen[1:] ** 2 - seen[0] ** 2, 0))
        new = np.concatenate([gained[..., None] * model.frequency, shapes[added]], axis=1)

        # A Kalman update of the factors by each added sensor's rows.
        spread = (new.reshape(-1, size) @ covariance).reshape(new.shape)
        innovation = np.eye(new.shape[1]) + spread @ new.mT
        shared = (spread.reshape(-1, size) @ model.factors.T).reshape(*new.shape[:2], -1)
        before = model.factors @ covariance @ model.factors.T
        variance = np.diag(before) - np.sum(shared * (np.linalg.inv(innovation) @ shared), axis=1)

        focus = self._focus
        floor = _LEAST_VARIANCE * np.eye(len(focus))
        prior = model.factors[focus] @ model.factors[focus].T + floor
        before = before[np.ix_(focus, focus)] + floor
        shared = shared[..., focus]
        given_focus = innovation - shared @ np.linalg.inv(before) @ shared.mT
        score = (_ln_det(prior) - _ln_det(before) + _ln_det(innovation) - _ln_det(given_focus)) / 2
        return score, np.sqrt(np.maximum(variance, 0))


def _ln_det(matrix: np.ndarray) -> np.ndarray:
    return np.linalg.slogdet(matrix).logabsdet


def _linearised(survey: PlannedSurvey, factors: np.ndarray) -> _Linearised:
    inputs, structure = survey.inputs, survey.structure
    job, simulation = inputs.job, inputs.job.simulation
    assert simulation
    values, changes = _stepped_values(inputs, factors)
    count = min(job.analysis.modes or USUAL_MODES, structure.mode_count)
    natural, shapes, _ = structure.changed_solver(survey.sites, count)(values, changes)
    used, _ = Overruling(exclude=job.analysis.exclude).wanted(natural[0], inputs.band)
    damping, force = modal_values(simulation, "modal", inputs.structure, structure)
    damping, force = damping[:count][used], force[:count][used]
    natural, shapes = natural[:, used], shapes[:, used]
    shapes = shapes * np.sign(np.sum(shapes * shapes[0], axis=2, keepdims=True))
    frequency, shape = natural[0], shapes[0].T

    cycles = frequency * simulation.duration
    as_acceleration = (2 * np.pi * frequency) ** (2 * DERIVATIVES[simulation.quantity])
    noisiness = np.outer(
        survey.noise, as_acceleration / (force * frequency**simulation.force_slope)
    )
    noisiness = np.maximum(noisiness, _LEAST_NOISE)
    on_floors = shape[[not site.is_base for site in survey.sites]]
    frequency_error, shape_error = usual_errors(frequency)
    by_parameter = slopes(shapes.reshape(len(shapes), -1), _STEP).reshape(-1, *shapes.shape[1:]).T
    by_scale = _FREE_SCALE * shape[..., None] * np.eye(len(frequency))
    no_scale = (0, 0), (0, len(frequency))
    return _Linearised(
        factors=np.pad(slopes(structure.changed_factors(values, changes), _STEP).T, no_scale),
        frequency=np.pad(slopes(np.log(natural), _STEP).T, no_scale),
        shapes=np.concatenate([by_parameter, by_scale], axis=2),
        frequency_variance=_Variance(frequency_error**2, damping / (2 * np.pi * cycles)),
        shape_variance=_Variance(
            shape_error**2 * np.mean(on_floors**2, axis=0),
            2 * damping * noisiness / (np.pi * cycles),
        ),
        peaks=shape**2 / (4 * damping**2 * noisiness),
    )


def _stepped_values(inputs: Inputs, factors: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The example's parameters, then with each free one's normal score moved; and their factors."""
    priors, example = inputs.structure_priors, inputs.structure.example
    free = [column for column, prior in enumerate(priors) if prior.fixed is None]
    transform = PriorTransform([priors[column].distribution() for column in free])
    # A prior of the job's may leave the example out: the slope at its centre then stands in.
    scores = transform.to_normal(example[None, free])[0]
    moved = transform.to_parameters(
        stepped(np.where(abs(scores) < _FARTHEST_SCORE, scores, 0), _STEP)
    )
    values = np.tile(example, (len(moved), 1))
    values[:, free] += moved - moved[0]
    return values, np.tile(factors, (len(values), 1))
