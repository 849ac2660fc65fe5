"""The result in a few plain sentences."""

from __future__ import annotations

from shm_update.reporting.common.doubts import qualified
from shm_update.reporting.run.sections.listing import sections_of, stiffness_section
from shm_update.reporting.run.statistics import RunStatistics


def plain_answer(run: RunStatistics) -> list[str]:
    """Short paragraphs, the first of them the headline."""
    paragraphs = [paragraph for section in sections_of(run) for paragraph in section.findings()]
    closing = (
        "Stiffness is relative to the assumed masses: if they are all 10\u00a0% too low, "
        "so is every stiffness."
    )
    if stiffness_section(run).includes_mass_error:
        closing += " The intervals allow for their uncertainty."
    return qualified([*filter(None, paragraphs), closing], run.result.doubts)
