"""How the updated model's modes match the measured ones."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from shm_update.brief import brief_repr
from shm_update.inference import Posterior
from shm_update.modal.measured import MeasuredModes
from shm_update.models import Location, Structure
from shm_update.models.outline import Outline
from shm_update.optional_fields import OPTIONAL
from shm_update.stored import stored
from shm_update.updating.data.fit import FALSE_ALARM_RATE, DataWords, Fit
from shm_update.updating.data.modes.explanations import IRREGULARITIES, StoreyOrSoil, probabilities
from shm_update.updating.results.lateral import SWAYS, series_stiffness
from shm_update.updating.results.summary import with_none_for_nan
from shm_update.updating.sampling.sampled import FormWeight

NO_READING = 1e-6  # of a sensor along a direction: what rounding leaves of a right angle


@stored(
    "ModalFit",
    "measured bases partner frequency mac shapes floor_shapes frequency_error shape_error p_value "
    "forms seen_directions storey_or_soil suspected_isolators",
)
@dataclass(frozen=True)
class ModalFit(Fit):
    """Figures are of the heaviest solution. Quantiles are at 5, 50 and 95 %."""

    measured: MeasuredModes
    bases: tuple[Location, ...]  # the channels that were inputs to the identification
    partner: np.ndarray  # (measured modes,): among the result's modes, from 0; −1 if it is none
    frequency: np.ndarray  # (measured modes,): the model's median, Hz; NaN with no partner
    mac: np.ndarray  # (measured modes,): the median; NaN with no partner, or no shape
    shapes: np.ndarray  # (quantiles, measured modes, channels): the partners', of length 1
    floor_shapes: np.ndarray  # (quantiles, the result's modes, floors from 0, directions)
    frequency_error: float  # the model's own, as learned: the sd of ln frequency at the lowest mode
    shape_error: float  # the same of a shape, over its rms
    p_value: float  # of the differences, were the model as right as one of a real building can be
    forms: tuple[FormWeight, ...]  # likeliest first
    seen_directions: tuple[str, ...]
    storey_or_soil: StoreyOrSoil | None = field(default=None, metadata=OPTIONAL)
    suspected_isolators: int | None = field(default=None, metadata=OPTIONAL)  # their storey

    words = DataWords("the modes", "them", is_plural=True)

    __repr__ = brief_repr

    def report_sections(self, outline: Outline) -> tuple[str, ...]:
        if outline.has_nominal:
            stiffness = "factors", "lateral", "correlation", "posterior"
        else:
            stiffness = "storeys", "correlation", "forms", "departures"
        return "sketched_site", "model", *stiffness, "predicted_modes", "measured_spectra"

    @property
    def measured_modes(self) -> MeasuredModes:
        return self.measured

    @property
    def sensors(self) -> list[tuple[str, Location]]:
        """Each channel that has a place, with its name, and then the bases."""
        channels = zip(self.measured.channels, self.measured.locations, strict=True)
        placed = [(name, place) for name, place in channels if place]
        return placed + [("base", place) for place in self.bases]

    @property
    def base_is_measured(self) -> bool:
        return any(place.is_base for _, place in self.sensors)

    @property
    def failed(self) -> bool:
        return self.p_value < FALSE_ALARM_RATE

    @property
    def all_paired(self) -> bool:
        return bool(np.all(self.partner >= 0))

    @property
    def modes_with_shapes(self) -> list[int]:
        """Of the measured ones. One value is no shape, since it has no scale."""
        return np.flatnonzero(np.isfinite(self.measured.shapes).sum(axis=1) > 1).tolist()

    @property
    def paired_macs(self) -> list[float]:
        macs = self.mac[self.modes_with_shapes]
        return macs[np.isfinite(macs)].tolist()

    def directions_seen(self, outline: Outline) -> tuple[str, ...]:
        return self.seen_directions

    def sensor_floors(self, direction: str) -> list[int]:
        """Those on which a mode of the model was measured along x, or along y."""
        is_used = np.isfinite(self.measured.shapes[self.partner >= 0]).any(axis=0)
        floors = set()
        for place, has_shape in zip(self.measured.locations, is_used, strict=True):
            if not (has_shape and place and place.floor):
                continue
            if abs(place.floor_reading[SWAYS.index(direction)]) > NO_READING:
                floors.add(place.floor)
        return sorted(floors)

    def has_damping(self, mode: int) -> bool:
        """Whether it was measured. A run from modes only passes damping on."""
        return bool(np.isfinite(self.measured.damping[self.partner == mode]).any())

    def as_measured(self, structure: Structure) -> Structure:
        return on_its_base(structure, self.bases)

    def about_mode(self, mode: int) -> dict[str, Any]:
        return {"measured": mode in self.partner}

    def summary(self, storey_stiffness: np.ndarray | None, posterior: Posterior) -> dict[str, Any]:
        floors = {way: self.sensor_floors(way) for way in SWAYS if way in self.seen_directions}
        return {
            "series_stiffness": series_stiffness(storey_stiffness, floors, posterior),
            "correlation": [self._correlation(mode) for mode in range(len(self.measured))],
            "forms": self._form_rows("system", "foundation"),
            "irregularities": [row for name in IRREGULARITIES for row in self._form_rows(name)],
            "model_error": {"frequency": self.frequency_error, "shape": self.shape_error},
        }

    def _form_rows(self, *aspects: str) -> list[dict[str, Any]]:
        return [
            dict(zip(aspects, choices, strict=True)) | {"probability": probability}
            for choices, probability in probabilities(self.forms, *aspects).items()
            if any(choices)
        ]

    def _correlation(self, mode: int) -> dict[str, Any]:
        numbers = {
            "measured": self.measured.frequency[mode],
            "model": self.frequency[mode],
            "mac": self.mac[mode],
        }
        partner = int(self.partner[mode])
        return with_none_for_nan(numbers) | {"mode": partner + 1 if partner >= 0 else None}


def on_its_base(structure: Structure, bases: tuple[Location, ...]) -> Structure:
    """As the modes see it that were identified with these channels as inputs."""
    return structure.shaken_along(Location(floor=0)) if bases else structure
