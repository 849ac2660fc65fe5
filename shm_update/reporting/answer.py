"""The result in a few plain sentences."""

from __future__ import annotations

from shm_update.updating.result import Result
from shm_update.updating.summary import reported


def plain_answer(result: Result) -> list[str]:
    means = [each["mean"] for each in reported(result, "stiffness")]
    return [f"Stiffness is {min(means):.2f} to {max(means):.2f} times nominal."]
