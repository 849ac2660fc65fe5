"""The caller's likelihood in standard normal space: checked, counted and held to its budget."""

from __future__ import annotations

from collections.abc import Callable, Sequence

import numpy as np

from shm_update.inference.transform import PriorTransform

LogLikelihood = Callable[[np.ndarray], np.ndarray]


class LikelihoodError(ValueError):
    """The log-likelihood returned NaN or +inf.

    Attributes
    ----------
    parameters
        The offending point.
    """

    parameters: np.ndarray


class OutOfCalls(Exception):
    """The next batch would pass `max_calls`."""


class Target:
    """Points hold the `leading` parameters first, which lets moves treat them as a block."""

    def __init__(
        self,
        log_likelihood: LogLikelihood,
        transform: PriorTransform,
        names: Sequence[str],
        leading: Sequence[int],
        max_calls: float,
    ) -> None:
        self._log_likelihood = log_likelihood
        self._transform = transform
        self._names = names
        self._max_calls = max_calls
        self.calls = 0
        self.dimension = len(names)
        self.leading = len(leading)
        trailing = np.setdiff1d(range(len(names)), leading)
        self.order = np.array([*leading, *trailing], dtype=int)  # the parameter in each column
        is_reordered = np.any(np.diff(self.order) < 0)
        self._columns = np.argsort(self.order) if is_reordered else slice(None)

    @property
    def calls_left(self) -> float:
        return self._max_calls - self.calls

    def parameters(self, points: np.ndarray) -> np.ndarray:
        return self._transform.to_parameters(np.ascontiguousarray(points[:, self._columns]))

    def __call__(self, points: np.ndarray) -> np.ndarray:
        if len(points) > self.calls_left:
            raise OutOfCalls
        if not len(points):
            return np.empty(0)
        self.calls += len(points)
        # A copy, in case the caller reuses its buffer.
        values = np.array(self._log_likelihood(self.parameters(points)), dtype=float)
        if values.shape not in ((len(points),), (len(points), 1)):
            raise ValueError(
                f"the log-likelihood returned shape {values.shape} for an array of shape "
                f"{points.shape}. It must return one value for each row."
            )
        values = values.ravel()
        if not values.max() < np.inf:
            row = int(np.argmin(values < np.inf))
            raise self._error(values[row], self.parameters(points[row : row + 1])[0])
        return values

    def _error(self, value: float, parameters: np.ndarray) -> LikelihoodError:
        pairs = zip(self._names, parameters.tolist(), strict=True)
        point = ", ".join(f"{name} = {number!r}" for name, number in pairs)
        error = LikelihoodError(
            f"the log-likelihood is {'NaN' if np.isnan(value) else '+inf'} at the parameters "
            f"{point}. Return -inf where the parameters are impossible."
        )
        error.parameters = parameters
        return error


def log_prior(points: np.ndarray) -> np.ndarray:
    return -0.5 * (np.einsum("nd,nd->n", points, points) + points.shape[1] * np.log(2 * np.pi))
