"""The sections that draw the structure with its sensors."""

from __future__ import annotations

from typing import Any

from shm_update.models.building.drawing import elevation_drawing
from shm_update.models.drawing import Drawing
from shm_update.reporting.run.model_figures import model_view
from shm_update.reporting.run.sections.base import Section
from shm_update.reporting.run.site_figures import site_view

_SKETCHED_HEIGHT = 1.0  # of storeys whose own is not given: the sketch has no scale


class SiteSection(Section):
    """A building of storeys. A model whose members have factors has `ModelSection`."""

    template = "site.html"

    def drawing(self) -> Drawing | None:
        return self.result.building.drawing

    def view(self) -> dict[str, Any] | None:
        if not self.run.has_bare_storeys or (drawing := self.drawing()) is None:
            return None
        return vars(site_view(self.run, drawing))


class SketchedSiteSection(SiteSection):
    """The same, sketched for storeys that have no drawing of their own."""

    def drawing(self) -> Drawing:
        building = self.result.building
        if building.drawing:
            return building.drawing
        heights = building.heights or [_SKETCHED_HEIGHT] * self.run.storey_count
        sensors = [place for _, place in self.result.fit.sensors]
        return elevation_drawing(heights, sensors)


class ModelSection(Section):
    template = "model.html"

    def view(self) -> dict[str, Any] | None:
        model = model_view(self.run)
        return vars(model) if model else None
