"""What every command's result must do, however large it is and whatever its names hold."""

import io
import pickle
import warnings
from dataclasses import replace
from html.parser import HTMLParser

import matplotlib
from matplotlib import pyplot as plt
from matplotlib.figure import Figure

matplotlib.use("agg")
OUR_TAGS = {"div", "p", "strong", "small", "code", "ul", "li"}
OUR_TAGS |= {"table", "thead", "tbody", "tr", "th", "td"}


def assert_is_a_good_result(result, kind):
    assert type(result) is kind
    assert_prints_on_one_screen(result)
    assert tags_of(result._repr_html_()) <= OUR_TAGS
    assert_has_a_plain_table(result)
    assert_plots(result)
    for copy in (pickle.loads(pickle.dumps(result)), replace(result)):
        assert type(copy) is kind and repr(copy) == repr(result)


def assert_prints_on_one_screen(result):
    text, html = repr(result), result._repr_html_()
    lines = text.splitlines()
    assert len(lines) <= 40 and max(map(len, lines)) <= 100
    assert lines[-1].startswith(f"<{type(result).__name__}")
    for notice in result.warnings:
        assert notice.code in text and notice.code in html


def tags_of(html):
    tags = set()
    parser = HTMLParser()
    parser.handle_starttag = lambda tag, _: tags.add(tag)
    parser.feed(html)
    return tags


def assert_has_a_plain_table(result):
    table = result.to_dataframe()
    assert table.columns.is_unique and table.select_dtypes("number").shape[1]
    for _, column in table.items():
        assert column.dtype != object or all(isinstance(cell, str) for cell in column)


def assert_plots(result):
    plt.close("all")
    settings = matplotlib.rcParams.copy()
    figure = result.plot()
    assert [plt.figure(number) for number in plt.get_fignums()] == [figure]
    plt.close(figure)
    axes = Figure().subplots()
    assert result.plot(ax=axes) is axes and axes.has_data()
    assert plt.get_fignums() == []
    with warnings.catch_warnings():
        warnings.simplefilter("error", UserWarning)  # as of a layout that has no room
        warnings.filterwarnings("ignore", "Glyph")
        for drawn in (figure, axes.figure):
            drawn.savefig(io.BytesIO(), dpi=30)
    assert matplotlib.rcParams.copy() == settings
