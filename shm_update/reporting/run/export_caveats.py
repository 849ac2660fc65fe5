"""What to know of a run before using the one model that is exported from it."""

from __future__ import annotations

from shm_update.messages import joined
from shm_update.reporting.common.doubts import caveat
from shm_update.reporting.common.text import chance
from shm_update.reporting.run.statistics import kilonewtons
from shm_update.updating.data.modes.kind import modal_fit
from shm_update.updating.results.result import RunResult


def export_caveats(result: RunResult, sample: int) -> list[str]:
    """`sample` is the exported one. The sentences go into code, so they hold no user's text."""
    sentences = [
        caveat(result.doubts, "this model"),
        _other_solutions(result),
        _storey_or_soil(result, sample),
    ]
    return [sentence for sentence in sentences if sentence]


def _other_solutions(result: RunResult) -> str:
    weights = [chance(solution.weight) for solution in result.posterior.solutions]
    if len(weights) < 2:
        return ""
    return (
        f"{len(weights)} separate sets of stiffness fit the data, with weights {joined(weights)}. "
        "The script holds only the first; the run's report shows them all."
    )


def _storey_or_soil(result: RunResult, sample: int) -> str:
    if result.fit.measured_modes is None or result.storey_stiffness is None:
        return ""
    rivals = modal_fit(result).storey_or_soil
    if rivals is None:
        return ""
    directions = result.building.directions
    way = directions.index(rivals.direction)
    exported = float(result.storey_stiffness[sample, way, rivals.storey - 1])
    is_soft = exported**2 < rivals.if_soft * rivals.if_soil  # nearer to it, by ratio
    held, other = ("the soft storey", "the soil") if is_soft else ("the soil", "the soft storey")
    otherwise = rivals.if_soil if is_soft else rivals.if_soft
    along = f" along {'xy'[way]}" if len(directions) > 1 else ""
    return (
        f"The modes fit both a soft storey {rivals.storey:d} ({chance(rivals.p_soft)} likely) and "
        f"soil that gives ({chance(rivals.p_soil)} likely). The script holds {held}, and the "
        f"storey has {kilonewtons(exported)} kN/m{along}. With {other} it would have about "
        f"{kilonewtons(otherwise)} kN/m."
    )
