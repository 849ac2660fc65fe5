"""What a run of the sampler found. Plain data, so that it can be stored as it is."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from shm_update.extras import import_extra
from shm_update.inference.settings import MOST_EXTRA_SAMPLES
from shm_update.inference.weights import systematic
from shm_update.messages import require_whole
from shm_update.notices import Notice
from shm_update.stored import stored

if TYPE_CHECKING:
    import pandas as pd

_VALUES_SHOWN = 4  # of a mean and of an sd, so that a solution prints in about a line
_PARAMETERS_SHOWN = 20  # half a screen
_LONGEST_NAME = 60  # characters, which leave a line of 100 its numbers


@stored("Level", "threshold log_probability log_evidence acceptance moves calls")
@dataclass(frozen=True)
class Level:
    """One level of subset simulation: the prior, given that ln L exceeds `threshold`.

    Attributes
    ----------
    threshold, log_probability, log_evidence
        Its floor in ln L, its probability under the prior, and its slice of z.
    acceptance, moves, calls
        The share of moves accepted, the moves for each sample, and the calls so far.
    """

    threshold: float  # −inf at level 0; under aBUS, a threshold of ln L − ln(uniform)
    log_probability: float  # of the level, under the prior
    log_evidence: float  # the share of z from this level's slice; aBUS has it all in the last
    acceptance: float  # share of moves accepted
    moves: int  # for each sample kept
    calls: int  # of the likelihood, up to the end of this level


@stored("Solution", "weight mean sd")
@dataclass(frozen=True)
class Solution:
    """A part of the posterior that a valley separates from the rest.

    Attributes
    ----------
    weight
        Its probability.
    mean, sd
        Of each parameter, within it.
    """

    weight: float
    mean: np.ndarray
    sd: np.ndarray

    def __repr__(self) -> str:
        return f"Solution(weight={self.weight:.3g}, mean={_brief(self.mean)}, sd={_brief(self.sd)})"


def solution_of(samples: np.ndarray, weights: np.ndarray) -> Solution:
    mean = np.average(samples, axis=0, weights=weights)
    sd = np.sqrt(np.average((samples - mean) ** 2, axis=0, weights=weights))
    return Solution(float(weights.sum()), mean, sd)


def _brief(values: np.ndarray) -> str:
    return f"[{', '.join(_elided([f'{value:.4g}' for value in values], _VALUES_SHOWN))}]"


def _elided(items: list[str], most: int) -> list[str]:
    if len(items) <= most:
        return items
    return [*items[: most // 2], "…", *items[-(most // 2) :]]


@stored(
    "Posterior",
    "method names log_evidence log_evidence_sd subset_log_evidence subset_log_evidence_sd samples "
    "weights log_likelihoods ess calls finished converged warnings levels solutions labels "
    "diagnostics",
)
@dataclass(frozen=True)
class Posterior:
    """What `subset_simulation` found.

    Attributes
    ----------
    log_evidence, log_evidence_sd
        ln z and its sd. Those named `subset_` are by the levels alone.
    samples, weights, log_likelihoods, names
        Weighted samples, (samples, parameters). The weights sum to 1.
    ess, calls
        How many independent samples they are worth, and the calls of the likelihood.
    solutions, labels
        The separate solutions, heaviest first, and each sample's, from 0.
    converged, finished, warnings
        `converged` is false if the answer should not be trusted, and `finished` if `max_calls`
        stopped the run.
    levels
        Each `Level` of subset simulation.
    """

    method: str
    names: tuple[str, ...]
    log_evidence: float
    log_evidence_sd: float
    subset_log_evidence: float  # by the levels alone, before any importance sampling
    subset_log_evidence_sd: float
    samples: np.ndarray  # (samples, parameters)
    weights: np.ndarray  # they sum to 1
    log_likelihoods: np.ndarray
    ess: float  # the number of independent samples that these are worth
    calls: int
    finished: bool  # False if `max_calls` stopped the run
    converged: bool  # False if there is a `not_converged` warning
    warnings: tuple[Notice, ...]
    levels: tuple[Level, ...]
    solutions: tuple[Solution, ...]  # heaviest first
    labels: np.ndarray  # each sample's solution
    diagnostics: dict[str, float]
    """Of importance sampling, where it ran: `rounds`, `temperatures` (1 is no tempering),
    `components` (of its mixture), `pareto_k` and `closing_calls` (its calls of the likelihood)."""

    def __repr__(self) -> str:
        whole = solution_of(self.samples, self.weights)
        names = [name[:_LONGEST_NAME] for name in self.names]
        width = max(map(len, names), default=0)
        rows = [
            f"{name:{width}}  {mean:11.5g}  {sd:9.3g}"
            for name, mean, sd in zip(names, whole.mean, whole.sd, strict=True)
        ]
        lines = [
            f"Posterior of {len(names)} parameters: {len(self.samples):,} samples, "
            f"worth {self.ess:,.0f} independent ones.",
            f"Log evidence {self.log_evidence:.2f} ± {self.log_evidence_sd:.2f}, "
            f"from {self.calls:,} calls of the likelihood.",
        ]
        if len(self.solutions) > 1:
            lines.append(f"It has {len(self.solutions)} solutions, and the table spans them all.")
        lines += [f"{'':{width}}  {'mean':>11}  {'sd':>9}", *_elided(rows, _PARAMETERS_SHOWN)]
        if self.warnings:
            codes = dict.fromkeys(notice.code for notice in self.warnings)
            lines.append(f"Warnings: {', '.join(codes)}")
        return "\n".join(lines)

    def resample(self, count: int | None = None, *, seed: int) -> np.ndarray:
        """Draw equally weighted samples, in random order.

        Parameters
        ----------
        count
            How many; by default, `ess`.
        seed
            The same seed gives the same samples.

        Returns
        -------
        ndarray
            (count, parameters)
        """
        require_whole(count or 0, "count", 0, 10 * MOST_EXTRA_SAMPLES)
        rng = np.random.default_rng(seed)
        rows = systematic(self.weights, count or max(1, round(self.ess)), rng)
        return self.samples[rng.permutation(rows)]

    def to_dataframe(self) -> pd.DataFrame:
        """Give the weighted samples to pandas.

        Returns
        -------
        DataFrame
            A row for each sample: the parameters, `weight`, `log_likelihood` and `solution`, from
            1.
        """
        import pandas as pd

        frame = pd.DataFrame(self.samples, columns=list(self.names))
        return frame.assign(
            weight=self.weights, log_likelihood=self.log_likelihoods, solution=self.labels + 1
        )

    def to_arviz(self, count: int | None = None, *, seed: int = 1) -> Any:
        """Give equally weighted samples to ArviZ, as one chain.

        Parameters
        ----------
        count
            How many; by default, `ess`.
        seed
            The same seed gives the same samples.

        Returns
        -------
        InferenceData
            With a `posterior` group. From ArviZ 1 on, it is a DataTree.

        Raises
        ------
        InputError
            ArviZ is not installed.
        """
        arviz = import_extra("arviz", "arviz", "to_arviz")
        columns = self.resample(count, seed=seed).T
        draws = {name: column[None] for name, column in zip(self.names, columns, strict=True)}
        if int(arviz.__version__.split(".")[0]) >= 1:
            return arviz.from_dict({"posterior": draws})
        return arviz.from_dict(posterior=draws)
