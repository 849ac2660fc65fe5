"""A number that a warning undermines is qualified wherever it is shown."""

import json
import re

import pandas as pd
import pytest

import shm_update
from shm_update.notices import Notice, doubts_of
from shm_update.reporting.damage.answer import damage_answer
from shm_update.updating.results.storage import save_result

QUICK = {"sampler": {"samples_per_level": 300}}
FLIPPED = Notice("flipped_sign", "Reverse it.")


@pytest.fixture(scope="module")
def ruined(small_job):
    """Storey 1 is at 0.22, and the default prior ends at 1/3."""
    return shm_update.run(small_job((0.22, 1, 1), seed=2, **QUICK), workers=1)


def written(folder, table):
    page = (folder / "report.html").read_text("utf-8")
    summary = json.loads((folder / "summary.json").read_text("utf-8"))
    return page, summary, pd.read_csv(folder / table, keep_default_na=False)


def element(page, name):
    """The figure or table with this id, from its captions on."""
    before, _, after = page.partition(f'id="{name}"')
    assert after
    if before.endswith("<figure "):
        return after.partition("</figure>")[0]
    return before.rpartition('<div class="table')[2] + after.partition("</table>")[0]


def test_a_run_on_a_bound_says_so_everywhere(ruined, command, tmp_path):
    save_result(ruined, tmp_path / "result.h5")
    printed = command("report", tmp_path)[1]
    assert re.match(r"\s*Do not rely on these numbers: [^.]*an estimate is pressed", printed)
    assert re.search(r"^storey 1 .*lower bound.*\nstorey 2 .*unreliable", printed, re.M)
    page, summary, table = written(tmp_path, "stiffness.csv")
    assert [row["at_bound"] for row in summary["stiffness"]] == ["lower", "", ""]
    assert all("at_prior_bound" in row["doubts"] for row in summary["stiffness"] + summary["modes"])
    assert table["doubts"].str.contains("at_prior_bound").all()
    for name in ("profile", "stiffness-table", "marginals", "modal-table", "shapes"):
        assert "Do not rely" in element(page, name)


@pytest.mark.parametrize("repaired", [False, True])
def test_a_bound_opens_the_interval_of_a_ratio(sound, ruined, repaired, tmp_path):
    runs, truth = ((ruined, sound), 1 / 0.22) if repaired else ((sound, ruined), 0.22)
    found = shm_update.damage(*runs, tmp_path)
    page, summary, table = written(tmp_path, "damage.csv")
    storeys = summary["comparisons"][0]["storeys"]
    for storey, true in zip(storeys, [truth, 1, 1], strict=True):
        assert storey["ratio"]["q05"] < true < storey["ratio"]["q95"]
        assert storey["ratio"]["q05"] < storey["ratio"]["mean"] < storey["ratio"]["q95"]
        assert (storey["verdict"] in ("loss", "local_loss")) == (true < 1)
    assert table["at_bound"].tolist() == ["upper" if repaired else "lower", "", ""]
    assert table["doubts"].str.contains("at_prior_bound").all()
    assert damage_answer(found)[0].startswith("Do not rely on this comparison")
    assert ("≥" if repaired else "≤") in element(page, "ratios-1")


def test_two_runs_on_one_bound_do_not_show_that_nothing_changed(ruined, small_job):
    worse = shm_update.run(small_job((0.18, 1, 1), seed=3, **QUICK), workers=1)
    first = shm_update.damage(ruined, worse).comparisons[0].factors[0]
    assert (first.at_bound, first.verdict in ("undecided", "not_identified")) == ("both", True)
    assert first.ratio.stats["q05"] < 0.18 / 0.22


def test_a_doubt_of_one_run_marks_its_comparison_and_the_trend(made_up, tmp_path):
    later = {"a": made_up([1, 0.9, 1], warnings=(FLIPPED,)), "b": made_up([1, 0.8, 1])}
    found = shm_update.damage(made_up([1, 1, 1]), later, tmp_path)
    page, summary, trend = written(tmp_path, "trend.csv")
    assert [each["doubts"] for each in summary["comparisons"]] == [["flipped_sign"], []]
    assert set(trend["doubts"]) == {"flipped_sign"}
    assert "Do not rely" in element(page, "trend")
    assert "Do not rely" not in damage_answer(found)[0] + element(page, "ratios-1")


def test_a_ranking_qualifies_the_leader_and_its_stiffness(ruined, small_job, command, tmp_path):
    fixed = small_job((0.22, 1, 1), seed=2, priors={"stiffness_factor": {"fixed": 1}}, **QUICK)
    save_result(ruined, tmp_path / "free" / "result.h5")
    save_result(shm_update.run(fixed, workers=1), tmp_path / "intact" / "result.h5")
    printed = command("rank", tmp_path / "free", tmp_path / "intact", "--out", tmp_path / "out")[1]
    assert printed.startswith("Do not rely on this ranking")
    assert "storey 1 at ≤" in printed
    page, summary, table = written(tmp_path / "out", "ranking.csv")
    assert summary["models"][0]["stiffness"][0]["at_bound"] == "lower"
    assert "at_prior_bound" in table["doubts"][0]
    assert "unreliable" in element(page, "ranking")


def test_a_doubt_of_the_damping_leaves_the_stiffness_alone():
    warnings = [
        Notice("at_prior_bound", "The damping of mode 1 is pressed", ("stiffness",)),
        Notice("short_record", ""),
        Notice("gaps", ""),
    ]
    assert doubts_of(warnings) == ()
    assert doubts_of(warnings, "modes") == ("at_prior_bound", "short_record")
