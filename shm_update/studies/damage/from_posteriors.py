"""A later run against the baseline, by the ratio of their posteriors."""

from __future__ import annotations

from collections.abc import Sequence
from operator import eq

import numpy as np

from shm_update.models.outline import Outline
from shm_update.studies.damage.comparison import (
    Basis,
    Comparison,
    DamageVerdict,
    FactorChange,
    LogRatios,
    Pairing,
    Ratio,
    Signs,
    is_softer_as_a_whole,
)
from shm_update.studies.damage.draws import RunDraws
from shm_update.studies.damage.posterior import DRAWS, ChangeSamples, weigh_ratios
from shm_update.updating.results.statistics import SURE, statistics

# The share of a model's error that a unit change of ln stiffness leaves uncancelled. Set so that
# the intervals hold the truth in `python -m benchmarks.damage misfit`.
_ERROR_PER_CHANGE = 0.5
_LEAST_CENTRAL_WEIGHT = 0.1  # keeps the median of the central pairing inside the 90 % interval


def compare_posteriors(
    baseline: RunDraws,
    later: RunDraws,
    outline: Outline,
    threshold: float,
    rng: np.random.Generator,
) -> tuple[Comparison, LogRatios]:
    pairings, central, nearest = _pairings(baseline, later)
    names = outline.factor_names
    limit = np.log1p(-threshold)
    equal_weights = np.ones(DRAWS)

    def ratios(logarithms: np.ndarray, hidden: np.ndarray | float = 0.0) -> list[Ratio]:
        """What the bounds may hide widens the interval, and does not move the mean."""
        centre = np.exp(logarithms), central.astype(float)
        logarithms = logarithms + hidden
        stats = statistics(np.exp(logarithms), equal_weights, centre)
        return list(map(Ratio, stats, np.mean(logarithms < limit, axis=0).tolist()))

    basis = _basis(baseline, later)
    freed = _freed_share(baseline, later, central)
    share = freed if basis == "error_shared" else 1.0
    before = baseline.stiffness.with_error(share)
    after = later.stiffness.with_error(share)
    seen = after - before
    hidden = later.beyond - baseline.beyond
    change = seen + hidden
    identified = baseline.identified(before) & later.identified(after)
    whole = ratios(seen, hidden)

    absent: Sequence[Ratio | None] = [None] * len(names)
    local = absent
    common_ratio = None
    shares_it = identified.copy()
    shares_it[outline.isolation_factors] = False
    common = _common_change(change[:, shares_it])
    common_seen = _common_change(seen[:, shares_it])
    if common is not None and common_seen is not None:
        common_hidden = common - common_seen
        local = ratios(seen - common_seen, hidden - common_hidden)
        common_ratio = ratios(common_seen, common_hidden)[0]

    shared = independent = absent
    if basis != "sampled":
        shared = ratios(_change_with_error(baseline, later, freed), hidden)
        independent = ratios(_change_with_error(baseline, later, 1.0), hidden)

    def sure(logarithms: np.ndarray) -> np.ndarray:
        # Weights of solutions swing from record to record: the least change must show it too.
        lost = logarithms < limit
        return np.minimum(lost.mean(axis=0), lost[nearest].mean(axis=0)) >= SURE

    lost = sure(change)
    lost_locally = np.zeros_like(lost) if common is None else sure(change - common)

    # Under one prior only the records can part two posteriors, however wide they are.
    is_measured = identified | np.array(list(map(eq, baseline.priors, later.priors)))
    weighed = _weighed(baseline, later, outline, change, nearest, is_measured, rng)
    p_damage = weighed.p_damage(threshold)
    p_weighed = np.mean(weighed.local < limit, axis=0)
    was = baseline.frequency.with_error(share)
    now = later.frequency.with_error(share)
    modes = min(was.shape[1], now.shape[1])
    frequency = ratios(now[:, :modes] - was[:, :modes])
    of_all = statistics(np.exp(weighed.common), equal_weights)[0]
    is_softer = is_softer_as_a_whole(of_all, frequency[0].stats, p_damage, outline)

    def verdict(at: int) -> DamageVerdict:
        if any(run.priors[at].fixed is not None for run in (baseline, later)):
            return "fixed"
        if at in outline.isolation_factors:
            return "isolation"
        local_ratio = local[at]
        signs = Signs(
            p_loss=whole[at].p_loss,
            p_local=local_ratio.p_loss if local_ratio and not is_softer else p_weighed[at],
            is_lost=is_measured[at] and lost[at],
            is_lost_locally=is_measured[at] and lost_locally[at],
            identified=identified[at],
        )
        return signs.verdict(is_softer, p_damage)

    factors = tuple(
        FactorChange(
            name=name,
            ratio=whole[at],
            local=local[at],
            error_shared=shared[at],
            error_independent=independent[at],
            identified=bool(identified[at]),
            verdict=verdict(at),
            at_bound=_open_side(baseline.at_bound[at], later.at_bound[at]),
        )
        for at, name in enumerate(names)
    )
    comparison = Comparison(
        run=later.survey.name,
        basis=basis,
        factors=factors,
        common=common_ratio,
        frequency=tuple(ratio.stats for ratio in frequency),
        pairings=pairings,
        p_damage=p_damage,
        where=weighed.where(threshold),
        is_softer=is_softer,
    )
    return comparison, LogRatios(change, common)


