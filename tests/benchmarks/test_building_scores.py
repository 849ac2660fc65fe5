"""How the benchmark of buildings scores its runs."""

import pytest

from benchmarks import buildings


def run_of(q05, q50, q95, sd=0.1, grave=False, headline="Storey 1 is soft."):
    ratios = [{"q05": q05, "q50": q50, "q95": q95, "sd": sd}]
    return {"ratios": ratios, "grave": grave, "headline": headline}


@pytest.mark.parametrize(
    ("run", "expected"),
    [
        (run_of(1.5, 2.1, 3.0), True),
        (run_of(0.3, 0.45, 0.6), True),
        (run_of(0.9, 2.1, 3.0), False),
        (run_of(1.5, 1.9, 3.0), False),
        (run_of(1.5, 2.1, 3.0, grave=True), False),
    ],
)
def test_calmly_wrong_is_far_off_outside_the_interval_and_unwarned(run, expected):
    assert buildings.is_calmly_wrong(run) == expected


def test_headlines_agree_if_only_their_numbers_differ():
    headlines = [
        "Soft: 1,200 kN/m (> 99 %).",
        "Soft: 980.5 kN/m (97 %).",
        "Stiff: 980 kN/m (97 %).",
    ]
    runs = [run_of(0.9, 1.0, 1.1, headline=headline) for headline in headlines]
    assert buildings.headlines_agree(runs[:2])
    assert not buildings.headlines_agree(runs)


def test_one_wide_run_does_not_make_medians_agree():
    close = [run_of(0.8, median, 1.3) for median in (1.0, 1.05)]
    assert buildings.medians_agree(close)
    assert not buildings.medians_agree([*close, run_of(0.5, 1.4, 9.0, sd=3.0)])
