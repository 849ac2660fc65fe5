"""What every plot of singular values has, so that those of different commands read alike."""

from __future__ import annotations

from shm_update.reporting.common.figures import BLUE, GREEN, GREY
from shm_update.reporting.common.panels import LETTER, Mark, Panel, tint

# The first four singular values, fainter as they matter less.
RANKS = [
    Mark("line", BLUE, "First"),
    Mark("line", GREEN, "Second"),
    Mark("line", GREY, "Third"),
    Mark("line", tint(GREY, 0.45), "Fourth"),
]


def number_modes(panel: Panel, numbered: dict[int, float]) -> None:
    """In two rows, so that close modes keep their numbers. Where both are full, one is left out."""
    left, bottom, width, height = panel.box
    free_from = [0.0, 0.0]
    for mode, frequency in numbered.items():
        middle = left + width * float(panel.x.share(frequency))
        half_width = 0.6 * LETTER * len(str(mode))
        for row in (0, 1):
            if middle - half_width > free_from[row]:
                panel.write(middle, bottom + height + 0.04 + 0.13 * row, str(mode))
                free_from[row] = middle + half_width + 0.03
                break
