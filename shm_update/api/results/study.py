"""The result of `study`."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

from shm_update.api.results.base import PublicResult
from shm_update.studies.grid.result import GridResult
from shm_update.studies.scenario import layout_text

if TYPE_CHECKING:
    from shm_update.api.results.base import AnswerAndTable
    from shm_update.reporting.common.plot_grid import PlotGrid


class Study(PublicResult, GridResult):
    """A grid of simulated runs, which `study` returns.

    `plot()` draws each setting's stated sd beside its actual error. `to_dataframe()` has a row for
    each setting of `floors`, `modes` and `duration_s`: the `mean_sd`, `worst_sd` and `rms_error` of
    the stiffness factors, the `coverage` of their 90 % intervals, and counts of its runs.
    `table()` has a row for each estimate of each run, as study.csv does.

    Attributes
    ----------
    failures
        The runs that failed, by number.
    warnings
        Each has a `code` and a `message`.
    """

    def _title(self) -> str:
        return self.job.title

    def _answer_and_table(self) -> AnswerAndTable:
        from shm_update.reporting.grid.answer import settings_table, study_answer

        return study_answer(self), settings_table(self)

    def _columns(self) -> list[dict[str, Any]]:
        return [
            {
                "floors": f"[{layout_text(cell.setting.floors)}]",  # as `table()` has its layouts
                "modes": cell.setting.modes or float("nan"),
                "duration_s": cell.setting.duration,
                "mean_sd": cell.mean_sd,
                "worst_sd": cell.sd.max(),
                "rms_error": cell.rms_error,
                "coverage": cell.coverage,
                "finished": cell.finished,
                "failed": cell.failed,
                "several_solutions": cell.several_solutions,
                "not_converged": cell.not_converged,
            }
            for cell in self.cells
        ]

    def _plots(self) -> PlotGrid:
        from shm_update.reporting.grid.figures import study_plots

        return study_plots(self)
