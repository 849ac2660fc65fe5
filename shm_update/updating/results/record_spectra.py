"""Records as a result keeps them: their channels and spectra."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from shm_update.brief import brief_repr
from shm_update.spectra.data import SpectralData
from shm_update.stored import stored


@stored("RecordSpectra", "names places quantities sampling_rate data updated")
@dataclass(frozen=True)
class RecordSpectra:
    """Names, places and quantities have one more entry than the spectra if the base is measured."""

    names: tuple[str, ...]
    places: tuple[str, ...]
    quantities: tuple[str, ...]
    sampling_rate: float
    data: SpectralData  # as acceleration; divide by `noise_shape` for the measured quantity
    updated: np.ndarray | None = None  # the best model's counterpart of `data.matrix`

    __repr__ = brief_repr
