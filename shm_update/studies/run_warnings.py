"""The warnings of several runs, as those of the study that rests on them."""

from __future__ import annotations

from collections.abc import Iterable

from shm_update.messages import joined
from shm_update.notices import Notice

_MOST_NAMED = 4  # runs; more names would bury the message


def with_run_names(warnings: Iterable[tuple[str, Notice]]) -> list[Notice]:
    """Each message once, after the names of the runs that gave it; `not_converged` first."""
    givers: dict[Notice, dict[str, None]] = {}
    for name, notice in warnings:
        givers.setdefault(notice, {})[name] = None
    notices = [
        notice.prefixed(f"{joined(names, _MOST_NAMED)}: ") for notice, names in givers.items()
    ]
    return sorted(notices, key=lambda notice: notice.code != "not_converged")
