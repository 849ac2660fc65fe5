"""A sensor that points the other way than the job says, from the measured shapes."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from shm_update.notices import Notice
from shm_update.updating.data.modes.likelihood import ModalLikelihood
from shm_update.updating.data.modes.problem import ModalProblem
from shm_update.updating.search.subspace import FormSpace

_SUSPECTS = 2
_DECISIVE = 12.0  # in ln density
_HOPELESS = -5.0  # the same, before the model has had a chance to follow


def turned_sensor_notices(problem: ModalProblem, best: np.ndarray) -> list[Notice]:
    """`best` is a sample. Local parameters are left out, since they can bend to a wrong sign."""
    measured, form = problem.likelihood.measured, problem.structure.forms[0]
    if len(measured.channels) < 2 or np.isnan(measured.shapes).all():
        return []
    space, blurred = FormSpace(problem, form, "overall"), problem.likelihood.blurred(1)
    if not (told := space.climb(problem.transform.to_normal(best[None])[0], 15, 0.5, blurred)):
        return []
    model, count = problem.models_at(told.whole[None]), blurred.mode_count
    turned = [
        ModalLikelihood(replace(measured, shapes=measured.shapes * signs), count, blurred=True)
        for signs in 1 - 2 * np.eye(len(measured.channels))
    ]
    gains = np.array([each(*model)[0] for each in turned]) - blurred(*model)
    climbed = {
        at: peak.peak.log_density - told.peak.log_density
        for at in np.argsort(-gains)[:_SUSPECTS]
        if gains[at] > _HOPELESS and (peak := space.climb(told.whole, 15, 0.5, turned[at]))
    }
    if not climbed or max(climbed.values()) < _DECISIVE:
        return []
    channel = max(climbed, key=climbed.__getitem__)
    name, place = measured.channels[channel], str(measured.locations[channel])
    named = repr(name) if name == place else f"{name!r} ({place})"
    message = (
        f"The model fits far better with the sign of {named} reversed. Check which way that "
        "sensor points, and correct its `direction`, or give it `scale = -1`."
    )
    return [Notice("flipped_sign", message)]
