"""Every warning's code, gravity and subject. A test checks docs/warnings.md against this list.

A released code stays as it is. Logic reads a warning's code, and never its message.
"""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import Literal, NamedTuple

from shm_update.stored import stored

Subject = Literal[
    "records", "identification", "model", "updating", "comparison", "monitoring", "earthquake"
]
Gravity = Literal["note", "doubt", "grave"]
"""A doubt means that numbers may be a little off, and a grave one that they may be far off."""
Finding = Literal["stiffness", "modes", "drift"]
"""The numbers that a doubt can undermine. "modes" are the frequencies and the damping."""

_UPDATED: tuple[Finding, ...] = ("stiffness", "modes")


class WarningKind(NamedTuple):
    subject: Subject
    gravity: Gravity = "note"
    cause: str = ""  # a doubt, in the words that qualify each number which it undermines
    undermines: tuple[Finding, ...] = ()


def _note(subject: Subject) -> WarningKind:
    return WarningKind(subject)


def _doubt(subject: Subject, cause: str, undermines: tuple[Finding, ...] = _UPDATED) -> WarningKind:
    return WarningKind(subject, "doubt", cause, undermines)


def _grave(subject: Subject, cause: str) -> WarningKind:
    return WarningKind(subject, "grave", cause, _UPDATED)


_MISWIRED = "a sensor's sign or floor seems to be wrong"
_APPROXIMATED = "the model that was sampled is not quite the one given"

WARNINGS: dict[str, WarningKind] = {
    "not_converged": _grave("updating", "the sampler did not converge"),
    "wrong_model": _grave("updating", "the model misses one of the lowest measured modes"),
    "flipped_sign": _grave("updating", _MISWIRED),
    "floor_order": _grave("updating", _MISWIRED),
    "at_prior_bound": _grave("updating", "an estimate is pressed against a bound of its prior"),
    "search_incomplete": _doubt("updating", "the search may have missed a solution"),
    "storey_or_soil": _doubt("updating", "a soft ground storey cannot be told from soil"),
    "misnamed_storey": _doubt(
        "updating", "a storey is not what the job names it", (*_UPDATED, "drift")
    ),
    "opensees_mismatch": _doubt("model", _APPROXIMATED),
    "reduction_error": _doubt("model", _APPROXIMATED),
    "unsynchronised": _doubt("records", "the channels seem not to be synchronised"),
    "mixed_quantities": _doubt(
        "identification", "the quantity of some channels was guessed", ("stiffness",)
    ),
    "identical_channels": _doubt("records", "two channels are copies"),
    "unapplied_scale": _doubt(
        "records", "a scale that the file states was not applied", ("stiffness", "drift")
    ),
    "magnitude_channel": _doubt(
        "records", "a channel is the magnitude of others", (*_UPDATED, "drift")
    ),
    "held_samples": _doubt("records", "samples repeat irregularly", (*_UPDATED, "drift")),
    "coarse_resolution": _doubt(
        "records", "the samples are rounded too coarsely", (*_UPDATED, "drift")
    ),
    "stopped_channel": _doubt(
        "records", "a channel stopped for part of the record", (*_UPDATED, "drift")
    ),
    "impossible_level": _doubt(
        "records", "a channel's level is not physically possible", ("stiffness", "drift")
    ),
    "clipped": _doubt("records", "a channel is clipped", (*_UPDATED, "drift")),
    "non_stationary": _doubt(
        "records", "the vibration is unsteady, so intervals may be too narrow"
    ),
    "short_record": _doubt("updating", "the record is short, so damping reads high", ("modes",)),
    "same_record": _doubt("comparison", "two runs are of the same record"),
    "different_setup": _doubt("comparison", "the runs differ in set-up"),
    "different_priors": _doubt("comparison", "the runs differ in their priors"),
    "rough_evidence": _doubt("comparison", "an evidence is rough"),
    "different_modes": _doubt("comparison", "the runs fit different numbers of modes"),
    "same_model": _doubt("comparison", "one model is counted twice"),
    "sensor_response": _doubt("records", "a geophone's response may be in the record", ("drift",)),
    "started_apart": _doubt("records", "the recorders started apart", ("drift",)),
    "reversed_channel": _doubt("earthquake", "a channel seems to point backwards", ("drift",)),
    "poorly_predicted": _doubt(
        "earthquake", "the model predicts a measured floor poorly", ("drift",)
    ),
    "base_on_isolators": _doubt(
        "earthquake", "the base's sensor seems to stand on the isolators", ("drift",)
    ),
    "idle_isolators": _doubt(
        "earthquake", "the motion does not gather in the storey named as isolators", ("drift",)
    ),
    "softer_than_run": _doubt(
        "earthquake", "the storeys have softened since the earlier run", ("drift",)
    ),
    "not_updated": _doubt("earthquake", "the model could not be updated", ("drift",)),
    "direction_not_measured": _doubt("earthquake", "one direction was not measured", ("drift",)),
    # These three are no doubts, since the intervals already allow for them.
    "model_misfit": _note("updating"),
    "multiple_solutions": _note("updating"),
    "not_identified": _note("updating"),
    "unfinished": _note("updating"),
    "unpaired_mode": _note("updating"),
    "isolation_suspected": _note("updating"),
    "basements_suspected": _note("updating"),
    "unused_prior": _note("updating"),
    "not_verified": _note("model"),
    "vertical_channels": _note("model"),
    "blank_rows": _note("records"),
    "converted": _note("records"),
    "cut_short": _note("records"),
    "dropouts": _note("records"),
    "encoding": _note("records"),
    "floor_number": _note("records"),
    "gaps": _note("records"),
    "harmonic": _note("records"),
    "header_mismatch": _note("records"),
    "resampled": _note("records"),
    "lags_removed": _note("records"),
    "sampling_rate": _note("records"),
    "skipped_columns": _note("records"),
    "skipped_files": _note("records"),
    "skipped_rows": _note("records"),
    "spikes": _note("records"),
    "table_of_modes": _note("records"),
    "timestamps": _note("records"),
    "trimmed": _note("records"),
    "base_unused": _note("identification"),
    "bursts": _note("identification"),
    "close_modes": _note("identification"),
    "free_decay": _note("identification"),
    "no_modes": _note("identification"),
    "overruling": _note("identification"),
    "poor_fit": _note("identification"),
    "rough_damping": _note("identification"),
    "setups": _note("identification"),
    "unexplained_peaks": _note("identification"),
    "close_ranking": _note("comparison"),
    "modes_not_compared": _note("comparison"),
    "run_failed": _note("comparison"),
    "wider_than_predicted": _note("comparison"),
    "bad_files": _note("monitoring"),
    "lost_modes": _note("monitoring"),
    "no_weather": _note("monitoring"),
    "outside_training": _note("monitoring"),
    "removed_files": _note("monitoring"),
    "time_zone": _note("monitoring"),
    "training": _note("monitoring"),
    "ended_early": _note("earthquake"),
    "softened": _note("earthquake"),
    "yielded": _note("earthquake"),
}
"""By code. Doubts come first, in the order in which a report names them."""

