"""The report, tables and console lines of a run from modes, for each kind of structure."""

import csv
import re
import tempfile
from dataclasses import replace
from functools import cache
from pathlib import Path

import numpy as np
import pytest
from reporting.pages import ODD, Page
from reporting.test_browser import A4_TEXT_WIDTH, LAYOUT_FAULTS
from updating.test_from_modes import (
    BLOCK,
    DRIFT,
    FLOORS,
    MASS,
    SHEAR,
    STIFFNESS,
    block_modes,
    shear_modes,
)

import shm_update
from shm_update.notices import Notice
from shm_update.reporting.run.answer import plain_answer
from shm_update.reporting.run.console import console_lines
from shm_update.reporting.run.folder import write_report, write_run
from shm_update.reporting.run.statistics import RunStatistics

ONE_FORM = {"system": "shear", "foundation": "fixed"}
MANUAL = (Path(__file__).parents[3] / "docs" / "report.md").read_text("utf-8")


def run(structure, modes):
    job = {"structure": structure, "measured_modes": modes, "sampler": {"max_calls": 20_000}}
    return shm_update.run(job, workers=1)


def soft_along_y():
    """With a mode of no building, and a channel whose name is markup."""
    modes = block_modes()
    modes["channels"] = [modes["channels"][0] | {"name": ODD}, *modes["channels"][1:]]
    modes["frequency"] = np.append(modes["frequency"], 4.4)
    modes["shapes"] = np.vstack([modes["shapes"], np.eye(9)[3]])
    return run(BLOCK | {"system": "shear"}, modes)


def matrices():
    parts = {f"k{i}": STIFFNESS * np.outer(row, row) for i, row in enumerate(DRIFT)}
    with tempfile.TemporaryDirectory() as folder:
        np.savez(file := Path(folder, "model.npz"), m=MASS * np.eye(3), **parts)
        named = {f"{ODD} {name}": f"{file}:{name}" for name in parts}
        modes = shear_modes() | {"channels": [{"dof": row} for row in (1, 2, 3)], "damping": 0.02}
        return run({"mass_matrix": f"{file}:m", "stiffness_matrices": named}, modes)


KINDS = {
    "soft": soft_along_y,
    "seen along x": lambda: run(BLOCK | ONE_FORM, block_modes(FLOORS, 9)),
    "no shapes": lambda: run(BLOCK | ONE_FORM, {"frequency": [2.0, 2.2]}),
    "one storey": lambda: run({"storeys": 1, "height": 4} | ONE_FORM, {"frequency": 6}),
    "several solutions": lambda: run(SHEAR, {"frequency": shear_modes()["frequency"]}),
    "matrices": matrices,
}


@cache
def result(name):
    return KINDS[name]()


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    @cache
    def written(name):
        write_report(result(name), own := tmp_path_factory.mktemp("report"))
        return own

    return written


def answer(found):
    return " ".join(plain_answer(RunStatistics(found))).replace("\u00a0", " ")


def read(path):
    return list(csv.DictReader(path.read_text("utf-8-sig").splitlines()))


@pytest.mark.parametrize("name", KINDS)
def test_every_kind_fits_a_printed_page_and_speaks_only_of_what_it_has(name, folder, open_page):
    page = open_page(folder(name) / "report.html", A4_TEXT_WIDTH)
    page.emulate_media(media="print")
    assert page.evaluate(LAYOUT_FAULTS) == []
    words = "\n".join([page.inner_text("body"), *console_lines(result(name))])
    assert re.findall(r"\b(?:nan|inf|None|record|PSD|spectra|level 0)\b", words) == []
    assert ("MAC" in words) == bool(result(name).fit.measured.channels)
    assert ("Damping, %" in words) == (name == "matrices")
    assert page.locator("#site").count() == (name != "matrices")
    assert page.locator("script, b").count() == 0


def test_a_soft_storey_is_named_with_its_direction(folder):
    assert "Storey 1 along y is soft by the limits of ASCE 7" in answer(result("soft"))
    rows = {
        (row["storey"], row["direction"]): row
        for row in read(folder("soft") / "lateral_stiffness.csv")
    }
    soft, regular = rows["1", "y"], rows["1", "x"]
    assert float(regular["kn_per_m_q05"]) < 2e5 < float(regular["kn_per_m_q95"])
    assert float(soft["ratio_to_above_mean"]) == pytest.approx(0.5, abs=0.06)
    assert float(soft["p_soft"]) > 0.99 > 0.01 > float(regular["p_soft"])
    assert rows["3", "y"]["p_soft"] == soft["ratio_to_three_above_mean"] == ""


def test_a_weak_storey_is_given_with_its_factor():
    said = re.search(r"In storey 1 along y [a-z ]+ only (\S+) times", answer(result("soft")))
    assert float(said[1]) == pytest.approx(0.5, abs=0.08)
    assert "times" not in answer(result("no shapes"))


def test_a_soft_storey_in_a_model_that_fits_badly_is_qualified():
    misfit = replace(result("soft"), warnings=(Notice("model_misfit", "It does not fit."),))
    assert "may come from the model" in answer(misfit)
    assert "may come from the model" not in answer(replace(misfit, warnings=()))


def test_a_mode_with_no_partner_is_shown_as_that(folder):
    assert "matches 7 of the 8 measured modes" in answer(result("soft"))
    rows = read(folder("soft") / "correlation.csv")
    assert [row["measured"] for row in rows if not row["model"]] == ["4.4"]
    text = Page(folder("soft") / "report.html").text
    assert "4.40 Hz, no partner" in text
    assert ODD in text


def test_a_direction_that_no_sensor_sees_has_no_numbers_in_the_page(folder):
    assert "No sensor sees sway along y or twist" in answer(result("seen along x"))
    assert "Storeys along y" not in Page(folder("seen along x") / "report.html").text
    rows = read(folder("seen along x") / "lateral_stiffness.csv")
    assert {row["identified"] for row in rows if row["direction"] == "y"} == {"false"}


def test_a_doubt_stands_over_every_table_and_figure_of_results(tmp_path, open_page):
    doubtful = replace(result("soft"), warnings=(Notice("flipped_sign", "Turn it."),))
    write_report(doubtful, tmp_path)
    page = open_page(tmp_path / "report.html")
    shown = page.locator("section:not(#building, #inputs) :is(figure, .table)")
    assert shown.count() == page.locator(".caveat").count() > 8
    assert {row["doubts"] for row in read(tmp_path / "lateral_stiffness.csv")} == {"flipped_sign"}
    assert sum(line.endswith("unreliable") for line in console_lines(doubtful)) >= 7


def test_another_run_leaves_no_table_of_the_last_but_keeps_a_users(tmp_path, folder):
    for content, is_kept in (
        ((folder("soft") / "lateral_stiffness.csv").read_bytes(), False),
        (b"mine", True),
    ):
        (path := tmp_path / "lateral_stiffness.csv").write_bytes(content)
        write_run(result("matrices"), tmp_path)
        assert path.exists() == is_kept


def test_the_manual_names_every_column(folder):
    columns = [*result("soft").summary()]
    for name in ("modes", "lateral_stiffness", "correlation"):
        columns += read(folder("soft") / f"{name}.csv")[0]
    stems = {re.sub(r"_(mean|sd|q\d\d)$", "_", column) for column in columns}
    assert [stem for stem in stems if f"`{stem}" not in MANUAL] == []
