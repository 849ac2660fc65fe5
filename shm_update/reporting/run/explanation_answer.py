"""Why a building moves as a block, where the modes leave that open, in plain sentences."""

from __future__ import annotations

from shm_update.reporting.common.text import chance
from shm_update.reporting.run.statistics import RunStatistics, kilonewtons
from shm_update.updating.data.modes import explanations
from shm_update.updating.data.modes.kind import modal_fit


def block_motion(run: RunStatistics) -> str:
    """For the headline of a run from modes. Empty where there is nothing to settle."""
    fit, building = modal_fit(run.result), run.result.building
    sentences = []
    if storey := explanations.suspected_isolators(fit.forms, building):
        sentences.append(
            f"The building moves on {building.storeys_text([storey])} as it would on isolators, "
            f"which a job names with `isolation = {storey}`."
        )
    if rivals := explanations.storey_or_soil(fit.forms, building):
        storey_text, weak, soil = building.storeys_text([rivals.storey]), *rivals[2:]
        sentences.append(
            f"The modes cannot tell a weak {storey_text} ({chance(weak.probability)} likely) from "
            f"soil that gives ({chance(soil.probability)} likely). The storey has about "
            f"{kilonewtons(weak.stiffness)}\u00a0kN/m{run.along(rivals.direction)} in the one case "
            f"and {kilonewtons(soil.stiffness)} in the other, and the intervals hold both. "
            f"{explanations.how_to_settle(fit.base_is_measured)}"
        )
    return " ".join(sentences)
