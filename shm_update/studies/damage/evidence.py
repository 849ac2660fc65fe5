"""The evidence for sets of local losses, which has a closed form for linearised modes."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy.special import logsumexp

from shm_update.studies.damage.common_change import Background
from shm_update.studies.damage.sites import DamageSites

# These trade the search's time against the weight that it misses. The sizes are judgements.
_BEAM_WIDTH = 6  # the best sets of one size, which are extended by another site
_HOPELESS = 4.0  # if a size's best set is so far below the best in ln evidence, no larger is tried
_MOST_KEPT = 200  # sets, each of which is weighed again for every draw of the structure
_NEGLIGIBLE = 1e-5  # of the best set's weight: such a set would seldom get even one sample
_SINGLES_KEPT = 4 * _BEAM_WIDTH  # single sites that are kept whatever their weight


@dataclass(frozen=True)
class Fits:
    """Each array starts with (levels, sets)."""

    ln_evidence: np.ndarray  # with the priors of the level and the set
    amounts: np.ndarray  # (..., amounts): the posterior's mean
    precision: np.ndarray


class Evidence:
    """Of one draw of the structure, whose `slopes` are (terms, changes)."""

    def __init__(self, sites: DamageSites, slopes: np.ndarray, background: Background) -> None:
        self._sites = sites
        self._ln_weight = background.ln_weight
        patterns = sites.patterns.reshape(len(sites.patterns), -1)
        self._slopes = background.whitening @ slopes @ patterns
        self._information = self._slopes.swapaxes(1, 2) @ self._slopes

    def fits(self, sets: np.ndarray, measured: np.ndarray) -> Fits:
        """`measured` (levels, sets or 1, terms) is whitened."""
        columns, scale = self._sites.columns(sets)
        information = self._information[:, columns[:, :, None], columns[:, None]]
        precision = information * (scale[:, :, None] * scale[:, None]) + np.eye(scale.shape[1])
        usual = self._sites.usual_amounts(sets.shape[1])
        score = np.take_along_axis(measured @ self._slopes, columns[None], axis=2) * scale + usual
        amounts = np.linalg.solve(precision, score[..., None])[..., 0]
        squares = np.sum(measured**2, axis=2) + usual @ usual - np.sum(score * amounts, axis=2)
        ln_evidence = -0.5 * (squares + np.linalg.slogdet(precision)[1])
        ln_priors = self._ln_weight[:, None] + self._sites.ln_priors(sets)
        return Fits(ln_evidence + ln_priors, amounts, precision)

    def likeliest_sets(self, measured: np.ndarray) -> np.ndarray:
        """By beam search, best first. No loss at all is always among them."""

        def weighed(sets: np.ndarray) -> np.ndarray:
            return logsumexp(self.fits(sets, measured[:, None]).ln_evidence, axis=0)

        by_size = [np.zeros((1, 1), dtype=int)]
        weights = [weighed(by_size[0])]
        beam = np.zeros((1, 0), dtype=int)
        for _ in range(self._sites.most):
            best = max(of_size.max() for of_size in weights)
            by_size.append(self._extended(beam))
            weights.append(weighed(by_size[-1]))
            if beam.size and weights[-1].max() < best - _HOPELESS:
                break
            beam = by_size[-1][np.argsort(-weights[-1])]
            beam = beam[first_of_each(self._sites.place[beam])[:_BEAM_WIDTH]]
        width = by_size[-1].shape[1]
        padded = [np.pad(sets, ((0, 0), (0, width - sets.shape[1]))) for sets in by_size]
        sets = np.vstack(padded)
        sets = sets[_worth_keeping(np.concatenate(weights), np.count_nonzero(sets, axis=1))]
        return sets[:, : max(np.count_nonzero(sets, axis=1).max(), 1)]

    def _extended(self, sets: np.ndarray) -> np.ndarray:
        """Every set with one more site, in a storey that it does not have yet."""
        storey = self._sites.storey
        is_free = (storey[sets][:, :, None] != storey).all(axis=1) & (storey >= 0)
        rows, added = np.nonzero(is_free)
        return np.unique(np.sort(np.column_stack([sets[rows], added]), axis=1), axis=0)


def first_of_each(rows: np.ndarray) -> np.ndarray:
    """The positions at which the different rows first stand, in rising order."""
    return np.sort(np.unique(rows, axis=0, return_index=True)[1])


def _worth_keeping(ln_weights: np.ndarray, counts: np.ndarray) -> np.ndarray:
    """The best single sites stay in any case, since the exact modes may favour them."""
    order = np.argsort(-ln_weights, kind="stable")
    is_kept = ln_weights[order] > ln_weights.max() + np.log(_NEGLIGIBLE)
    is_kept[_MOST_KEPT:] = False
    is_kept[np.flatnonzero(counts[order] == 1)[:_SINGLES_KEPT]] = True
    return order[is_kept | (counts[order] == 0)]
