from dataclasses import replace

import numpy as np
import pandas as pd
from reporting.pages import ODD, Page
from stiffness_rows import named_rows

import shm_update


def test_a_series_with_named_factors_misfit_and_solutions(made_up, tmp_path):
    names = (ODD, "beams", "walls")

    def run(factors, **options):
        result = made_up(factors, error=0.05, **options)
        priors = dict(zip([f"stiffness {n}" for n in names], result.priors.values(), strict=True))
        building = replace(result.building, factor_names=names, quantities=named_rows(len(names)))
        return replace(result, building=building, priors=priors)

    later = {f"{ODD} {step}": run([1 - 0.03 * step, 1, 1]) for step in range(1, 6)}
    later["last"] = run([[0.8, 1, 1], [0.8, 1.1, 0.9]], weights=(0.7, 0.3))
    dates = pd.date_range("2024-01-01", periods=7, freq="60D")
    shm_update.damage(run([1, 1, 1]), later, tmp_path, dates=dates)
    page = Page(tmp_path / "report.html")
    assert {"series", "trend", "widths-1", "pairings-1", "runs"} <= page.ids
    assert f"is found in {ODD}." in page.text and not {"b", "script"} & page.tags
    assert "p_loss" not in page.text
    table = pd.read_csv(tmp_path / "damage.csv")
    assert (len(table), table.name[0], table.date[0]) == (18, f"'{ODD}", "2024-03-01")
    assert list(pd.read_csv(tmp_path / "trend.csv").per) == ["year"] * 3


def test_a_tall_building_with_nothing_identified(made_up, tmp_path):
    first, *later = (made_up(np.ones(40), 0.5) for _ in range(3))
    shm_update.damage(first, later, tmp_path)
    assert "storeys 1–40" in Page(tmp_path / "report.html").text
