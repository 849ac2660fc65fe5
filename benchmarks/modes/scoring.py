"""Identified modes, judged against the true ones."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy import linalg, optimize

from benchmarks.truth.ambient import AmbientRecord
from shm_update.modal.measured import MeasuredModes, mac

FREQUENCY_ERROR = 0.02  # in ln Hz: a mode is found if it is reported so near
OF_HALF_WIDTH = 0.3  # or within this share of its damping, which is more only above 6.7 %
LEAST_MAC = 0.8  # and with so like a shape
EQUAL = 0.002  # modes this close in ln frequency may be mixed at will
Z90 = 1.645  # sds on each side of a 90 % interval


@dataclass(frozen=True)
class Found:
    frequency: np.ndarray
    damping: np.ndarray
    shapes: np.ndarray


def pairs(found: Found | MeasuredModes, true: AmbientRecord) -> list[tuple[int, int]]:
    """(found, true), one to one."""
    allowed = np.maximum(FREQUENCY_ERROR, OF_HALF_WIDTH * true.damping)
    apart = np.abs(np.log(found.frequency[:, None] / true.frequency)) / allowed
    macs = mac(found.shapes, true.shapes)
    alike = macs.copy()
    for mode, equals in enumerate(_equal(true)):
        if equals.sum() > 1:
            span = linalg.orth(true.shapes[equals].T)
            alike[:, mode] = np.sum((np.nan_to_num(found.shapes) @ span) ** 2, axis=1)
    cost = np.where((apart < 1) & (alike > LEAST_MAC), apart + 1 - macs, 1e3)
    rows, columns = optimize.linear_sum_assignment(cost)
    return [(int(r), int(c)) for r, c in zip(rows, columns, strict=True) if cost[r, c] < 1e3]


def score(found: Found | MeasuredModes, true: AmbientRecord) -> dict:
    """Counts; and for each visible mode that was found, its errors and those over their sds."""
    matched = pairs(found, true)
    seen = [(index, mode) for index, mode in matched if true.visible[mode]]
    index, mode = np.array(seen, int).reshape(-1, 2).T
    errors = {
        "frequency": np.log(found.frequency[index] / true.frequency[mode]),
        "damping": np.log(found.damping[index] / true.damping[mode]),
    }
    distinct = _equal(true).sum(axis=1)[mode] == 1
    shapes, truth = found.shapes[index[distinct]], true.shapes[mode[distinct]]
    truth = np.where(np.isnan(shapes), 0, truth)
    signs = np.sign(np.nansum(shapes * truth, axis=1)) / np.linalg.norm(truth, axis=1)
    errors["shape"] = shapes - truth * signs[:, None]
    counts = {
        "visible": int(true.visible.sum()),
        "found": len(seen),
        "reported": len(found.frequency),
        "invented": len(found.frequency) - len(matched),
    }
    ratios = {}
    if isinstance(found, MeasuredModes):
        sds = (
            found.ln_frequency_sd[index],
            found.ln_damping_sd[index],
            found.shape_sd[index[distinct]],
        )
        ratios = {
            f"{name} z": error[sd > 1e-9] / sd[sd > 1e-9]
            for (name, error), sd in zip(errors.items(), sds, strict=True)
        }
    return counts | {
        name: values[~np.isnan(values)].tolist() for name, values in (errors | ratios).items()
    }


COLUMNS = [
    "Visible modes",
    "Found",
    "Invented",
    "90 % intervals hold: frequency, damping, shape",
    "Median error: frequency, damping, shape",
    "CPU s",
]


def row(scores: list[dict]) -> list[str]:
    def total(key: str) -> int:
        return sum(score[key] for score in scores)

    def sizes(key: str) -> np.ndarray:
        return np.abs([value for score in scores for value in score.get(key, [])])

    names = "frequency", "damping", "shape"
    held = [np.mean(z < Z90) if len(z := sizes(f"{name} z")) else np.nan for name in names]
    frequency, damping, shape = (np.median(sizes(name)) for name in names)
    return [
        str(total("visible")),
        f"{100 * total('found') / total('visible'):.1f} %",
        f"{100 * total('invented') / total('reported'):.1f} %",
        ", ".join("–" if np.isnan(share) else f"{100 * share:.0f} %" for share in held),
        f"{100 * frequency:.3f} %, {100 * damping:.1f} %, {shape:.4f}",
        f"{np.mean([score['seconds'] for score in scores]):.2f}",
    ]


def _equal(true: AmbientRecord) -> np.ndarray:
    return np.abs(np.log(true.frequency[:, None] / true.frequency)) < EQUAL