def _change_with_error(baseline: RunDraws, later: RunDraws, share: float) -> np.ndarray:
    """Draws of the change of ln stiffness, with this `share` of the model's error in each run."""
    return later.stiffness.with_error(share) - baseline.stiffness.with_error(share)


def _weighed(
    baseline: RunDraws,
    later: RunDraws,
    outline: Outline,
    change: np.ndarray,
    nearest: np.ndarray,
    is_measured: np.ndarray,
    rng: np.random.Generator,
) -> ChangeSamples:
    """The least changed pairing of solutions, with the spread that there is within a pairing."""
    pairing = baseline.solution * (later.solution.max() + 1) + later.solution
    within = change.copy()
    for label in np.unique(pairing):
        draws = pairing == label
        within[draws] -= change[draws].mean(axis=0)
    mean = change[nearest].mean(axis=0)
    return weigh_ratios(outline, mean, within.T @ within / DRAWS, is_measured, rng)


def _open_side(baseline: str, later: str) -> str:
    """A baseline that may be stiffer makes a ratio that may be lower."""
    opposite = {"lower": "upper", "upper": "lower", "": ""}
    sides = {later, opposite[baseline]} - {""}
    return "both" if len(sides) > 1 else "".join(sides)


def _basis(baseline: RunDraws, later: RunDraws) -> Basis:
    """A model's error cancels only between runs that both show it, and see it alike."""
    if not (baseline.misfit or later.misfit):
        return "sampled"
    is_free = not any(baseline.at_bound + later.at_bound)  # a bound is a misfit of one run's own
    is_alike = baseline.survey.conditions == later.survey.conditions
    is_shared = is_free and baseline.misfit and later.misfit and is_alike
    return "error_shared" if is_shared else "error_independent"


def _freed_share(baseline: RunDraws, later: RunDraws, central: np.ndarray) -> float:
    """A shared error cancels whole only if the building kept its proportions. The share that is
    left grows with the largest change in them."""
    before, after = baseline.stiffness.sampled, later.stiffness.sampled
    change = (after - before)[central].mean(axis=0)
    known = baseline.identified(before) & later.identified(after)
    return min(1.0, _ERROR_PER_CHANGE * float(np.ptp(change[known]))) if known.any() else 1.0


def _common_change(change: np.ndarray) -> np.ndarray | None:
    """The median over factors, which damage to a minority of them does not move. Of two middle
    values it takes the one nearer to no change."""
    count = change.shape[1]
    if count < 2:
        return None
    zeros = 0 if count % 2 else 1  # among an even number, a 0 tips the median towards no change
    return np.median(np.pad(change, ((0, 0), (0, zeros))), axis=1, keepdims=True)


def _pairings(
    baseline: RunDraws, later: RunDraws
) -> tuple[tuple[Pairing, ...], np.ndarray, np.ndarray]:
    """The pairings of solutions, and the draws of the central and of the least changed one.

    Mirror solutions swap ranks between records, so pairing the two heaviest could show a large
    change in a building that has none. The central pairing is the least changed of the weighty.
    """
    both = np.column_stack([baseline.solution, later.solution])
    pairs, pair_of_draw, counts = np.unique(both, axis=0, return_inverse=True, return_counts=True)
    pair_of_draw = pair_of_draw.ravel()
    weights = counts / DRAWS
    change = later.stiffness.sampled - baseline.stiffness.sampled
    means = np.array([change[pair_of_draw == at].mean(axis=0) for at in range(len(pairs))])
    size = np.abs(means - np.median(means, axis=1, keepdims=True)).sum(axis=1)
    weighty = weights >= min(_LEAST_CENTRAL_WEIGHT, weights.max())
    central = int(np.where(weighty, size, np.inf).argmin())
    pairings = [
        Pairing(first + 1, second + 1, float(weights[at]), np.exp(means[at]), at == central)
        for at, (first, second) in enumerate(pairs.tolist())
    ]
    pairings.sort(key=lambda pairing: -pairing.weight)
    return tuple(pairings), pair_of_draw == central, pair_of_draw == size.argmin()