Doubts = tuple[str, ...]
"""Codes of `WARNINGS`, in its order."""


@stored("Notice", "code message spares")
@dataclass(frozen=True)
class Notice:
    """A warning that travels with a result. The message says what to do next."""

    code: str
    message: str
    spares: tuple[Finding, ...] = ()  # what its code undermines, but this one case does not

    @property
    def gravity(self) -> Gravity:
        if not self.undermines:
            return "note"
        return WARNINGS[self.code].gravity

    @property
    def undermines(self) -> tuple[Finding, ...]:
        kind = WARNINGS.get(self.code)  # a later version may have stored a code of its own
        findings = kind.undermines if kind else ()
        return tuple(finding for finding in findings if finding not in self.spares)

    def prefixed(self, text: str) -> Notice:
        """The same warning, with `text` before its message."""
        return replace(self, message=text + self.message)

    def __repr__(self) -> str:
        return f"Notice(code={self.code!r}, message={self.message!r})"


def warning_rows(notices: Iterable[Notice]) -> list[dict[str, str]]:
    """As summary.json lists them."""
    return [{"code": notice.code, "message": notice.message} for notice in notices]


def doubts_of(notices: Iterable[Notice], finding: Finding = "stiffness") -> Doubts:
    return in_order(notice.code for notice in notices if finding in notice.undermines)


def in_order(codes: Iterable[str]) -> Doubts:
    """Those of the codes that are doubts, each once, the gravest first."""
    given = set(codes)
    return tuple(code for code, kind in WARNINGS.items() if code in given and kind.undermines)


def is_grave(doubts: Doubts) -> bool:
    return any(WARNINGS[code].gravity == "grave" for code in doubts)
