"""The checks of the arguments that most commands share."""

from __future__ import annotations

from shm_update.messages import require_whole

_MOST_WORKERS = 1024  # more than any one machine has cores


def check_options(seed: int | None, workers: int | None = None) -> None:
    if seed is not None:
        require_whole(seed, "seed", 0)
    if workers:
        require_whole(workers, "workers", 1, _MOST_WORKERS)
