"""The checkpoint of guided sampling: each population once it has climbed, and after each round."""

from __future__ import annotations

import hashlib
import threading
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from shm_update.inference.checkpoint import Checkpoint
from shm_update.inference.guided.guide import Guide
from shm_update.inference.guided.population import Population
from shm_update.inference.guided.state import Chains, GuidedState
from shm_update.messages import Progress

_SAME_VALUE = 1e-9  # in ln L: more than another machine's rounding, less than any change of model


class Saver:
    """Without a path it keeps nothing. `described` is all that must be the same to resume."""

    def __init__(self, path: Path | None, described: object, populations: int) -> None:
        key = hashlib.sha256(repr(described).encode()).hexdigest()
        self._checkpoint = Checkpoint(path, key) if path else None
        self._lock = threading.Lock()  # populations finish their climbs on several threads
        self.state = GuidedState([None] * populations)

    def resume(self, guides: Sequence[Guide], progress: Progress) -> None:
        """Take up the stored state, if it is of this run. `guides` are by population."""
        stored = self._checkpoint and self._checkpoint.load_guided(progress)
        if not stored:
            return
        calls = 0
        for guide, population in zip(guides, stored.populations, strict=True):
            if population is None:
                continue
            # The key cannot see into the likelihood, so the chains' values are computed again.
            chains = Chains(*population.chains)
            ratios = guide.draw(chains.scores)[2]
            if not np.allclose(ratios, chains.ratios, rtol=_SAME_VALUE, atol=_SAME_VALUE):
                progress("Starting afresh, since the likelihood has changed", None)
                return
            calls += population.calls
        progress(f"Resuming from the checkpoint, after {calls:,} calls", None)
        self.state = stored

    def climbed(self, index: int, population: Population) -> None:
        with self._lock:
            self.state.populations[index] = population.state()
            self._save()

    def walked(self, populations: Sequence[Population]) -> None:
        """After a round."""
        states = [population.state() for population in populations]
        self.state = GuidedState([*states], self.state.rounds + 1)
        self._save()

    def _save(self) -> None:
        if self._checkpoint:
            self._checkpoint.save_if_due(self.state)
