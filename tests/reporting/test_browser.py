"""The pages as Chromium lays them out and prints them."""

import re
from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from reporting.made_up import KINDS, MARKUP, NAMES, building, kind, real_run, simulated_job

import shm_update
from shm_update.notices import Notice
from shm_update.reporting.run.folder import write_report

A4_TEXT_WIDTH = 673  # pixels, between the margins

# Labels that leave their figure or run into each other, and anything wider than the page.
LAYOUT_FAULTS = """() => {
  const faults = [], page = document.documentElement;
  for (const svg of document.querySelectorAll('svg')) {
    const frame = svg.getBoundingClientRect();
    const labels = [...svg.querySelectorAll('text')]
      .map(text => [text.textContent, text.getBoundingClientRect()]);
    labels.forEach(([words, a], index) => {
      if (a.left < frame.left - 1 || a.right > frame.right + 1
          || a.top < frame.top - 2 || a.bottom > frame.bottom + 2) faults.push(`cut: ${words}`);
      for (const [other, b] of labels.slice(0, index))
        if (Math.min(a.right, b.right) - Math.max(a.left, b.left) > 1
            && Math.min(a.bottom, b.bottom) - Math.max(a.top, b.top) > 3)
          faults.push(`overlap: ${words} | ${other}`);
    });
  }
  for (const table of document.querySelectorAll('table'))
    if (table.getBoundingClientRect().right > page.clientWidth + 1)
      faults.push(`wide: ${table.id}`);
  return faults;
}"""


def doubtful():
    result, warning = real_run(), Notice("not_converged", "Raise `max_calls` <now>.")
    return replace(
        result, posterior=replace(result.posterior, converged=False), warnings=(warning,)
    )


def sampled(**tables):
    return shm_update.run(simulated_job(building(2), [[1, 2]], **tables), workers=1)


def one_sample_has_all_the_weight():
    posterior = real_run().posterior
    weights = np.eye(1, len(posterior.weights))[0]
    return replace(real_run(), posterior=replace(posterior, weights=weights))


RESULTS = {
    "sampled": real_run,
    "doubtful": doubtful,
    "paper": lambda: sampled(analysis={"method": "paper"}),
    "abus, stopped": lambda: sampled(sampler={"method": "abus", "max_calls": 5000}),
    "stopped at once": lambda: sampled(sampler={"max_calls": 1000}),
    "one sample": one_sample_has_all_the_weight,
}


@pytest.fixture(scope="module")
def report(tmp_path_factory, browser):
    @cache
    def written(name):
        folder = tmp_path_factory.mktemp("report")
        write_report(RESULTS[name]() if name in RESULTS else kind(name), folder)
        return folder / "report.html"

    return written


@pytest.mark.parametrize("name", [*RESULTS, *KINDS])
def test_every_kind_of_result_fits_a_printed_page(name, report, open_page):
    page = open_page(report(name), A4_TEXT_WIDTH)
    page.emulate_media(media="print")
    assert page.evaluate(LAYOUT_FAULTS) == []
    assert not re.search(r"\b(nan|inf|None)\b", page.inner_text("body"))
    tallest = page.eval_on_selector_all("svg", "all => Math.max(...all.map(s => s.clientHeight))")
    assert tallest < 930  # of the 994 pixels between the margins
    assert report(name).stat().st_size < 2e6


def test_the_check_of_layout_sees_each_kind_of_fault(report, open_page):
    page = open_page(report("sampled"), A4_TEXT_WIDTH)
    page.add_style_tag(content="text { font-size: 30px !important } td { min-width: 20rem }")
    faults = {fault.partition(":")[0] for fault in page.evaluate(LAYOUT_FAULTS)}
    assert faults == {"cut", "overlap", "wide"}


def test_the_first_screen_has_the_answer_and_the_sections_follow(report, open_page):
    page = open_page(report("sampled"))
    assert page.title() == "Three storeys"
    profile = page.locator("#profile").bounding_box()
    assert profile["y"] + profile["height"] < 900
    sections = page.eval_on_selector_all("section", "all => all.map(each => each.id)")
    order = ["answer", "stiffness", "posterior", "modes", "spectra", "fit", "sampler", "inputs"]
    assert [each for each in sections if each != "warnings"] == order
    shown = page.locator("#stiffness-table td:nth-child(2)").all_inner_texts()
    assert list(map(float, shown)) == pytest.approx([0.9, 0.7, 1.05], abs=0.03)


def test_a_doubtful_result_is_red_and_its_warning_comes_before_any_figure(report, open_page):
    page = open_page(report("doubtful"))
    assert page.inner_text("#answer.doubtful p").startswith("Do not rely")
    assert page.inner_text("#warnings li") == "not_converged Raise max_calls <now>."
    warning, figure = (page.locator(each).bounding_box() for each in ("#warnings", "#profile"))
    assert warning["y"] < figure["y"]


def test_markup_stays_text_in_the_page_and_its_figures(report, open_page):
    page = open_page(report("named, widened"))
    assert page.inner_text("h1") == page.title() == MARKUP
    assert page.locator("script, b").count() == 0
    for figure in ("#profile", "#marginals", "#pairs", "#spectra", "#fit"):
        labels = page.locator(f"{figure} svg text").all_text_contents()
        assert any(NAMES[1] in label for label in labels), figure


def test_a_users_model_shows_its_error_and_both_widths(report, open_page):
    page = open_page(report("named, widened"))
    assert "0.0031\u00a0%" in page.inner_text("#model-check")
    assert "storey" not in page.inner_text("main").lower()
    for table in ("#stiffness-table", "#modal-table"):
        assert "Before widening" in page.inner_text(table)


def test_every_solution_is_in_the_figure_and_the_tables(report, open_page):
    page = open_page(report("two solutions"))
    assert "Solution 2 (40\u00a0%)" in page.locator("#profile text").all_text_contents()
    first_row = page.locator("#solutions tbody tr:first-child td").all_inner_texts()
    assert [float(first_row[1]), float(first_row[3])] == pytest.approx([1, 2], abs=0.002)


def test_the_papers_method_claims_no_test_of_fit(report, open_page):
    page = open_page(report("paper"))
    assert "Not tested" in page.inner_text("#fit")
    assert "refined" not in page.inner_text("#sampler")


def test_it_prints_on_a_few_a4_pages(report, open_page):
    pdf = open_page(report("sampled")).pdf(prefer_css_page_size=True)
    assert 3 <= len(re.findall(rb"/Type /Page\b", pdf)) <= 6
    assert re.search(rb"/MediaBox \[0 0 59[45][.\d]* 84[12]", pdf)


def test_a_phone_does_not_scroll_the_page_sideways(report, open_page):
    page = open_page(report("named, widened"), 375)
    assert page.evaluate("document.documentElement.scrollWidth") <= 375


def test_the_record_check(tmp_path, open_page):
    tables = {"title": MARKUP, "analysis": {"exclude": [[4, 4.5]]}}
    shm_update.survey(
        simulated_job(building(3), [[1, 2, 3], [0, 3]], names=NAMES, **tables), tmp_path
    )
    page = open_page(tmp_path / "report.html", A4_TEXT_WIDTH)
    page.emulate_media(media="print")
    assert page.evaluate(LAYOUT_FAULTS) == []
    assert page.inner_text("h1") == MARKUP
    assert page.locator("script, b").count() == 0
    labels = set(page.locator("svg text").all_text_contents())
    assert {f"Floor 2: {NAMES[1]}", "Base", "Nominal frequencies", "Excluded"} <= labels
