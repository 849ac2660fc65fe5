"""The outcome of the test of fit of a run from spectra."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from shm_update.brief import brief_repr
from shm_update.models.outline import Outline
from shm_update.spectra.misfit import MisfitMap
from shm_update.stored import stored
from shm_update.updating.data.fit import DataWords, Fit


@stored("FitTest", "p_value failed maps model_error dispersion unseen_modes")
@dataclass(frozen=True)
class SpectralFit(Fit):
    """The defaults are of a run under `paper`, whose leakage would fail any test."""

    p_value: float | None = None
    failed: bool = False
    maps: tuple[MisfitMap, ...] = ()  # by record
    model_error: float = 0.0  # sd of the shapes' relative errors, and twice the frequencies'
    dispersion: float = 1.0  # the factor on variances, for what those errors leave unexplained
    unseen_modes: tuple[int, ...] = ()  # from 0: after a misfit, those with no peak of their own

    words = DataWords("the record", "it", is_plural=False)

    __repr__ = brief_repr

    def report_sections(self, outline: Outline) -> tuple[str, ...]:
        return "site", "factors", "model", "posterior", "fitted_modes", "spectra", "test_of_fit"

    @property
    def exact_model_passed(self) -> bool | None:
        return None if self.p_value is None else not self.failed

    @property
    def variance_factor(self) -> float:
        return self.dispersion

    def misfit_by_channel(self, record: int) -> np.ndarray | None:
        return self.maps[record].score.max(axis=0) if self.maps else None

    def about_mode(self, mode: int) -> dict[str, Any]:
        return {"seen": False} if mode in self.unseen_modes else {}
