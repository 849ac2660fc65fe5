"""Every section, by the name under which a run's data ask for it."""

from __future__ import annotations

from shm_update.reporting.run.sections import factors, modes, spectra, storeys, structure
from shm_update.reporting.run.sections.base import Section, StiffnessSection
from shm_update.reporting.run.statistics import RunStatistics

SECTIONS: dict[str, type[Section]] = {
    "site": structure.SiteSection,
    "sketched_site": structure.SketchedSiteSection,
    "model": structure.ModelSection,
    "factors": factors.FactorSection,
    "posterior": factors.PosteriorSection,
    "lateral": storeys.LateralSection,
    "storeys": storeys.StoreySection,
    "departures": storeys.DepartureSection,
    "fitted_modes": spectra.FittedModeSection,
    "spectra": spectra.SpectraSection,
    "test_of_fit": spectra.FitSection,
    "correlation": modes.CorrelationSection,
    "forms": modes.FormSection,
    "predicted_modes": modes.PredictedModeSection,
    "measured_spectra": modes.MeasuredSpectraSection,
}


def sections_of(run: RunStatistics) -> list[Section]:
    result = run.result
    return [SECTIONS[name](run) for name in result.fit.report_sections(result.building)]


def stiffness_section(run: RunStatistics) -> StiffnessSection:
    return next(section for section in sections_of(run) if isinstance(section, StiffnessSection))
