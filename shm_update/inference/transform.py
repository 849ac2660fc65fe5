"""Independent priors as a change of variable from standard normal space."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy.special import ndtr, ndtri

from shm_update.inference.closed_form import ClosedForm
from shm_update.messages import InputError

_FARTHEST = 37.0  # standard deviations; beyond it the tail's probability underflows
_AT_A_BOUND = 8  # standard deviations given to a value on its bound, where Φ rounds to 1


class PriorTransform:
    """Independent priors as a change of variable from standard normal space.

    The common distributions skip scipy's slow `ppf`.

    Parameters
    ----------
    priors
        Frozen, continuous `scipy.stats` distributions.

    Raises
    ------
    InputError
        There is no prior, or one is not such a distribution.
    """

    def __init__(self, priors: Sequence[Any]) -> None:
        self.priors = list(priors)
        if not self.priors:
            raise InputError(
                "there are no priors", "Give one for each parameter.", code="bad_value"
            )
        for index, prior in enumerate(self.priors):
            if not isinstance(prior, ClosedForm):
                _require_continuous(prior, index)
        # θ = shift + scale × (Φ(u) or u), and then perhaps its exponential.
        forms = [ClosedForm.of(prior) for prior in self.priors]
        self._others = [index for index, form in enumerate(forms) if form is None]
        identity = ClosedForm(0, 1, bounded=False, logarithmic=False)  # a stand-in for the others
        filled = [form or identity for form in forms]
        rows = [(form.shift, form.scale, form.bounded, form.logarithmic) for form in filled]
        table = np.array(rows, dtype=float).T
        self._shift, self._scale = table[:2]
        self._bounded, self._logarithmic = table[2:].astype(bool)

    def to_parameters(self, points: np.ndarray) -> np.ndarray:
        """Map from standard normal space.

        Parameters
        ----------
        points
            (n, d)

        Returns
        -------
        ndarray
            (n, d), the parameters' values.
        """
        values = np.array(points, dtype=float)
        values[:, self._bounded] = ndtr(values[:, self._bounded])
        values *= self._scale
        values += self._shift
        if self._logarithmic.any():
            values[:, self._logarithmic] = np.exp(values[:, self._logarithmic])
        for column in self._others:
            prior = self.priors[column]
            normal = points[:, column].clip(-_FARTHEST, _FARTHEST)
            # The upper tail goes through the survival function, where it keeps its digits.
            upper = normal > 0
            values[~upper, column] = prior.ppf(ndtr(normal[~upper]))
            values[upper, column] = prior.isf(ndtr(-normal[upper]))
        return values

    def to_normal(self, values: np.ndarray) -> np.ndarray:
        """Map to standard normal space.

        Parameters
        ----------
        values
            (n, d), the parameters' values.

        Returns
        -------
        ndarray
            (n, d), finite even on a prior's bound.
        """
        points = np.empty(np.shape(values))
        for column, prior in enumerate(self.priors):
            below, above = prior.cdf(values[:, column]), prior.sf(values[:, column])
            points[:, column] = np.where(below < above, ndtri(below), -ndtri(above))
        return points.clip(-_AT_A_BOUND, _AT_A_BOUND)


def _require_continuous(prior: Any, index: int) -> None:
    remedy = "Give a frozen continuous scipy.stats distribution, such as stats.norm(0, 1)."
    if not all(hasattr(prior, method) for method in ("ppf", "isf", "cdf", "sf", "pdf")):
        raise InputError(f"prior {index} is no continuous distribution", remedy, code="bad_value")
    try:
        median = prior.ppf(0.5)
    except TypeError:
        median = np.nan
    if np.ndim(median) or not np.isfinite(median):
        raise InputError(
            f"prior {index} has missing, invalid or several parameters", remedy, code="bad_value"
        )
