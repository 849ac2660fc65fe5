"""How much of the modes' change a change of the model leaves unexplained.

Each record's modes are taken less the model's, and the baseline's difference is taken from the
later one. The model's error, which is nearly the same in both, thereby cancels.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from shm_update.modal.measured import MeasuredModes
from shm_update.models import Modes
from shm_update.studies.damage.matching import Matched, match, shared_channels
from shm_update.updating.data.modes.pairing import NO_PARTNER, Pairs, pair
from shm_update.updating.data.modes.problem import modes_to_solve
from shm_update.updating.updated_model import UpdatedModel

# The sizes are judgements.
_REACH = 0.1  # the gap in ln frequency within which the model's modes may turn to fit a record's
_STEP = 0.01  # in ln stiffness, for the slopes: nearly linear, and far above the solver's rounding
# A measured mode counts as one of the model's if, in most draws, its partner there has:
_LEAST_MAC = 0.6  # a MAC above this
_MOST_GAP = 0.2  # and a ln frequency within this
_SPARE_MODES = 3  # solved as well, since a loss brings higher modes down among the measured


@dataclass(frozen=True)
class Linearised:
    """Near a change, the unexplained terms are `measured − slopes @ change`."""

    measured: np.ndarray  # (draws, terms)
    slopes: np.ndarray  # (draws, terms, changes)


class ModelChange:
    """A change is ln of each factor's ratio and then the structure's `damage_details`.
    `draws` are of the baseline's structure."""

    def __init__(
        self,
        draws: UpdatedModel,
        before: MeasuredModes,
        after: MeasuredModes,
        are_matched: bool,
    ) -> None:
        structure = draws.structure
        self.draws = draws
        self.factors = len(structure.factor_names)
        self.details = structure.damage_details
        directions = len(structure.directions)
        self.sways = self.factors // directions * min(directions, 2)  # the factors along x and y
        self.size = self.factors + self.sways * len(self.details)
        sensors = [place for place in (*before.locations, *after.locations) if place]
        count = min(modes_to_solve(structure, before) + _SPARE_MODES, structure.mode_count)
        self._solve = draws.solver(sensors, count)
        self._split = len(before.channels)
        model, at_later = self._at_sensors(self._solve(None))
        pairs = pair(before.frequency, before.shapes, model, _REACH)
        self.matches = np.tile(np.arange(len(before)), (2, 1))
        if not are_matched:
            shapes = _at_later_channels(before, after, at_later.shapes[0, pairs.partner[0]])
            self.matches = match(before.frequency, shapes, after)
        self.matches = self.matches[:, _is_native(before, pairs)[self.matches[0]]]
        if not self.matches.size:
            return
        self.matched = Matched.of(before.only(self.matches[0]), after.only(self.matches[1]))
        matched = self.matches[0]
        self._ln_frequency = np.median(pairs.ln_frequency[:, matched], axis=0)
        side = self.matched.before
        of_model = side.terms(pairs.ln_frequency[:, matched], pairs.shape[:, matched])
        self.error = side.measured - of_model
        """(draws, terms): the baseline's modes less the model's."""
        self.model = Modes(*(array[0] for array in model))
        self.partner = pairs.partner[0, matched]

    def _at_sensors(self, modes: Modes) -> list[Modes]:
        """At the baseline's, and at the later record's."""
        parts = np.split(modes.shapes, [self._split], axis=2)
        return [modes._replace(shapes=np.ascontiguousarray(shapes)) for shapes in parts]

    def unexplained(self, changes: np.ndarray, expected: np.ndarray) -> np.ndarray:
        """(changes, draws, terms). `expected` is roughly how far the changes move the model's ln
        frequencies, which tells its modes apart where their shapes do not."""
        count = len(self.draws)
        side = self.matched.after
        factors = np.hstack([np.exp(changes[:, : self.factors]), changes[:, self.factors :]])
        modes = self._solve(factors)
        frequency = np.exp(self._ln_frequency + expected)
        pairs = pair(frequency, side.modes.shapes, self._at_sensors(modes)[1], _REACH)
        error = side.measured - side.terms(pairs.ln_frequency, pairs.shape)
        return error.reshape(len(changes), count, -1) - self.error

    def linearised(self, change: np.ndarray, expected: np.ndarray) -> Linearised:
        steps = np.vstack([np.zeros(self.size), _STEP * np.eye(self.size)])
        unexplained = self.unexplained(change + steps, expected)
        slopes = np.moveaxis(unexplained[0] - unexplained[1:], 0, -1) / _STEP
        return Linearised(unexplained[0] + slopes @ change, slopes)

    def soil_slopes(self, change: np.ndarray, expected: np.ndarray) -> np.ndarray:
        """(terms, springs): by ln stiffness of the soil, as the mean of the draws that have any."""
        structure = self.draws.structure
        on_soil = structure.on_soil(self.draws.values)
        if not on_soil.any():
            return np.zeros((len(self.matched.mode_of_term), 0))
        steps = _STEP * np.eye(1 + structure.soil_springs)[:, 1:]
        changes = np.hstack([np.tile(change, (len(steps), 1)), steps])
        unexplained = self.unexplained(changes, expected)[:, on_soil].mean(axis=1)
        return (unexplained[0] - unexplained[1:]).T / _STEP

    def part_shares(self, linear: Linearised) -> dict[str, np.ndarray]:
        """By detail, and then by factor along x and y: its share of the modes' strain energy."""
        sums = linear.slopes[:, : len(self.matched)].sum(axis=(0, 1))
        shares = sums[self.factors :].reshape(-1, self.sways) / sums[: self.sways].clip(1e-9)
        return dict(zip(self.details, shares.clip(0, 1), strict=True))


def _at_later_channels(
    before: MeasuredModes, after: MeasuredModes, of_model: np.ndarray
) -> np.ndarray:
    """The baseline's shapes: as measured, unless most sensors have moved."""
    first, second = shared_channels(before, after)
    if 2 * len(first) <= len(after.channels) or np.isnan(before.shapes).all():
        return of_model
    shapes = np.full(of_model.shape, np.nan)
    shapes[:, second] = before.shapes[:, first]
    return shapes


def _is_native(measured: MeasuredModes, pairs: Pairs) -> np.ndarray:
    """Whether each measured mode is one of the model's."""
    along = np.einsum("nmc,mc->nm", pairs.shape, np.nan_to_num(measured.shapes))
    is_alike = (along**2 > _LEAST_MAC) | np.isnan(measured.shapes).all(axis=1)
    is_near = np.abs(pairs.ln_frequency - np.log(measured.frequency)) < _MOST_GAP
    return np.mean(is_alike & is_near & (pairs.partner != NO_PARTNER), axis=0) >= 0.5
