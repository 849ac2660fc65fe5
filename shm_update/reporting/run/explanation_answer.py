"""Why a building moves as a block, where the modes leave that open, in plain sentences."""

from __future__ import annotations

from shm_update.reporting.common.text import chance
from shm_update.reporting.run.lateral_view import LIKELY
from shm_update.reporting.run.statistics import RunStatistics, kilonewtons
from shm_update.updating.data.modes.goodness_of_fit import how_to_settle
from shm_update.updating.data.modes.kind import modal_fit


def block_motion(run: RunStatistics) -> str:
    """For the headline of a run from modes. Empty where there is nothing to settle."""
    fit, building = modal_fit(run.result), run.result.building
    sentences = []
    if storey := fit.suspected_isolators:
        sentences.append(
            f"The building moves on {building.storeys_text([storey])} as it would on isolators, "
            f"which a job names with `isolation = {storey}`."
        )
    if rivals := fit.storey_or_soil:
        storey_text = building.storeys_text([rivals.storey])
        sentences.append(
            f"The modes cannot tell a soft {storey_text} ({chance(rivals.p_soft)} likely) from "
            f"soil that gives ({chance(rivals.p_soil)} likely). The storey has about "
            f"{kilonewtons(rivals.if_soft)}\u00a0kN/m{run.along(rivals.direction)} in the one case "
            f"and {kilonewtons(rivals.if_soil)} in the other, and the intervals hold both. "
            f"{how_to_settle(fit.base_is_measured)}"
        )
    ground = building.basements + 1
    is_soft = any(row["storey"] == ground and row["p_soft"] >= LIKELY for row in run.checked)
    if is_soft and not rivals and any(place.is_base for place in fit.measured.locations if place):
        sentences.append(
            "That it is not the soil rests on the sensor on floor 0, so check that it works: a "
            "dead one reads as rock."
        )
    return " ".join(sentences)
