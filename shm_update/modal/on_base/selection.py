"""Which poles of a fitted transfer function are modes.

A real building is not quite linear, and has inputs that were not measured. The fit mends that with
more poles, but none of those explains most of the motion along its shape.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from shm_update.modal.on_base.least_squares import TransferFit
from shm_update.modal.on_base.lines import TransferData
from shm_update.records.checks.envelopes import Tone

# The sizes are tuning values.
_LEAST_DAMPING = 0.001  # a sharper pole is a machine's
_MOST_DAMPING = 0.33  # a frame that yields has 25 %
_SHARP = 0.012  # a damping under which a pole is unusually sharp for a building in an earthquake
_WIDE = 0.15  # and over which it is unusually wide
_LEAST_SHARE = 0.3  # of the response along a mode's shape, near its peak
_LEAST_SHARE_IF_CERTAIN = _LEAST_SHARE / 10  # a weak mode that the record shows beyond doubt
_LEAST_EVIDENCE = 35.0  # the ln likelihood ratio along its shape
_EVIDENT = 3 * _LEAST_EVIDENCE  # more than any chance gives, even if the residuals fall little

# A pole's "fall" is the factor by which it lowers the residuals along its shape, near its peak.
_LEAST_FALL = 3.3  # the pole then explains 70 % of what the other poles leave there
_LEAST_FALL_IF_EVIDENT = 2.5  # 60 %
_LEAST_FALL_IF_SHARP = 7.5  # more, since a sharp pole can fit a few lines by chance
_LEAST_FALL_IF_WIDE = 4.2  # more, since a wide one can fit the background
_CERTAIN_FALL = 100.0  # 99 %

_JUDGED_WIDTHS = 3  # half-widths on each side, which hold a peak down to a tenth of its height
_JUDGED_LINES = 10  # on each side at least, so that a sharp pole is not judged on its few lines
_PEAK_LINES = 1.5  # the least half-width over which powers are averaged, to take in a few lines
_TONE_LINES = 2  # on each side of a tone, over which it spreads
_LARGEST_EXPONENT = 500  # of a Gaussian weight, which stops short of underflow


class PeakPowers(NamedTuple):
    """Mean whitened powers of a row along a pole's shape, near its peak."""

    pole: float
    residual: float  # 1 if the noise explains it
    total: float
    lines: float  # in such a row

    @property
    def share(self) -> float:
        return self.pole / self.total

    @property
    def prominence(self) -> float:
        """The pole's spectral density over the residuals'."""
        return self.pole / self.residual / self.lines


def peak_powers(data: TransferData, fit: TransferFit, pole: int) -> PeakPowers:
    centre = fit.centre[pole]
    width = max(fit.damping[pole], _PEAK_LINES / (np.exp(centre) * data.duration))
    distance = (np.log(data.frequency) - centre) / width
    weights = np.exp(-np.minimum(distance**2 / 4, _LARGEST_EXPONENT))
    weights /= weights.sum()
    size = np.linalg.norm(fit.shapes[pole])
    along = fit.shapes[pole].conj() / size
    return PeakPowers(
        pole=weights @ np.abs(fit.motion[0][:, pole] * size) ** 2,
        residual=weights @ np.abs(fit.residuals @ along) ** 2,
        total=weights @ np.abs(fit.rows.outputs @ along) ** 2,
        lines=data.lines @ weights,
    )


def is_mode(data: TransferData, fit: TransferFit, pole: int, powers: PeakPowers) -> bool:
    damping = fit.damping[pole]
    if not _LEAST_DAMPING < damping < _MOST_DAMPING or not data.covers(fit.centre[pole]):
        return False
    fall, evidence = _fall_and_evidence(data, fit, pole)
    least_share = _LEAST_SHARE_IF_CERTAIN if fall > _CERTAIN_FALL else _LEAST_SHARE
    return bool(
        evidence > _LEAST_EVIDENCE
        and fall > _least_fall(damping, evidence)
        and powers.share > least_share
    )


def tone_of(data: TransferData, fit: TransferFit, pole: int, powers: PeakPowers) -> Tone | None:
    """A clear pole with next to no damping is a machine's tone."""
    if fit.damping[pole] < _LEAST_DAMPING and powers.prominence > _CERTAIN_FALL:
        frequency = float(np.exp(fit.centre[pole]))
        side = _TONE_LINES / data.duration
        return Tone(frequency, frequency - side, frequency + side)
    return None


def _fall_and_evidence(data: TransferData, fit: TransferFit, pole: int) -> tuple[float, float]:
    frequency = np.exp(fit.centre[pole])
    reach = max(_JUDGED_WIDTHS * fit.damping[pole] * frequency, _JUDGED_LINES / data.duration)
    near = np.abs(data.frequency - frequency) < reach
    along = fit.shapes[pole].conj()

    def left_by(model: TransferFit) -> float:
        return np.sum(np.abs(model.residuals[near] @ along) ** 2) + 1e-300

    fall = left_by(fit.without(pole)) / left_by(fit)
    return fall, near.sum() * np.log(fall)


def _least_fall(damping: float, evidence: float) -> float:
    if damping < _SHARP:
        return _LEAST_FALL_IF_SHARP
    if damping >= _WIDE:
        return _LEAST_FALL_IF_WIDE
    return _LEAST_FALL if evidence < _EVIDENT else _LEAST_FALL_IF_EVIDENT
