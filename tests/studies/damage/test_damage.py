import json
from dataclasses import replace
from datetime import date

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from stiffness_rows import named_rows, storey_rows

import shm_update
from shm_update import InputError
from shm_update.notices import Notice
from shm_update.reporting.damage.answer import damage_answer
from shm_update.updating.results.storage import save_result


def storeys(baseline, later, **options):
    return shm_update.damage(baseline, later, **options).summary()["comparisons"][0]["storeys"]


def column(rows, *keys):
    for key in keys:
        rows = [row[key] for row in rows]
    return rows


def codes(found):
    return [notice.code for notice in found.warnings]


@pytest.mark.parametrize("seed", range(6))
def test_ratio_and_p_loss_match_the_lognormal_closed_form(made_up, seed):
    rng = np.random.default_rng(seed)
    before, ratio = rng.uniform(0.7, 1.3, 4), rng.uniform(0.88, 1.02, 4)
    sds, threshold = rng.uniform(0.005, 0.04, 2), rng.uniform(0, 0.1)
    rows = storeys(made_up(before, sds[0]), made_up(before * ratio, sds[1]), threshold=threshold)
    exact = stats.lognorm(np.hypot(*sds), scale=ratio)
    assert column(rows, "p_loss") == pytest.approx(exact.cdf(1 - threshold), abs=0.02)
    assert column(rows, "ratio", "sd") == pytest.approx(exact.std(), rel=0.03)
    for key, value in {"mean": exact.mean(), "q05": exact.ppf(0.05)}.items():
        assert column(rows, "ratio", key) == pytest.approx(value, abs=0.1 * np.hypot(*sds))


@pytest.mark.parametrize(
    ("ratio", "common", "verdicts", "says"),
    [
        ([1, 1, 1, 1], 1, ["no_loss"] * 4, "No storey has lost"),
        ([0.9] * 4, 0.9, ["softer"] * 4, "whole building is softer, and no storey has"),
        ([0.9, 0.81, 0.9, 0.9], 0.9, ["softer", "local_loss", *["softer"] * 2], "in storey 2."),
        ([1.1, 1.1, 1], 1.1, ["no_loss", "no_loss", "local_loss"], "in storey 3."),
        ([0.8, 1, 0.8, 1], 1, ["local_loss", "no_loss"] * 2, "in storeys 1 and 3."),
        ([1, 0.8], 1, ["no_loss", "local_loss"], "in storey 2."),
        ([1, 0.948, 1], 1, ["no_loss", "undecided", "no_loss"], "likely in storey 2"),
    ],
)
def test_a_common_change_is_told_from_a_local_one(made_up, ratio, common, verdicts, says):
    found = shm_update.damage(made_up(np.ones(len(ratio))), made_up(ratio))
    comparison = found.summary()["comparisons"][0]
    assert comparison["common"]["ratio"]["mean"] == pytest.approx(common, abs=0.006)
    local = column(comparison["storeys"], "local", "ratio", "mean")
    assert local == pytest.approx(np.divide(ratio, common), abs=0.006)
    assert column(comparison["storeys"], "verdict") == verdicts
    assert says in damage_answer(found)[0]


def test_one_factor_has_no_common_change_but_its_frequency_shows(made_up):
    found = shm_update.damage(made_up([1]), made_up([0.81]))
    assert found.comparisons[0].common is None
    assert found.comparisons[0].frequency[0]["mean"] == pytest.approx(0.9, abs=0.001)
    assert "first frequency moved by −10.0" in " ".join(damage_answer(found))


@pytest.mark.parametrize("weight", [0.55, 0.99])
def test_mirror_solutions_that_swap_ranks_are_no_loss(made_up, weight):
    mirrors, weights = np.array([[1, 1], [2, 0.5]]), (weight, 1 - weight)
    found = shm_update.damage(*(made_up(m, weights=weights) for m in (mirrors, mirrors[::-1])))
    rows = found.summary()["comparisons"][0]["storeys"]
    assert rows[1]["p_loss"] == pytest.approx(weight**2, abs=0.02)
    assert not {"loss", "local_loss"} & set(column(rows, "verdict"))
    assert "several solutions" in " ".join(damage_answer(found))
    if weight < 0.9:
        assert column(rows, "ratio", "mean") == pytest.approx([1, 1], abs=0.002)
        assert rows[1]["ratio"]["q05"] < 0.52 and rows[1]["ratio"]["q95"] > 1.9


