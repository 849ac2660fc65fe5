"""How an updated model fits its data, as a result stores it. Each kind of data has its own."""

from __future__ import annotations

from abc import ABC, abstractmethod
from typing import Any, ClassVar, NamedTuple

import numpy as np

from shm_update.inference import Posterior
from shm_update.modal.measured import MeasuredModes
from shm_update.models import Location, Structure
from shm_update.models.outline import Outline

FALSE_ALARM_RATE = 0.005  # of a test of fit: one right model in 200 is said not to fit


class DataWords(NamedTuple):
    """How a sentence names the data."""

    name: str
    pronoun: str
    is_plural: bool

    def verb(self, singular: str, plural: str) -> str:
        return plural if self.is_plural else singular

    def subject(self, singular: str, plural: str) -> str:
        """The start of a sentence: "The record does", or "The modes do"."""
        return f"{self.name.capitalize()} {self.verb(singular, plural)}"


class Fit(ABC):
    words: ClassVar[DataWords]

    @abstractmethod
    def report_sections(self, outline: Outline) -> tuple[str, ...]:
        """The names of the report's sections, in their order."""

    @property
    def measured_modes(self) -> MeasuredModes | None:
        """Those that the model was fitted to, if the data give any."""
        return None

    @property
    def sensors(self) -> list[tuple[str, Location]]:
        """Names with their places, where the result's records do not tell them."""
        return []

    def directions_seen(self, outline: Outline) -> tuple[str, ...]:
        return outline.directions

    @property
    def exact_model_passed(self) -> bool | None:
        """The outcome of a test that takes the model as exact; None where none was made."""
        return None

    @property
    def variance_factor(self) -> float:
        """By how much the widening raised the variances, for misfit that no error explains."""
        return 1.0

    def misfit_by_channel(self, record: int) -> np.ndarray | None:
        """A score for each of a record's channels, the higher the worse, if the test gives one."""
        return None

    def as_measured(self, structure: Structure) -> Structure:
        """The form of the structure whose modes the data show."""
        return structure

    def about_mode(self, mode: int) -> dict[str, Any]:
        """More keys for a mode's entry in summary.json."""
        return {}

    def summary(self, storey_stiffness: np.ndarray | None, posterior: Posterior) -> dict[str, Any]:
        """More keys for summary.json."""
        return {}
