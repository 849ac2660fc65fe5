"""A job that is updated from its modes, as a sampling problem."""

from __future__ import annotations

import numpy as np

from shm_update.jobs.errors import blaming
from shm_update.modal.measured import MeasuredModes
from shm_update.models import Structure
from shm_update.updating.data.modes.fit import on_its_base
from shm_update.updating.data.modes.inputs import ModalInputs
from shm_update.updating.data.modes.likelihood import ModalLikelihood
from shm_update.updating.priors import prior_range
from shm_update.updating.problem import Problem

SPARE_MODES = 3  # above the measured ones, since modes cross, and come in threes: x, y and twist
REACH = 1.25  # times the highest measured frequency: a partner lies no further off
_FEWEST_PER_DIRECTION = 2  # modes, so that a direction with no sensor has something to report
_MOST_PER_SEEN = 3  # modes for each that the sensors see: a crowd of local ones need not be solved
_BOX = 1.5  # the ratio by which a factor usually departs from the others, at most
_FAINT = 0.01  # of the modes' mean square at the sensors: such a mode is not measured
_MOST_MODES = 100  # bounds the time of this first solution


class ModalProblem(Problem[ModalLikelihood]):
    inputs: ModalInputs
    accurate_modes: int  # the measured ones and a few more, which a reduced model keeps closely

    def __init__(self, inputs: ModalInputs, workers: int = 1) -> None:
        measured = inputs.measured
        with blaming(inputs.job):
            structure = on_its_base(inputs.structure, inputs.bases)
            nominal = _NominalModes(structure, measured)
            count = nominal.to_solve
            accurate = min(nominal.measured_count + SPARE_MODES, count)
            lowest, highest = _likely_box(inputs)
            top = float(max(measured.frequency[-1], nominal.expected_frequency(accurate - 1)))
            structure = structure.with_lowest(count).prepared(lowest, highest, top, workers)
            likelihood = ModalLikelihood(measured, min(count, structure.mode_count))
            super().__init__(inputs, structure, likelihood, workers)
        self.accurate_modes = min(accurate, likelihood.mode_count)


def _likely_box(inputs: ModalInputs) -> tuple[np.ndarray, np.ndarray]:
    """Where a reduced model must be accurate: about the factor that would put the first mode at
    the lowest measured one. It worsens slowly outside, and is checked at the posterior."""
    lowest, highest = prior_range(inputs.structure_priors)
    level = (inputs.measured.frequency[0] / inputs.nominal_frequency[0]) ** 2
    if not lowest.min() < level < highest.max():
        return lowest, highest
    return np.clip(level / _BOX, lowest, highest), np.clip(level * _BOX, lowest, highest)


def modes_to_solve(structure: Structure, measured: MeasuredModes) -> int:
    """Enough for the measured modes to have their partners among them, whatever the sample."""
    return _NominalModes(structure, measured).to_solve


class _NominalModes:
    """The nominal model's modes, as a guess at which of them were measured."""

    def __init__(self, structure: Structure, measured: MeasuredModes) -> None:
        sensors = [place for place in measured.locations if place]
        solve = structure.solver(sensors, min(structure.mode_count, _MOST_MODES))
        nominal = solve(structure.nominal[None])
        squares = np.sum(nominal.shapes[0] ** 2, axis=1)
        faint = _FAINT * squares[: _MOST_PER_SEEN * len(measured)].mean()
        self._seen = np.flatnonzero(squares >= faint)
        self._frequency = nominal.frequency[0]
        self._scale = measured.frequency[0] / self._frequency[self._seen[0]]
        self._measured = measured
        self._directions = len(structure.directions)

    @property
    def measured_count(self) -> int:
        """How many lie up to the highest that was measured."""
        by_count = self._seen[: len(self._measured)][-1] + 1
        by_frequency = np.searchsorted(self._scale * self._frequency, self._measured.frequency[-1])
        return int(max(by_count, by_frequency))

    @property
    def to_solve(self) -> int:
        by_count = self._seen[: len(self._measured) + SPARE_MODES][-1] + 1
        top = REACH * self._measured.frequency[-1] / self._scale
        by_frequency = min(np.searchsorted(self._frequency, top) + 1, _MOST_PER_SEEN * by_count)
        fewest = _FEWEST_PER_DIRECTION * self._directions
        return int(min(max(by_count, by_frequency, fewest), len(self._frequency)))

    def expected_frequency(self, mode: int) -> float:
        """With the first mode at the lowest measured one; but within those that were solved, since
        a model refuses to be accurate among more."""
        highest = self._frequency[-1] if len(self._frequency) == _MOST_MODES else np.inf
        return float(min(self._scale * self._frequency[mode], highest))
