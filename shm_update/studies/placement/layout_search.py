"""The best layouts: all are scored where that is quick, and otherwise sensors are exchanged."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from itertools import combinations
from math import comb

import numpy as np

from shm_update.messages import Progress
from shm_update.updating.data.scorer import Layout, Scored, Scorer

_QUICK = 10.0  # seconds, by an estimate that is the same on every machine
_SEARCH_SECONDS = 10.0  # likewise; further starts are made while they fit in
_MOST_STARTS = 8  # bounds the time where a start is cheap
_DRAWS_TO_EXPLORE = 4  # buildings; enough to steer by, since the end is scored on all
_SWEEPS_A_START = 3  # what the estimate of a start's cost assumes
_FURTHER_SENSORS = 3  # enough to show how the gain falls off


@dataclass(frozen=True)
class Choice:
    """Layouts have every `required` floor, and `count` of the `optional` ones."""

    required: Layout
    optional: Layout
    count: int

    @property
    def sensors(self) -> int:
        return len(self.required) + self.count

    @property
    def possible(self) -> int:
        return comb(len(self.optional), self.count)


def best_first(layouts: Iterable[Scored]) -> list[Scored]:
    """Rounded, so that the rounding of the scores does not order layouts that are equal."""
    usable = (each for each in layouts if any(each.sites))
    return sorted(usable, key=lambda each: (-round(each.score, 6), each.sites))


def is_quick(scorer: Scorer, choice: Choice) -> bool:
    if choice.count <= 1 or choice.possible <= 2 * choice.count * len(choice.optional):
        return True  # no more work than exchanging
    shared = comb(len(choice.optional) - 1, choice.count - 1)
    return scorer.cost(choice.sensors, choice.possible, shared) <= _QUICK


def every_layout(scorer: Scorer, choice: Choice, progress: Progress) -> list[Scored]:
    if not choice.count:
        return [scorer.of(choice.required)]
    found: list[Scored] = []
    for lower in combinations(choice.optional[:-1], choice.count - 1):
        progress("Ranking layouts", len(found) / choice.possible)
        higher = [floor for floor in choice.optional if not lower or floor > lower[-1]]
        found += scorer.with_each((*choice.required, *lower), higher)
    return best_first(found)


def by_exchanges(scorer: Scorer, choice: Choice, seed: int, progress: Progress) -> list[Scored]:
    """The layouts met on the way to one that no move of a single sensor improves."""
    final = _Exchanges(scorer, choice, scorer.draws, progress)
    rough = final
    if scorer.draws > _DRAWS_TO_EXPLORE:
        rough = _Exchanges(scorer, choice, _DRAWS_TO_EXPLORE, progress)
    calls = _SWEEPS_A_START * choice.count
    cost = scorer.cost(choice.sensors, calls * len(choice.optional), calls)
    starts = int(np.clip(_SEARCH_SECONDS * scorer.draws / (cost * rough.draws), 1, _MOST_STARTS))
    rng = np.random.default_rng([seed, 3])
    ends = {rough.improved(rough.greedy())}
    for _ in range(starts - 1):
        start = rng.choice(choice.optional, choice.count, replace=False).tolist()
        ends.add(rough.improved(tuple(sorted((*choice.required, *start)))))
    final.improved(best_first(map(scorer.of, ends))[0].sites)
    return best_first(final.met.values())


class _Exchanges:
    def __init__(self, scorer: Scorer, choice: Choice, draws: int, progress: Progress) -> None:
        self._scorer, self._choice, self.draws, self._progress = scorer, choice, draws, progress
        self._best_with: dict[Layout, Scored] = {}
        self.met: dict[Layout, Scored] = {}

    def _completed(self, fixed: Layout) -> Scored:
        """The best layout of `fixed` and one more sensor."""
        if fixed not in self._best_with:
            self._progress(f"Ranking layouts: {len(self.met):,} scored", None)
            free = [floor for floor in self._choice.optional if floor not in fixed]
            found = self._scorer.with_each(fixed, free, self.draws)
            if len(fixed) + 1 == self._choice.sensors:
                found = [self.met.setdefault(each.sites, each) for each in found]
            self._best_with[fixed] = best_first(found)[0]
        return self._best_with[fixed]

    def greedy(self) -> Layout:
        layout = self._choice.required
        while len(layout) < self._choice.sensors:
            layout = self._completed(layout).sites
        return layout

    def improved(self, layout: Layout) -> Layout:
        # A layout keeps its first score, and every move is up one fixed order, so this ends.
        before = None
        while layout != before:
            before = layout
            for floor in before:
                if floor not in self._choice.required:
                    layout = self._completed(_without(layout, floor)).sites
        return layout


def by_sensor_count(scorer: Scorer, choice: Choice, best: Scored) -> list[Scored]:
    """`best`, after what is left as its least useful sensors go, and before its best additions."""
    steps = [best]
    while fewer := _one_fewer(scorer, steps[0].sites, choice.required):
        steps.insert(0, fewer[0])
    for _ in range(min(_FURTHER_SENSORS, len(choice.optional) - choice.count)):
        free = [floor for floor in choice.optional if floor not in steps[-1].sites]
        steps.append(best_first(scorer.with_each(steps[-1].sites, free))[0])
    return steps


def _one_fewer(scorer: Scorer, layout: Layout, required: Sequence[int]) -> list[Scored]:
    rests = [_without(layout, floor) for floor in layout if floor not in required]
    rough = best_first(scorer.of(rest, _DRAWS_TO_EXPLORE) for rest in rests if rest)
    return best_first(scorer.of(each.sites) for each in rough[:2])


def _without(layout: Layout, floor: int) -> Layout:
    return tuple(other for other in layout if other != floor)
