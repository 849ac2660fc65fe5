"""Each measured floor, predicted from the others."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from shm_update.studies.earthquake.shaking import Shaking
from shm_update.studies.earthquake.smoother import ModalModel, Smoother

FEWEST_FLOORS = 2  # above the base: one to leave out, and one to predict it from


@dataclass(frozen=True)
class LeftOut:
    """One channel's histories, with its whole floor left out. Rows: measured, predicted."""

    channel: str
    floor: int
    displacement: np.ndarray  # relative to the base
    acceleration: np.ndarray  # absolute

    @property
    def displacement_error(self) -> float:
        """The rms of the difference, over the measured rms."""
        measured, predicted = self.displacement
        return float(np.linalg.norm(predicted - measured) / np.linalg.norm(measured))

    @property
    def peak_displacement(self) -> np.ndarray:
        return np.abs(self.displacement).max(axis=1)

    @property
    def peak_acceleration(self) -> np.ndarray:
        return np.abs(self.acceleration).max(axis=1)


def leave_floors_out(
    shaking: Shaking, smoother: Smoother, model: ModalModel, floors: np.ndarray
) -> tuple[LeftOut, ...]:
    """`floors` are those of the channels above the base."""
    groups = [np.flatnonzero(floors == floor).tolist() for floor in np.unique(floors)]
    if len(groups) < FEWEST_FLOORS:
        return ()
    spectra = np.stack([smoother.relative, smoother.left_out(model, groups)], axis=1)
    above = shaking.only(~shaking.on_base)
    ground = above.influence @ shaking.ground
    return tuple(
        LeftOut(
            above.names[channel],
            int(floors[channel]),
            smoother.integrated_twice(spectra[channel]),
            smoother.history(spectra[channel]) + ground[channel],
        )
        for group in groups
        for channel in group
    )
