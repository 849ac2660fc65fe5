"""Samples of a change, over the sets of local losses and the draws of the structure."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy.special import softmax

from shm_update.models.outline import Outline
from shm_update.studies.damage.common_change import AMBIENT, Background
from shm_update.studies.damage.evidence import Evidence
from shm_update.studies.damage.places import Place, places_of
from shm_update.studies.damage.sites import DamageSites

DRAWS = 10_000  # a probability is then good to 0.005


@dataclass(frozen=True)
class ChangeSamples:
    """Equally weighted samples of ln (later over baseline), in random order."""

    outline: Outline
    local: np.ndarray  # (samples, factors): 0 where a sample has no local change
    whole: np.ndarray  # (samples, factors): with the common change, which may be uneven
    common: np.ndarray  # (samples, 1)
    soil: np.ndarray  # (samples, 1): the soil's part in the change of the lowest ln frequency

    def p_damage(self, threshold: float = 0.05) -> float:
        """The probability of a local loss beyond `threshold` anywhere."""
        sways = self.local.reshape(len(self.local), len(self.outline.directions), -1)[:, :2]
        return float(np.mean(sways.min(axis=(1, 2)) < np.log1p(-threshold)))

    def where(self, threshold: float = 0.05) -> tuple[Place, ...]:
        """Every storey, the likeliest first."""
        return places_of(self.outline, self.local, threshold)


@dataclass(frozen=True)
class Hypotheses:
    outline: Outline
    sites: DamageSites
    sets: np.ndarray
    background: Background

    def sample(
        self, measured: np.ndarray, slopes: np.ndarray, rng: np.random.Generator
    ) -> ChangeSamples:
        """`measured` (draws, sets, terms) less `slopes` (draws, terms, changes) times the change
        is the background."""
        whitened = measured[:, None] @ self.background.whitening.swapaxes(1, 2)
        ln_evidence = [
            Evidence(self.sites, of_draw, self.background).fits(self.sets, terms).ln_evidence
            for terms, of_draw in zip(whitened, slopes, strict=True)
        ]
        weights = softmax(ln_evidence)
        counts = rng.multinomial(DRAWS, weights.ravel()).reshape(weights.shape)
        parts = [
            self._of_draw(counts[draw], measured[draw], slopes[draw], rng)
            for draw in range(len(counts))
            if counts[draw].any()
        ]
        order = rng.permutation(DRAWS)
        changes = np.vstack([changes for changes, _ in parts])[order]
        ratios = np.vstack([ratios for _, ratios in parts])[order]
        common, by_factor, soil = np.split(ratios, [1, -1], axis=1)
        uneven = by_factor - common
        local = changes[:, : uneven.shape[1]]
        whole = self._with_twist(local + uneven) + common
        return ChangeSamples(self.outline, self._with_twist(local), whole, common, soil)

    def _of_draw(
        self, counts: np.ndarray, measured: np.ndarray, slopes: np.ndarray, rng: np.random.Generator
    ) -> tuple[np.ndarray, np.ndarray]:
        """Local changes and the common ln ratios, as many as `counts` (levels, sets) says."""
        background = self.background
        used = counts.any(axis=0)
        sets = self.sets[used]
        measured = measured[used]
        counts = counts[:, used]
        whitened = measured @ background.whitening.swapaxes(1, 2)
        fits = Evidence(self.sites, slopes, background).fits(sets, whitened)
        roots = np.linalg.inv(np.linalg.cholesky(fits.precision))
        changes, ratios = [], []
        for level in np.flatnonzero(counts.any(axis=1)).tolist():
            rows = np.repeat(np.arange(len(sets)), counts[level])
            scores = rng.standard_normal((len(rows), roots.shape[-1]))
            scatter = np.einsum("sa,sab->sb", scores, roots[level, rows])
            changes.append(self.sites.changes(sets[rows], fits.amounts[level, rows] + scatter))
            mean, root = background.posterior(level, measured[rows] - changes[-1] @ slopes.T)
            ratios.append(mean + rng.standard_normal((len(rows), len(root))) @ root)
        return np.vstack(changes), np.vstack(ratios)

    def _with_twist(self, ln_factors: np.ndarray) -> np.ndarray:
        """Twist is resisted by the members along x and y, and so loses what they do."""
        rows = ln_factors.reshape(len(ln_factors), len(self.outline.directions), -1).copy()
        if rows.shape[1] > 1:
            rows[:, 2] += np.log(np.exp(rows[:, :2]).mean(axis=1))
        return rows.reshape(ln_factors.shape)


def weigh_ratios(
    outline: Outline,
    ln_ratios: np.ndarray,
    covariance: np.ndarray,
    is_measured: np.ndarray,
    rng: np.random.Generator,
) -> ChangeSamples:
    """The same hypotheses, where the measured terms are the factors' own ln ratios."""
    count = len(ln_ratios)
    sites = DamageSites.of(outline, {})
    slopes = np.eye(count)
    if len(outline.directions) > 1:
        storeys = count // 3
        # The twist's ratio is the mean of those along x and y.
        slopes[2 * storeys :, : 2 * storeys] = np.tile(np.eye(storeys) / 2, 2)
    slopes = slopes * is_measured[:, None]
    measured = ln_ratios * is_measured
    covariance = covariance * np.outer(is_measured, is_measured) + 1e-8 * np.eye(count)
    background = Background.of(
        outline, AMBIENT, 1.0 * is_measured, slopes, lambda level: covariance
    )
    sets = Evidence(sites, slopes, background).likeliest_sets(background.whitening @ measured)
    hypotheses = Hypotheses(outline, sites, sets, background)
    return hypotheses.sample(np.tile(measured, (1, len(sets), 1)), slopes[None], rng)
