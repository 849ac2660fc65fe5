"""A later run against the baseline, by the change of their measured modes."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from shm_update.messages import InputError
from shm_update.modal.measured import MeasuredModes
from shm_update.models import StructureSpec
from shm_update.studies.damage.comparison import (
    Comparison,
    FactorChange,
    LogRatios,
    MatchedMode,
    Pairing,
    Ratio,
    Signs,
    SoilChange,
    is_softer_as_a_whole,
)
from shm_update.studies.damage.localisation import STRUCTURE_DRAWS, Located, locate
from shm_update.updating.data.modes.kind import modal_fit
from shm_update.updating.data.modes.problem import REACH
from shm_update.updating.results.result import RunResult
from shm_update.updating.results.statistics import SURE, Stats, statistics
from shm_update.updating.updated_model import UpdatedModel

# A reduced model must hold from a storey that is nearly lost to one that was strengthened.
_LEAST_RATIO = 0.15  # of its stiffness in the baseline
_MOST_RATIO = 1.5  # likewise
_UNSEEN_LOSS = 0.35  # a storey is not identified if it could lose this much unnoticed


def require_leave_to_run(result: RunResult, run_model: bool) -> None:
    """A result may come from someone else, so its model's code runs only on request."""
    if StructureSpec.parse(result.job["structure"]).is_a_program and not run_model:
        cause = "the model is a script, which `damage` does not run unasked"
        raise InputError(cause, "Add --run-model (run_model=True in Python).")


@dataclass(frozen=True)
class BaselineModel:
    """The baseline's measured modes, and draws of its updated model. The caller closes those."""

    draws: UpdatedModel
    measured: MeasuredModes
    seen_directions: tuple[str, ...]
    on_a_base: bool

    @classmethod
    def of(cls, result: RunResult, rng: np.random.Generator) -> BaselineModel:
        """Raises `InputError` if the structure cannot be built again."""
        fit = modal_fit(result)
        model = UpdatedModel.of_result(result)
        try:
            top = REACH * fit.measured.frequency[-1]
            draws = model.draw(STRUCTURE_DRAWS, rng).prepared(_LEAST_RATIO, _MOST_RATIO, top)
        except BaseException:
            model.close()
            raise
        return cls(draws, fit.measured, fit.seen_directions, bool(fit.bases))

    def compare(
        self, run: str, later: MeasuredModes, threshold: float, rng: np.random.Generator
    ) -> tuple[Comparison, LogRatios]:
        """Raises `InputError` if the two runs and the model have no mode in common."""
        located = locate(self.draws, self.measured, later, rng, on_a_base=self.on_a_base)
        if located is None:
            cause = "none of this run's modes is both the baseline's and the model's"
            raise InputError(cause, "Check the records, the channels and `band`.")
        common = _ratios(located.common, threshold)[0]
        p_damage = located.p_damage(threshold)
        frequency = _frequency_ratios(located, rng)
        soil = self._soil(located)
        is_softer = is_softer_as_a_whole(
            common.stats, frequency[0], p_damage, located.outline, soil
        )
        in_baseline, in_later = located.matches
        only_in_baseline = np.delete(self.measured.frequency, in_baseline).tolist()
        only_in_later = np.delete(later.frequency, in_later).tolist()
        comparison = Comparison(
            run=run,
            basis="change_of_modes",
            factors=self._factors(located, threshold, is_softer, p_damage),
            common=common,
            frequency=frequency,
            pairings=(Pairing(1, 1, 1.0, np.exp(located.whole).mean(axis=0), True),),
            p_damage=p_damage,
            where=located.where(threshold),
            is_softer=is_softer,
            matched=_matched_modes(located),
            unmatched=(tuple(only_in_baseline), tuple(only_in_later)),
            soil=soil,
        )
        return comparison, LogRatios(located.whole, located.common)

    def _soil(self, located: Located) -> SoilChange | None:
        if not self.draws.structure.on_soil(self.draws.values).any():
            return None
        return SoilChange(float(np.mean(located.soil < 0)), float(np.mean(located.soil > 0)))

    def _factors(
        self, located: Located, threshold: float, is_softer: bool, p_damage: float
    ) -> tuple[FactorChange, ...]:
        outline = located.outline
        whole_ratios = _ratios(located.whole, threshold)
        local_ratios = _ratios(located.local, threshold)
        factors = []
        for at, (whole, local) in enumerate(zip(whole_ratios, local_ratios, strict=True)):
            _, direction = outline.storey_and_direction(outline.factor_of_storey.index(at))
            is_seen = direction in self.seen_directions
            detectable = float(located.detectable[at])
            signs = Signs(
                p_loss=whole.p_loss,
                p_local=local.p_loss,
                is_lost=is_seen and whole.p_loss >= SURE,
                is_lost_locally=is_seen and local.p_loss >= SURE,
                identified=is_seen and detectable < _UNSEEN_LOSS,
            )
            is_bearing = at in outline.isolation_factors
            factor = FactorChange(
                name=outline.factor_names[at],
                ratio=whole,
                local=None if is_bearing else local,
                error_shared=None,
                error_independent=None,
                identified=is_seen if is_bearing else signs.identified,
                verdict="isolation" if is_bearing else signs.verdict(is_softer, p_damage),
                at_bound="",
                detectable=None if is_bearing else detectable,
            )
            factors.append(factor)
        return tuple(factors)


def _stats(logarithms: np.ndarray) -> list[Stats]:
    return statistics(np.exp(logarithms), np.ones(len(logarithms)))


def _ratios(logarithms: np.ndarray, threshold: float) -> list[Ratio]:
    p_loss = np.mean(logarithms < np.log1p(-threshold), axis=0).tolist()
    return list(map(Ratio, _stats(logarithms), p_loss))


def _frequency_ratios(located: Located, rng: np.random.Generator) -> tuple[Stats, ...]:
    before, after = located.matched.before.modes, located.matched.after.modes
    sd = np.hypot(before.ln_frequency_sd, after.ln_frequency_sd)
    errors = sd * rng.standard_normal((len(located.common), len(sd)))
    return tuple(_stats(np.log(after.frequency / before.frequency) + errors))


def _matched_modes(located: Located) -> tuple[MatchedMode, ...]:
    matched = located.matched
    numbers = (located.matches[0] + 1).tolist()
    before = matched.before.modes.frequency.tolist()
    after = matched.after.modes.frequency.tolist()
    macs = [None if np.isnan(mac) else mac for mac in matched.mac.tolist()]
    return tuple(map(MatchedMode, numbers, before, after, macs))
