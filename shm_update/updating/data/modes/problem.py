"""A job that is updated from its modes, as a sampling problem."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from shm_update.jobs.errors import blaming
from shm_update.modal.measured import MeasuredModes
from shm_update.models import Location, Structure
from shm_update.updating.data.modes.inputs import ModalInputs
from shm_update.updating.data.modes.likelihood import ModalLikelihood
from shm_update.updating.data.spectra.inputs import prior_range
from shm_update.updating.problem import Problem

_SPARE_MODES = 3  # above the measured ones, since modes cross
_FEWEST = 2  # modes in each direction
_BOX = 1.5  # the ratio by which a factor usually departs from the others, at most
_REACH = 1.25  # times the highest measured frequency
_FAINT = 0.01  # of the modes' mean square at the sensors
_MOST_MODES = 100


class ModalProblem(Problem[ModalLikelihood]):
    def __init__(self, inputs: ModalInputs, workers: int = 1) -> None:
        self.inputs, priors, measured = inputs, inputs.structure_priors, inputs.measured
        with blaming(inputs.job):
            structure = on_its_base(inputs.structure, inputs.bases)
            modes, top = modes_to_solve(structure, measured), float(measured.frequency[-1])
            box = _likely_box(inputs)
            structure = structure.with_lowest(modes).prepared(*box, top, workers)
            likelihood = ModalLikelihood(measured, min(modes, structure.mode_count))
            super().__init__(structure, priors, likelihood, workers)

    def __exit__(self, *raised: object) -> None:
        super().__exit__(*raised)
        self.inputs.structure.close()


def _likely_box(inputs: ModalInputs) -> tuple[np.ndarray, np.ndarray]:
    """Where a reduced model must be accurate: about the factor that would put the first mode at
    the lowest measured one. It worsens slowly outside, and is checked at the posterior."""
    lowest, highest = prior_range(inputs.structure_priors)
    level = (inputs.measured.frequency[0] / inputs.nominal_frequency[0]) ** 2
    if not lowest.min() < level < highest.max():
        return lowest, highest
    return np.clip(level / _BOX, lowest, highest), np.clip(level * _BOX, lowest, highest)


def on_its_base(structure: Structure, bases: Sequence[Location]) -> Structure:
    """As the modes see it that were identified with these channels as inputs."""
    return structure.shaken_along(Location(floor=0)) if bases else structure


def modes_to_solve(structure: Structure, measured: MeasuredModes) -> int:
    """Enough for the measured modes to have their partners among them, whatever the sample."""
    locations = [each for each in measured.locations if each]
    nominal = structure.solver(locations, min(structure.mode_count, _MOST_MODES))
    frequency, shapes, _ = (each[0] for each in nominal(structure.nominal[None]))
    squares = np.sum(shapes**2, axis=1)
    seen = np.flatnonzero(squares >= _FAINT * squares[: 3 * len(measured)].mean())
    as_many = seen[: len(measured) + _SPARE_MODES][-1] + 1
    top = _REACH * frequency[seen[0]] * measured.frequency[-1] / measured.frequency[0]
    as_high = min(np.searchsorted(frequency, top) + 1, 3 * as_many)
    return int(min(max(as_many, as_high, _FEWEST * len(structure.directions)), len(frequency)))