def test_unidentified_and_fixed_storeys_are_not_called_sound(made_up):
    wide, fixed = {"log_uniform": [1 / 3, 3]}, {"fixed": 1}
    options = {"sd": [0.005, 0.005, 0.5, 0], "prior": [wide, wide, wide, fixed]}
    found = shm_update.damage(made_up([1, 1, 1, 1], **options), made_up([1, 1, 0.8, 1], **options))
    comparison = found.comparisons[0]
    assert [f.verdict for f in comparison.factors] == ["no_loss"] * 2 + ["not_identified", "fixed"]
    assert comparison.common.stats["sd"] < 0.005
    assert "cannot be ruled out" in damage_answer(found)[0]


def test_a_change_of_prior_is_not_a_loss(made_up):
    runs = [made_up([m], 0.02, prior=[{"lognormal": [m, 0.02]}]) for m in (1, 0.8)]
    found = shm_update.damage(*runs)
    assert found.comparisons[0].factors[0].verdict == "not_identified"
    assert codes(found) == ["different_priors"]


def test_a_shared_model_error_cancels_but_for_the_scatter_that_it_adds(made_up):
    runs = [made_up([1, 1, 1], error=0.1, dispersion=4) for _ in range(2)]
    found = shm_update.damage(*runs)
    factor = found.comparisons[0].factors[0]
    assert found.comparisons[0].basis == "error_shared"
    assert factor.ratio == factor.error_shared
    assert factor.ratio.stats["sd"] == pytest.approx(np.sqrt(2 * 4) * 0.005, rel=0.05)
    assert factor.error_independent.stats["sd"] == pytest.approx(np.sqrt(2) * 0.1, rel=0.05)
    assert "rests on the narrower" in " ".join(damage_answer(found))


def test_less_of_the_error_cancels_after_a_larger_change(made_up):
    def sd(later):
        return storeys(made_up([1, 1, 1], error=0.2), made_up(later, error=0.2))[0]["ratio"]["sd"]

    assert sd([1, 0.6, 1]) > 2 * sd([1, 0.85, 1]) > 4 * sd([1, 1, 1])
    assert sd([0.8, 0.8, 0.8]) < sd([1, 1, 1])


@pytest.mark.parametrize("difference", ["sensors", "band", "fit"])
def test_the_error_is_kept_whole_where_the_runs_see_it_differently(made_up, difference):
    later = made_up([1, 0.9, 1], error=0 if difference == "fit" else 0.1)
    if difference == "sensors":
        later = replace(later, records=(replace(later.records[0], places=("floor 3",) * 3),))
    if difference == "band":
        later = replace(later, band=(1.0, 5.0))
    found = shm_update.damage(made_up([1, 1, 1], error=0.1), later)
    factor = found.comparisons[0].factors[1]
    assert found.comparisons[0].basis == "error_independent"
    assert (factor.ratio, factor.verdict) == (factor.error_independent, "undecided")
    assert difference == "fit" or f"in its {difference}." in found.warnings[0].message


def test_trend_matches_least_squares_in_any_order_of_dates(made_up):
    days = np.array([0, 900, 200, 500, 1400])
    years, dates = days / 365.25, [date.fromordinal(738000 + day) for day in days]
    first, *later = (made_up(np.exp(np.array([-0.01, -0.04, -0.01]) * year)) for year in years)
    found = shm_update.damage(first, later, dates=dates)
    trend = found.summary()["trend"]
    assert (trend["per"], found.in_time) == ("year", [1, 2, 0, 3])
    rates = column(trend["storeys"], "rate")
    assert column(rates, "mean") == pytest.approx([-0.01, -0.04, -0.01], abs=1e-4)
    assert rates[0]["sd"] == pytest.approx(0.005 / np.sqrt(5 * years.var()), rel=0.05)
    assert trend["storeys"][1]["local"]["rate"]["mean"] == pytest.approx(-0.03, abs=0.002)
    assert "trend of storey 2" in " ".join(damage_answer(found))


def test_scatter_about_the_trend_widens_it_as_in_regression(made_up):
    seasons = np.array([0, 0.03, -0.02, 0.025, -0.03, -0.01])
    first, *later = (made_up(np.full(3, np.exp(season)), 0.001) for season in seasons)
    trend = shm_update.damage(first, later).trend
    line = stats.linregress(range(6), seasons)
    assert trend.per == "run"
    reach = stats.t.ppf(0.95, 4) * line.stderr
    assert trend.common.rate["q95"] == pytest.approx(line.slope + reach, abs=0.06 * reach)
    assert trend.local[0].rate["sd"] < 0.001


