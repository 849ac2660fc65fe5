from concurrent.futures import ThreadPoolExecutor

import matplotlib
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from matplotlib.figure import Figure
from matplotlib.patches import PathPatch
from reporting.made_up import kind, made_up, real_run
from scipy import stats

from shm_update.messages import spans
from shm_update.reporting.common import scales
from shm_update.reporting.common.figures import figure_bytes, inline, styled
from shm_update.reporting.common.panels import Margins, Sheet
from shm_update.reporting.common.planning import as_interval
from shm_update.reporting.common.plot_grid import sheet_grid
from shm_update.reporting.common.spectra_figures import psd_figure, singular_value_figure
from shm_update.reporting.common.text import number, percent
from shm_update.reporting.run.posterior_figures import stiffness_marginals, telling_pairs
from shm_update.reporting.run.statistics import RunStatistics


def value(label):
    return float(label.replace("−", "-").replace(",", ""))


@given(st.floats(-1e3, 1e3), st.floats(1e-5, 1e4), st.integers(3, 12))
def test_linear_ticks_are_few_inside_and_truly_labelled(low, width, most):
    scale = scales.linear(low, low + width, most)
    assert 2 <= len(scale.ticks) <= most
    for tick, label in scale.ticks.items():
        assert -1e-5 <= scale.share(tick) <= 1 + 1e-5
        assert value(label) == pytest.approx(tick, abs=1e-4 * width)


@given(st.floats(-25, 8), st.floats(0.05, 20), st.integers(4, 12))
def test_logarithmic_ticks_are_few_inside_and_distinct(power, decades, most):
    scale = scales.logarithmic(10**power, 10 ** (power + decades), most)
    assert 2 <= len(set(scale.ticks.values())) == len(scale.ticks) <= most
    assert all(0 <= scale.share(tick) <= 1 for tick in scale.ticks)


@given(st.floats(1e-4, 9e5))
def test_a_number_keeps_three_figures(given):
    assert value(number(given)) == pytest.approx(given, rel=0.0051)


def test_words_for_numbers():
    assert spans([7, 1, 2, 3, 4, 9, 10]) == "1–4, 7, 9 and 10"
    assert number(-1.234e-8) == "−1.23×10⁻⁸"
    assert (percent(0.999), percent(0.001)) == (">\u00a099\u00a0%", "<\u00a01\u00a0%")


def test_an_sd_is_put_as_an_interval():
    assert "of ±3.3\u00a0%" in as_interval(0.02)


def test_a_point_is_drawn_at_its_ticks():
    with styled():
        sheet = Sheet(4, 2, 2.0, Margins())
        panel = sheet.panel(3, scales.logarithmic(1, 1000, 4), scales.linear(0, 8, 5))
        panel.dots(100, 6, "black")
    ((x, y),) = sheet.figure.artists[-1].get_xydata()
    labels = {text.get_text(): text.get_position() for text in sheet.figure.texts}
    assert x == pytest.approx(labels["100"][0])
    assert y == pytest.approx(labels["6"][1], abs=0.04)  # the label's baseline is just below


def test_a_sheets_plot_has_its_data_on_ordinary_axes():
    sheet = Sheet(4, 2, 2.0, Margins())
    panel = sheet.panel(3, scales.logarithmic(1, 1000, 4), scales.Scale(8, 0, {}))
    panel.line([2, 100], [6, 1], "black")
    panel.boxes((3, 30), (2, 4), "grey")
    axes = Figure().subplots()
    sheet_grid(sheet.figure).draw_on([axes])
    np.testing.assert_allclose(axes.lines[0].get_xydata(), [[2, 6], [100, 1]])
    np.testing.assert_allclose(axes.patches[0].get_path().get_extents(), [[3, 2], [30, 4]])
    assert (axes.get_xscale(), axes.get_ylim()) == ("log", (8, 0))


def test_a_marginal_is_the_density_of_the_samples():
    figure = stiffness_marginals(RunStatistics(made_up([[0.8]], sd=0.01)))
    ticks = {
        value(text.get_text()): text.get_position()[0]
        for text in figure.texts
        if text.get_text()[0].isdigit()
    }
    areas = [patch.get_path().vertices for patch in figure.artists if isinstance(patch, PathPatch)]
    x, y = max(areas, key=len).T
    at = np.polyval(np.polyfit(list(ticks.values()), list(ticks), 1), x)
    expected = stats.norm(0.8, 0.008).pdf(at)
    np.testing.assert_allclose((y - y.min()) / np.ptp(y), expected / expected.max(), atol=0.08)


def test_the_pairs_shown_are_the_most_correlated():
    result = made_up([[0.9] * 6], sd=0.01)
    result.plain.stiffness[:, 4] = 1.8 - result.plain.stiffness[:, 1]
    (first, second, correlation), *rest = telling_pairs(RunStatistics(result))
    assert (first.name, second.name) == ("storey 2", "storey 5")
    assert correlation == pytest.approx(-1)
    assert max(abs(weaker) for _, _, weaker in rest) < 0.1


def marginals(result):
    return stiffness_marginals(RunStatistics(result))


@pytest.mark.parametrize("draw", [marginals, singular_value_figure, psd_figure])
def test_a_figure_of_a_result_can_be_saved_alone(draw):
    with styled():
        assert figure_bytes(draw(kind("named, widened")), "png").startswith(b"\x89PNG")


def test_a_users_matplotlib_settings_neither_reach_a_figure_nor_change():
    def drawn():
        with styled():
            return inline(singular_value_figure(real_run()), "Spectra")

    usual = drawn()
    with matplotlib.rc_context({"text.usetex": True, "font.size": 30, "lines.marker": "x"}):
        assert drawn() == usual
        assert matplotlib.rcParams["font.size"] == 30


def font_size():
    return matplotlib.rcParams["font.size"]


def test_another_thread_keeps_the_users_settings_while_a_report_is_drawn():
    with matplotlib.rc_context({"font.size": 30}), ThreadPoolExecutor(1) as other_thread:
        with styled():
            with matplotlib.rc_context():  # as matplotlib itself may, which writes all back
                assert font_size() == 8.5
            assert other_thread.submit(font_size).result() == 30
            other_thread.submit(matplotlib.rc, "font", size=31).result()
        assert font_size() == 31


def test_reports_that_are_drawn_at_once_are_those_drawn_in_turn():
    result, settings = real_run(), matplotlib.rcParams.copy()

    @styled()
    def drawn(_):
        return inline(singular_value_figure(result), "Spectra")

    with ThreadPoolExecutor(3) as threads:
        assert set(threads.map(drawn, range(6))) == {drawn(0)}
    assert matplotlib.rcParams.copy() == settings
    assert type(matplotlib.rcParams) is matplotlib.RcParams
