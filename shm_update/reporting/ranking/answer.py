"""A ranking of models in a few plain sentences."""

from __future__ import annotations

import math

from shm_update.reporting.common.comparisons import evidence_text, run_labels
from shm_update.reporting.common.doubts import LIMIT_SIGNS, qualified
from shm_update.reporting.common.text import chance
from shm_update.studies.ranking.probabilities import RankedModel, RankedModels
from shm_update.updating.results.statistics import SURE

_MOST_ESTIMATES = 3  # that a sentence can hold


def labels(ranking: RankedModels) -> dict[str, str]:
    return run_labels([model.run for model in ranking.models])


def estimates_text(model: RankedModel) -> str:
    """The free stiffness factors: their values, if they are few."""
    if len(model.free) > _MOST_ESTIMATES:
        return f"{len(model.free)} factors"
    parts = []
    for name, stats in model.free.items():
        mean = f"{LIMIT_SIGNS[stats['at_bound']]}{stats['mean']:.3f}"
        remark = "" if stats["identified"] else ", not identified"
        parts.append(f"{name} at {mean} ({stats['q05']:.3f} to {stats['q95']:.3f}){remark}")
    return "; ".join(parts) or "none"


def ranking_answer(ranking: RankedModels) -> list[str]:
    best, second = ranking.models[:2]
    label = labels(ranking)
    first, other = label[best.run], label[second.run]
    sentences = []
    if best.interval[0] >= SURE:
        sentences.append(f"The most probable model is “{first}”, at {chance(best.probability)}.")
    else:
        sentences.append(
            f"No model is clearly best: “{first}” leads at {chance(best.probability)}, and "
            f"“{other}” has {chance(second.probability)}."
        )
    sd = math.hypot(best.log_evidence_sd, second.log_evidence_sd)
    lead = evidence_text(best.log_evidence - second.log_evidence, sd)
    sentences.append(
        f"The log evidence of “{first}” minus that of “{other}” is {lead}. "
        "A lead of 3 would be odds of 20 to 1."
    )
    if 0 < len(best.free) <= _MOST_ESTIMATES:
        sentences.append(
            f"Stiffness under “{first}”, with 90\u00a0% intervals: {estimates_text(best)}."
        )
    is_misfit = any(notice.code == "model_misfit" for notice in best.result.warnings)
    if is_misfit or best.result.fit.exact_model_passed is False:
        sentences.append(
            "Even this model does not fit the record. The right one is not among those given, "
            "and these probabilities overstate how much the order means."
        )
    return qualified(sentences, ranking.doubts, "this ranking")
