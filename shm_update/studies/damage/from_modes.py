"""A later run against the baseline, by the change of their measured modes."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from shm_update.messages import InputError
from shm_update.modal.measured import MeasuredModes
from shm_update.models import Structure, StructureSpec
from shm_update.studies.damage.comparison import (
    Comparison,
    FactorChange,
    LogRatios,
    MatchedMode,
    Pairing,
    Ratio,
    Signs,
    is_softer_as_a_whole,
)
from shm_update.studies.damage.localisation import STRUCTURE_DRAWS, Located, locate
from shm_update.updating.results.draws import parameter_values, updated_structure
from shm_update.updating.results.result import RunResult
from shm_update.updating.results.statistics import SURE, Stats, statistics

_LEAST_RATIO, _MOST_RATIO = 0.15, 1.5  # the changes for which a reduced model must hold
_ABOVE_THE_MODES = 1.25  # and the frequencies, over the highest measured
_UNSEEN_LOSS = 0.35  # a storey is not identified if it could lose this much unnoticed


@dataclass(frozen=True)
class BaselineModel:
    """The baseline's measured modes, and its updated structure. The caller closes that."""

    structure: Structure
    draws: np.ndarray
    measured: MeasuredModes
    seen_directions: tuple[str, ...]
    on_a_base: bool

    @classmethod
    def of(cls, result: RunResult, run_model: bool, rng: np.random.Generator) -> BaselineModel:
        """Raises `InputError` if the structure cannot be built again."""
        assert result.modal
        if StructureSpec.parse(result.job["structure"]).is_a_program and not run_model:
            cause = "the model is a script, which `damage` does not run unasked"
            raise InputError(cause, "Add --run-model (run_model=True in Python).")
        structure, weights = updated_structure(result), result.posterior.weights
        try:
            rows = rng.choice(len(weights), STRUCTURE_DRAWS, p=weights / weights.sum())
            draws, measured = parameter_values(result, structure)[rows], result.modal.measured
            reach = _LEAST_RATIO * draws.min(axis=0), _MOST_RATIO * draws.max(axis=0)
            prepared = structure.prepared(*reach, _ABOVE_THE_MODES * measured.frequency[-1], 1)
        except BaseException:
            structure.close()
            raise
        return cls(
            prepared, draws, measured, result.modal.seen_directions, bool(result.modal.bases)
        )

    def compare(
        self, run: str, later: MeasuredModes, threshold: float, rng: np.random.Generator
    ) -> tuple[Comparison, LogRatios]:
        """Raises `InputError` if the two runs and the model have no mode in common."""
        found = locate(
            self.structure, self.draws, self.measured, later, rng, on_a_base=self.on_a_base
        )
        if found is None:
            cause = "none of this run's modes is both the baseline's and the model's"
            raise InputError(cause, "Check the records, the channels and `band`.")
        common, p_damage = _ratios(found.common, threshold)[0], found.p_damage(threshold)
        frequency = _frequency_ratios(found, rng)
        is_softer = is_softer_as_a_whole(common.stats, frequency[0], p_damage)
        comparison = Comparison(
            run=run,
            basis="change_of_modes",
            factors=self._factors(found, threshold, is_softer, p_damage),
            common=common,
            frequency=frequency,
            pairings=(Pairing(1, 1, 1.0, np.exp(found.whole).mean(axis=0), True),),
            p_damage=p_damage,
            where=found.where(threshold),
            is_softer=is_softer,
            matched=_matched_modes(found),
            unmatched=tuple(
                tuple(np.delete(modes.frequency, used).tolist())
                for modes, used in zip((self.measured, later), found.matches, strict=True)
            ),
        )
        return comparison, LogRatios(found.whole, found.common)

    def _factors(
        self, found: Located, threshold: float, is_softer: bool, p_damage: float
    ) -> tuple[FactorChange, ...]:
        outline, factors = found.outline, []
        pairs = zip(_ratios(found.whole, threshold), _ratios(found.local, threshold), strict=True)
        for at, (whole, local) in enumerate(pairs):
            direction = outline.storey_and_direction(outline.factor_of_storey.index(at))[1]
            detectable, is_seen = float(found.detectable[at]), direction in self.seen_directions
            identified = is_seen and detectable < _UNSEEN_LOSS
            shown = is_seen and whole.p_loss >= SURE, is_seen and local.p_loss >= SURE
            signs = Signs(whole.p_loss, local.p_loss, *shown, identified)
            verdict = signs.verdict(is_softer, p_damage)
            name = outline.factor_names[at]
            factors.append(
                FactorChange(name, whole, local, None, None, identified, verdict, "", detectable)
            )
        return tuple(factors)


def _stats(logarithms: np.ndarray) -> list[Stats]:
    return statistics(np.exp(logarithms), np.ones(len(logarithms)))


def _ratios(logarithms: np.ndarray, threshold: float) -> list[Ratio]:
    p_loss = np.mean(logarithms < np.log1p(-threshold), axis=0).tolist()
    return list(map(Ratio, _stats(logarithms), p_loss))


def _frequency_ratios(found: Located, rng: np.random.Generator) -> tuple[Stats, ...]:
    before, after = found.matched.before.modes, found.matched.after.modes
    sd = np.hypot(before.ln_frequency_sd, after.ln_frequency_sd)
    errors = sd * rng.standard_normal((len(found.common), len(sd)))
    return tuple(_stats(np.log(after.frequency / before.frequency) + errors))


def _matched_modes(found: Located) -> tuple[MatchedMode, ...]:
    matched = found.matched
    frequencies = (side.modes.frequency.tolist() for side in (matched.before, matched.after))
    macs = [None if np.isnan(each) else each for each in matched.mac.tolist()]
    return tuple(map(MatchedMode, (found.matches[0] + 1).tolist(), *frequencies, macs))
