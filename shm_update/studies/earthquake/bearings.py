"""A model's isolation layer, brought to the stiffness that it had in this event.

Bearings are many times stiffer in ambient vibration than in an earthquake, and the storeys are not.
One factor on all frequencies would put the bearings' travel into the storeys' drift.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from shm_update.studies.earthquake.event import Event
from shm_update.studies.earthquake.high_pass import rough_smoother
from shm_update.studies.earthquake.tuning import best_in_levels
from shm_update.updating.updated_model import UpdatedModel

# From sliders that have broken free to bearings that were assumed too soft, in steps of 15 %.
_FACTORS = np.geomspace(0.01, 4.0, 44)
_DAMPING = 0.12  # about that of an isolated building's first modes in an earthquake


def with_the_events_bearings(draws: UpdatedModel, event: Event) -> UpdatedModel:
    """The first of the `draws` is the best fit. Those of a building with no isolation stay."""
    layer = draws.structure.outline.isolation_factors[:2]  # twist follows x and y by itself
    if not layer:
        return draws
    factors = np.ones((len(_FACTORS), draws.error.shape[1]))
    factors[:, layer] = _FACTORS[:, None]
    trials = draws.variants_of_the_first(factors)
    models = [
        replace(model, damping=np.full_like(model.damping, _DAMPING))
        for model in event.building.models(trials)
    ]
    best = best_in_levels(models, rough_smoother(event.shaking, models[len(models) // 2]))
    return replace(draws, error=draws.error * factors[best])
