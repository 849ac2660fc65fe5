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
from shm_update.studies.damage.common_change import AMBIENT, EARTHQUAKES, ConditionLevel
from shm_update.studies.damage.evidence import Evidence, first_of_each
from shm_update.studies.damage.matching import Matched
from shm_update.studies.damage.posterior import ChangeSamples, Hypotheses
from shm_update.studies.damage.sensitivity import ModelChange
from shm_update.studies.damage.sites import DamageSites
from shm_update.updating.updated_model import UpdatedModel

STRUCTURE_DRAWS = 16
_MOST_STEPS = 10
_SETTLED, _SETTLED_COMMON = 0.03, 0.006  # a step's change in ln stiffness
_SETTLED_OUTLIERS = 0.7  # and in ln variance
_NEAR, _LONGEST_STEP = 0.1, 0.7  # outliers are judged only near the best fit
_SOLVED_ANEW = 12  # of the best sets, and again of the best single sites
_SHOWN_SDS = 4.0  # the evidence then outweighs the odds against any one site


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
        change, detectable = search.sample(rng), search.detectable()
    return Located(
        **vars(change), detectable=detectable, matched=model.matched, matches=model.matches
    )


class _Search:
    """Large losses are far from linear, so the modes are linearised anew about the likeliest."""

    def __init__(
        self, model: ModelChange, outline: Outline, levels: Sequence[ConditionLevel]
    ) -> None:
        self._levels = levels
        self._model, self._outline, self._count = model, outline, len(model.matched)
        self._common = 2 * float(np.median(model.matched.change[: self._count]))
        self._about = self._next = np.zeros(model.size)
        self._expected = np.zeros(self._count)
        self._linear = model.linearised(self._about, self._expected)
        shares = model.part_shares(self._linear)
        self._sites = DamageSites.of(outline, shares)
        self._allowances = Allowances(model, outline, shares)

    def step(self) -> bool:
        """Whether the likeliest change has settled."""
        if np.abs(self._next - self._about).max() > _SETTLED:
            self._expected, self._about = self._frequency_change(self._next), self._next
            self._linear = self._model.linearised(self._about, self._expected)
        residual, was = self._weigh(), self._common
        self._common = self._background.posterior(self._level, residual[None])[0][0, 0]
        step = self._best[0] - self._about
        longest = np.abs(step).max()
        self._next = self._about + step * _LONGEST_STEP / max(longest, _LONGEST_STEP)
        if longest > _NEAR:
            return False
        whitening = self._background.whitening[self._level]
        widened = self._allowances.discount_outliers(whitening, residual)
        is_steady = longest < _SETTLED and abs(was - self._common) < _SETTLED_COMMON
        return is_steady and widened < _SETTLED_OUTLIERS

    def _weigh(self) -> np.ndarray:
        """Find the likeliest sets for the mean of the draws, and return what the best leaves."""
        measured, slopes = self._linear.measured.mean(axis=0), self._linear.slopes.mean(axis=0)
        background = self._background = self._allowances.at(slopes, self._common, self._levels)
        evidence = Evidence(self._sites, slopes, background)
        self._sets = evidence.likeliest_sets(background.whitening @ measured)
        fits = evidence.fits(self._sets, (background.whitening @ measured)[:, None])
        levels = fits.ln_evidence.argmax(axis=0)
        self._level, self._level_weights = int(levels[0]), softmax(fits.ln_evidence[:, 0])
        self._best = self._sites.changes(self._sets, fits.amounts[levels, np.arange(len(levels))])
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
            for change in self._best[solved]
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
