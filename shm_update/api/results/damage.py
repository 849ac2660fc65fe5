"""The result of `damage`."""

from __future__ import annotations

from typing import TYPE_CHECKING

from shm_update.api.results.base import PublicResult
from shm_update.studies.damage.assessment import DamageAssessment

if TYPE_CHECKING:
    import pandas as pd

    from shm_update.api.results.base import AnswerAndTable
    from shm_update.reporting.common.plot_grid import PlotGrid


class Damage(PublicResult, DamageAssessment):
    """How later surveys differ from a baseline, which `damage` returns.

    `plot()` draws the latest survey's stiffness ratios, and where a loss is likely.
    `to_dataframe()` is damage.csv, with a row for each later `run`, `storey` and `direction`: the
    statistics of the `ratio` of later to earlier stiffness, `p_loss`, the `verdict`, `p_storey`
    that the damage is in that storey, and `p_damage` that there is any.

    Attributes
    ----------
    comparisons
        One for each later survey, with `p_damage`, and `where`, the likeliest storey first.
    threshold
        The loss of stiffness that counts, as a share.
    warnings
        Each has a `code` and a `message`.
    """

    def _title(self) -> str:
        from shm_update.reporting.damage.words import damage_title

        return damage_title(self)

    def _answer_and_table(self) -> AnswerAndTable:
        from shm_update.reporting.damage.answer import damage_answer
        from shm_update.reporting.damage.tables import main_table

        return damage_answer(self), main_table(self)

    def _columns(self) -> pd.DataFrame:
        import pandas as pd

        from shm_update.reporting.damage.csv_files import damage_rows

        table = pd.DataFrame(damage_rows(self.summary())).astype({"detectable": float})
        table["date"] = pd.to_datetime(table["date"], format="ISO8601")
        table.insert(3, "direction", table.pop("direction"))
        return table

    def _plots(self) -> PlotGrid:
        from shm_update.reporting.damage.figures import damage_plots

        return damage_plots(self)
