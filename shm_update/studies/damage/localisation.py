"""Where a structure has lost stiffness, from the change of its measured modes."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.special import softmax
from threadpoolctl import threadpool_limits

from shm_update.modal.measured import MeasuredModes
from shm_update.models.outline import Outline
from shm_update.studies.damage.allowances import Allowances
from shm_update.studies.damage.common_change import (
    AMBIENT,
    EARTHQUAKES,
    ConditionLevel,
    with_changes_of_soil,
)
from shm_update.studies.damage.evidence import Evidence, first_of_each
from shm_update.studies.damage.matching import Matched
from shm_update.studies.damage.posterior import ChangeSamples, Hypotheses
from shm_update.studies.damage.sensitivity import ModelChange
from shm_update.studies.damage.sites import DamageSites
from shm_update.updating.updated_model import UpdatedModel

# The sizes are judgements, which trade time against accuracy.
STRUCTURE_DRAWS = 16  # of the baseline's model; each is solved again for every change that is tried
_MOST_STEPS = 10  # of the search, in case it swings between two changes
_LONGEST_STEP = 0.7  # in ln stiffness, which halves a storey: the slopes hold no further
_NEAR = 0.1  # outliers are judged only after a shorter step, when the nonlinearity is gone
# The search has settled when a step changes these by less.
_SETTLED = 0.03  # any local ln stiffness
_SETTLED_COMMON = 0.006  # the common ln stiffness
_SETTLED_OUTLIERS = 0.7  # any outlier's ln variance: a factor of 2
_SOLVED_ANEW = 12  # of the best sets, and as many single sites, are solved without linearising
_SHOWN_SDS = 4.0  # a loss shows at so many sds: the evidence then outweighs the odds against a site


@dataclass(frozen=True)
class Located(ChangeSamples):
    detectable: np.ndarray  # by factor: the least share lost that these records would show
    matched: Matched  # the modes that were compared
    matches: np.ndarray  # (2, modes): their positions in the baseline, and in the later record


def locate(
    draws: UpdatedModel,
    before: MeasuredModes,
    after: MeasuredModes,
    rng: np.random.Generator,
    *,
    are_matched: bool = False,
    on_a_base: bool = False,
) -> Located | None:
    """None if the two records and the model have no mode in common.

    `draws` are of the structure as it was `before`, equally weighted. Modes that `are_matched` are
    the same ones, in the same order. Those found `on_a_base` are of earthquake records.
    """
    model = ModelChange(draws, before, after, are_matched)
    if not model.matches.size:
        return None
    with threadpool_limits(1):  # the matrices are too small to share among threads
        search = _Search(model, draws.structure.outline, EARTHQUAKES if on_a_base else AMBIENT)
        for _ in range(_MOST_STEPS):
            if search.step():
                break
        change = search.sample(rng)
        detectable = search.detectable()
    return Located(
        **vars(change), detectable=detectable, matched=model.matched, matches=model.matches
    )


class _Search:
    """Large losses are far from linear, so the modes are linearised anew about the likeliest."""

    def __init__(
        self, model: ModelChange, outline: Outline, levels: Sequence[ConditionLevel]
    ) -> None:
        self._model = model
        self._outline = outline
        self._count = len(model.matched)
        self._common = 2 * float(np.median(model.matched.change[: self._count]))
        self._about = self._next = np.zeros(model.size)
        self._bearings = np.zeros(model.size)  # the likeliest change of an isolation layer
        self._expected = np.zeros(self._count)
        self._linear = model.linearised(self._about, self._expected)
        self._soil_slopes = model.soil_slopes(self._about, self._expected)
        self._levels = with_changes_of_soil(levels) if self._soil_slopes.size else levels
        shares = model.part_shares(self._linear)
        self._sites = DamageSites.of(outline, shares)
        self._allowances = Allowances(model, outline, shares)

    def step(self) -> bool:
        """Whether the likeliest change has settled."""
        if np.abs(self._next - self._about).max() > _SETTLED:
            self._expected = self._frequency_change(self._next)
            self._about = self._next
            self._linear = self._model.linearised(self._about, self._expected)
            self._soil_slopes = self._model.soil_slopes(self._about, self._expected)
        residual = self._weigh()
        previous_common = self._common
        ln_ratios, _ = self._background.posterior(self._level, residual[None])
        self._common = ln_ratios[0, 0]
        layer = self._outline.isolation_factors
        self._bearings[layer] = ln_ratios[0, 1:][layer] - self._common
        step = self._best[0] + self._bearings - self._about
        longest = np.abs(step).max()
        self._next = self._about + step * _LONGEST_STEP / max(longest, _LONGEST_STEP)
        if longest > _NEAR:
            return False
        whitening = self._background.whitening[self._level]
        widened = self._allowances.discount_outliers(whitening, residual)
        is_steady = longest < _SETTLED and abs(previous_common - self._common) < _SETTLED_COMMON
        return is_steady and widened < _SETTLED_OUTLIERS

    def _weigh(self) -> np.ndarray:
        """Find the likeliest sets for the mean of the draws, and return what the best leaves."""
        measured = self._linear.measured.mean(axis=0)
        slopes = self._linear.slopes.mean(axis=0)
        self._background = self._allowances.at(
            slopes, self._soil_slopes, self._common, self._levels
        )
        whitened = self._background.whitening @ measured
        evidence = Evidence(self._sites, slopes, self._background)
        self._sets = evidence.likeliest_sets(whitened)
        fits = evidence.fits(self._sets, whitened[:, None])
        levels = fits.ln_evidence.argmax(axis=0)  # each set's likeliest
        self._level = int(levels[0])
        self._level_weights = softmax(fits.ln_evidence[:, 0])
        amounts = fits.amounts[levels, np.arange(len(levels))]
        self._best = self._sites.changes(self._sets, amounts)
        return measured - slopes @ self._best[0]

    def _frequency_change(self, change: np.ndarray) -> np.ndarray:
        slopes = self._linear.slopes[:, : self._count].mean(axis=0)
        return self._expected + slopes @ (change - self._about)

    def _measured(self) -> np.ndarray:
        """(sets, draws, terms), as in `Linearised`. The likeliest sets are solved exactly, and
        each of the others is linear about the nearest of those."""
        counts = np.count_nonzero(self._sets, axis=1)
        unlike = first_of_each(self._sites.storey[self._sets])
        singles = unlike[counts[unlike] == 1][:_SOLVED_ANEW]
        solved = np.unique([*unlike[:_SOLVED_ANEW], *singles, counts.argmin()])
        exact = [
            self._model.unexplained(change[None], self._frequency_change(change))[0]
            + self._linear.slopes @ change
            for change in self._best[solved] + self._bearings
        ]
        distance = np.linalg.norm(self._best[:, None] - self._best[solved], axis=2)
        return np.array(exact)[distance.argmin(axis=1)]

    def sample(self, rng: np.random.Generator) -> ChangeSamples:
        hypotheses = Hypotheses(self._outline, self._sites, self._sets, self._background)
        return hypotheses.sample(self._measured().swapaxes(0, 1), self._linear.slopes, rng)

    def detectable(self) -> np.ndarray:
        slopes = self._linear.slopes[..., : self._model.factors].mean(axis=0)
        signal = np.linalg.norm(self._background.whitening @ slopes, axis=1)
        return self._level_weights @ -np.expm1(-_SHOWN_SDS / signal.clip(1e-12))
