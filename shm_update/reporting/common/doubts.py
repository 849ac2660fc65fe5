"""The words that qualify numbers which a warning undermines."""

from __future__ import annotations

from collections.abc import Sequence

from shm_update.messages import joined
from shm_update.notices import WARNINGS, Doubts, is_grave

LIMIT_SIGNS = {"lower": "≤\u00a0", "upper": "≥\u00a0", "both": "≈\u00a0", "": ""}
"""Before an estimate, by the side on which a prior's bound may hide the true value."""


def causes(doubts: Sequence[str]) -> str:
    """In words, each once."""
    return joined(dict.fromkeys(WARNINGS[code].cause for code in doubts))


def caveat(doubts: Doubts, subject: str = "these numbers") -> str:
    """A sentence, or nothing. Grave doubts crowd out the others."""
    grave = is_grave(doubts)
    named = [code for code in doubts if is_grave((code,)) == grave]
    advice = f"Do not rely on {subject}" if grave else f"Treat {subject} with care"
    return f"{advice}: {causes(named)}." if named else ""


def qualified(answer: Sequence[str], doubts: Doubts, subject: str = "these numbers") -> list[str]:
    """A grave doubt becomes the headline, and a lesser one joins it."""
    if is_grave(doubts):
        return [caveat(doubts, subject), *answer]
    return [f"{answer[0]} {caveat(doubts, subject)}".rstrip(), *answer[1:]]


def remark(doubts: Doubts) -> str:
    """For a row of a table."""
    return "unreliable" if is_grave(doubts) else "doubtful" if doubts else ""
