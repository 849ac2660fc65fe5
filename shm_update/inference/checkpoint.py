"""A run's state in one .npz file: its arrays, and JSON for the rest. No pickle."""

from __future__ import annotations

import hashlib
import json
import time
import zipfile
from dataclasses import astuple, dataclass, is_dataclass
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np

from shm_update.atomic import atomic_path, write_npz
from shm_update.inference.guided.state import GuidedState
from shm_update.inference.settings import Settings
from shm_update.inference.state import State
from shm_update.messages import InputError, Progress
from shm_update.stored import CLASSES, LAYOUTS, field_name, stored_parts

CHECKPOINT_FORMAT = 4
"""Raise it with any change to what `State` or `GuidedState` stores, and convert older files.
Format 3 has no `GuidedState`. Format 2 also lacks a component's `widths`, which has a default."""

_SECONDS_BETWEEN = 1.0  # at least; less work than that is not worth saving
_SHARE_OF_TIME = 0.03  # that saving may take, so that a large state does not slow the run
_OF_OTHER_INPUTS = "Starting afresh, since the checkpoint is of other inputs"


@dataclass(frozen=True)
class RunIdentity:
    """All that a checkpoint must share with the run that resumes it."""

    data: str
    seed: int
    settings: Settings
    max_calls: int | None
    leading: list[int]
    quantiles: list[str]  # of the priors

    @property
    def key(self) -> str:
        *plan, _ = astuple(self.settings)  # `light` follows from the data, which the key holds
        return self._key(tuple(plan), self.max_calls)

    def format_1_keys(self, samples: int) -> set[str]:
        """Its default method planned other efforts, and a job had no budget of its own. Levels of
        any effort can be built on."""
        method, planned, probability, *_ = astuple(self.settings)
        usual = [0.2] if self.settings.guided else []
        plans = product(
            [method], {samples, planned}, [probability, *usual], range(1, 13), (0.01, 1.0)
        )
        return {self._key(plan, calls) for plan in plans for calls in (None, self.max_calls)}

    def _key(self, plan: tuple, max_calls: int | None) -> str:
        described = [self.data, self.seed, plan, max_calls, self.leading, *self.quantiles]
        return hashlib.sha256(repr(described).encode()).hexdigest()


class Checkpoint:
    """`key` describes the run. A file with another key belongs to another run."""

    def __init__(self, path: Path, key: str) -> None:
        self.path = path
        self._key = key
        self._due = 0.0  # by `time.monotonic`

    def load(self, run: RunIdentity, progress: Progress) -> State:
        if (stored := self._read(progress)) is None:
            return State()
        key, state = stored
        if isinstance(state, State):
            samples = state.strata[0].values.size if state.strata else 0
            if key == self._key or key in run.format_1_keys(samples):
                return state
        progress(_OF_OTHER_INPUTS, None)
        return State()

    def load_guided(self, progress: Progress) -> GuidedState | None:
        if (stored := self._read(progress)) is None:
            return None
        key, state = stored
        if isinstance(state, GuidedState) and key == self._key:
            return state
        progress(_OF_OTHER_INPUTS, None)
        return None

    def _read(self, progress: Progress) -> tuple[str, State | GuidedState] | None:
        if not self.path.exists():
            return None
        try:
            return read_checkpoint(self.path)
        except InputError:
            raise
        except (OSError, EOFError, KeyError, TypeError, ValueError, zipfile.BadZipFile):
            progress("Starting afresh, since the checkpoint is damaged", None)
            return None

    def save_if_due(self, state: State | GuidedState) -> None:
        started = time.monotonic()
        if started < self._due:
            return
        arrays: dict[str, Any] = {}
        head = {"format": CHECKPOINT_FORMAT, "key": self._key, "state": _encoded(state, arrays)}
        with atomic_path(self.path) as scratch:
            write_npz(scratch, head=np.frombuffer(json.dumps(head).encode(), np.uint8), **arrays)
        ended = time.monotonic()
        self._due = ended + max(_SECONDS_BETWEEN, (ended - started) / _SHARE_OF_TIME)


def read_checkpoint(path: Path) -> tuple[str, State | GuidedState]:
    with path.open("rb") as file, np.load(file, allow_pickle=False) as arrays:
        head = json.loads(arrays["head"].tobytes())
        if head["format"] > CHECKPOINT_FORMAT:
            raise InputError(
                f"it has format {head['format']}, and this version reads up to {CHECKPOINT_FORMAT}",
                "Upgrade shm-update, or delete the checkpoint to start afresh.",
                path,
                code="newer_format",
            )
        if head["format"] == 1:
            _upgrade(head["state"]["fields"])
        return head["key"], _decoded(head["state"], arrays)


def _upgrade(state: dict[str, Any]) -> None:
    """Format 1 had other maps in its proposals. Its levels are kept, and its rounds drawn again."""
    state.update(rounds=[], proposal=None, recent=[])
    for reference in state["tuning"]["fields"]["references"] if state["tuning"] else ():
        for component in reference["fields"]["components"]:
            del component["fields"]["bend"]


def _encoded(value: Any, arrays: dict[str, Any]) -> Any:
    if isinstance(value, np.ndarray):
        arrays[name := f"array_{len(arrays)}"] = value
        return {"array": name}
    if is_dataclass(value):
        parts = {key: _encoded(part, arrays) for key, part in stored_parts(value).items()}
        return {"class": LAYOUTS[type(value)][0], "fields": parts}
    if isinstance(value, list):
        return [_encoded(item, arrays) for item in value]
    return value.item() if isinstance(value, np.generic) else value


def _decoded(value: Any, arrays: Any) -> Any:
    if isinstance(value, list):
        return [_decoded(item, arrays) for item in value]
    if not isinstance(value, dict):
        return value
    if "array" in value:
        return arrays[value["array"]]
    kind, parts = CLASSES[value["class"]], value["fields"]
    return kind(**{field_name(kind, key): _decoded(parts[key], arrays) for key in parts})
