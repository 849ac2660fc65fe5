"""Matplotlib's settings, replaced for one thread while every other keeps the user's.

Artists read the one global `rcParams`. `rc_context` writes to it, so it would restyle what another
thread draws meanwhile, and then undo what that thread sets. Here only the reading is redirected.
"""

from __future__ import annotations

import threading
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import Any

import matplotlib

_OF_THE_PROCESS = ("backend", "date.epoch")  # matplotlib reads each once, and keeps it for good
_turn = threading.Lock()
_thread = threading.local()


class _RedirectedSettings(matplotlib.RcParams):
    def __getitem__(self, key: Any) -> Any:
        settings = getattr(_thread, "settings", ())
        # A copy must give the user's values, since `rc_context` writes it back.
        if key in settings and self is matplotlib.rcParams:
            return settings[key]
        # Not `super()`, which fails if another thread puts the class back during this call.
        return matplotlib.RcParams.__getitem__(self, key)


def defaults_with(changes: Mapping[str, Any]) -> dict[str, Any]:
    """Matplotlib's own defaults, which no matplotlibrc alters, with `changes`."""
    defaults = matplotlib.rcParamsDefault
    settings = {key: defaults[key] for key in defaults if key not in _OF_THE_PROCESS}
    validated: Any = matplotlib.RcParams(changes)
    return settings | dict(validated)


def has_thread_settings() -> bool:
    return hasattr(_thread, "settings")


@contextmanager
def thread_settings(settings: Mapping[str, Any]) -> Iterator[None]:
    """This thread reads `settings` for the block. Another that asks for its own waits its turn."""
    with _turn:
        usual = type(matplotlib.rcParams)
        _thread.settings = settings
        matplotlib.rcParams.__class__ = _RedirectedSettings
        try:
            yield
        finally:
            matplotlib.rcParams.__class__ = usual
            del _thread.settings