def test_a_run_given_again_is_flagged_and_left_out_of_the_trend(made_up):
    first, second = made_up([1, 1, 1]), made_up([1, 0.9, 1])
    found = shm_update.damage(first, [first, second, second])
    assert codes(found) == ["same_record"] * 2
    assert found.trend is None
    assert [factor.verdict for factor in found.comparisons[0].factors] == ["no_loss"] * 3


def test_warnings_keep_the_names_of_their_runs(made_up):
    gaps, stopped = Notice("gaps", "Mind them."), Notice("not_converged", "Run longer.")
    later = {"May": made_up([1], warnings=(gaps, stopped))}
    found = shm_update.damage(made_up([1], warnings=(gaps,)), later)
    assert found.summary()["warnings"] == [
        {"code": "not_converged", "message": "May: Run longer."},
        {"code": "gaps", "message": "baseline and May: Mind them."},
    ]
    assert damage_answer(found)[0].startswith("Do not rely")


def test_grouped_storeys_share_a_ratio_and_each_has_a_row(made_up):
    runs = [made_up(factors) for factors in ([1, 1], [1, 0.8])]
    grouped = replace(runs[0].building, quantities=storey_rows([0, 1, 1, 0]))
    rows = storeys(*(replace(run, building=grouped) for run in runs))
    assert column(rows, "storey") == [1, 2, 3, 4]
    assert column(rows, "ratio", "mean") == pytest.approx([1, 0.8, 0.8, 1], abs=0.001)


@pytest.mark.parametrize(
    ("structure", "building", "says"),
    [
        ({"mass": [2e5, 3e5, 2e5]}, {}, "mass of storey 2 is 300000 kg, not 200000"),
        ({"stiffness": [1e8]}, {}, "stiffness of storey 1 is"),
        ({}, {"quantities": storey_rows([0, 1])}, "2 storeys, not a building of 3"),
        ({}, {"factor_names": ("storeys 1–2", "storey 3")}, "`groups`"),
        ({}, {"quantities": named_rows(3)}, "named factors"),
    ],
)
def test_another_structure_is_refused_by_name(sound, structure, building, says):
    job = sound.job | {"structure": sound.job["structure"] | structure}
    other = replace(sound, job=job, building=replace(sound.building, fingerprint="", **building))
    with pytest.raises(InputError, match=says):
        shm_update.damage(sound, other)


@pytest.mark.parametrize(
    ("options", "says"),
    [
        ({"threshold": 5}, "as 0.05"),
        ({"threshold": "a lot"}, "as 0.05"),
        ({"threshold": float("nan")}, "not finite"),
        ({"dates": ["2025-01-01"]}, "2 runs, and dates for 1"),
        ({"dates": ["01/02/2025", "03/04/2025"]}, "not a date"),
        ({"dates": "2025-06-01, 2025-01-01"}, "before the baseline"),
        ({"dates": ["2025-01-01", "2025-06-01T10:00Z"]}, "time zone"),
        ({"later": []}, "no later run"),
        ({"later": 3}, "no result"),
        ({"later": "nowhere"}, "no such result"),
    ],
)
def test_bad_input_writes_nothing(sound, tmp_path, options, says):
    with pytest.raises(InputError, match=says):
        shm_update.damage(**{"baseline": sound, "later": sound, "out": tmp_path / "out"} | options)
    assert list(tmp_path.iterdir()) == []


def test_the_command_finds_a_simulated_loss(sound, small_job, command, tmp_path):
    before, after, out = (tmp_path / name for name in ("before", "after", "out"))
    save_result(sound, before / "result.h5")
    save_result(shm_update.run(small_job([1, 0.85, 1], seed=2), workers=1), after / "result.h5")
    status, printed, _ = command("damage", before, after, "--out", out, "--threshold", "8%")
    assert status == 0 and "more than 8\u00a0%, is found in storey 2" in printed
    text = (out / "summary.json").read_text()
    (comparison,) = json.loads(text)["comparisons"]
    assert comparison["run"] == str(after)
    assert column(comparison["storeys"], "ratio", "mean") == pytest.approx([1, 0.85, 1], abs=0.03)
    assert column(comparison["storeys"], "p_loss") == pytest.approx([0, 1, 0], abs=0.05)
    table = pd.read_csv(out / "damage.csv")
    assert list(table.ratio_q05) == pytest.approx(column(comparison["storeys"], "ratio", "q05"))

    assert command("damage", before, after, "--out", out)[0] == 2
    status, _, errors = command("damage", before, after, "--out", after, "--force")
    assert status == 2 and "holds a run" in errors
    again = command("damage", before, after, "--out", out, "--threshold=.08", "--force", "--quiet")
    assert again[:2] == (0, "")
    assert (out / "summary.json").read_text() == text
