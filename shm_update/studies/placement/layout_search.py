"""The best layouts: all are scored where that is quick, and otherwise sensors are exchanged."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from itertools import combinations
from math import comb

import numpy as np

from shm_update.messages import Progress
from shm_update.updating.data.scorer import Layout, Scored, Scorer

# Seconds, by an estimate that is the same on every machine, so that the result is too.
_QUICK = 10.0  # if scoring every layout takes no longer, that is done
_SEARCH_SECONDS = 10.0  # otherwise, further starts are made while they fit in this

_MOST_STARTS = 8  # bounds the time where a start is cheap
_DRAWS_TO_EXPLORE = 4  # buildings; enough to steer by, since the end is scored on all
_SWEEPS_PER_START = 3  # what the estimate of a start's cost assumes
_FURTHER_SENSORS = 3  # enough to show how the gain falls off
_RESCORED = 2  # of the best by a rough score, which may have the first two the wrong way round
_SCORE_DIGITS = 6  # layouts that agree this far are equal, but for rounding
_STARTS_STREAM = 3  # any number; it keeps these random draws apart from the buildings'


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
    """Layouts of equal score come in the order of their sites."""
    usable = (scored for scored in layouts if any(scored.floors))
    return sorted(usable, key=lambda scored: (-round(scored.score, _SCORE_DIGITS), scored.sites))


def is_quick(scorer: Scorer, choice: Choice) -> bool:
    if choice.count <= 1 or choice.possible <= 2 * choice.count * len(choice.optional):
        return True  # no more work than exchanging
    shared = comb(len(choice.optional) - 1, choice.count - 1)
    return scorer.cost(choice.sensors, choice.possible, shared) <= _QUICK


def every_layout(scorer: Scorer, choice: Choice, progress: Progress) -> list[Scored]:
    if not choice.count:
        return [scorer.of(choice.required)]
    layouts: list[Scored] = []
    for lower in combinations(choice.optional[:-1], choice.count - 1):
        progress("Ranking layouts", len(layouts) / choice.possible)
        higher = [floor for floor in choice.optional if not lower or floor > lower[-1]]
        layouts += scorer.with_each((*choice.required, *lower), higher)
    return best_first(layouts)


def by_exchanges(scorer: Scorer, choice: Choice, seed: int, progress: Progress) -> list[Scored]:
    """The layouts met on the way to one that no move of a single sensor improves."""
    final = _Exchanges(scorer, choice, scorer.draws, progress)
    rough = final
    if scorer.draws > _DRAWS_TO_EXPLORE:
        rough = _Exchanges(scorer, choice, _DRAWS_TO_EXPLORE, progress)
    calls = _SWEEPS_PER_START * choice.count
    cost = scorer.cost(choice.sensors, calls * len(choice.optional), calls)
    starts = int(np.clip(_SEARCH_SECONDS * scorer.draws / (cost * rough.draws), 1, _MOST_STARTS))
    rng = np.random.default_rng([seed, _STARTS_STREAM])
    ends = {rough.improved(rough.greedy())}
    for _ in range(starts - 1):
        start = rng.choice(choice.optional, choice.count, replace=False).tolist()
        ends.add(rough.improved(tuple(sorted((*choice.required, *start)))))
    final.improved(best_first(map(scorer.of, ends))[0].sites)
    return best_first(final.met.values())


class _Exchanges:
    def __init__(self, scorer: Scorer, choice: Choice, draws: int, progress: Progress) -> None:
        self._scorer = scorer
        self._choice = choice
        self.draws = draws
        self._progress = progress
        self._best_with: dict[Layout, Scored] = {}
        self.met: dict[Layout, Scored] = {}

    def _completed(self, fixed: Layout) -> Scored:
        """The best layout of `fixed` and one more sensor."""
        if fixed not in self._best_with:
            self._progress(f"Ranking layouts: {len(self.met):,} scored", None)
            free = [floor for floor in self._choice.optional if floor not in fixed]
            layouts = self._scorer.with_each(fixed, free, self.draws)
            if len(fixed) + 1 == self._choice.sensors:
                layouts = [self.met.setdefault(scored.sites, scored) for scored in layouts]
            self._best_with[fixed] = best_first(layouts)[0]
        return self._best_with[fixed]

    def greedy(self) -> Layout:
        layout = self._choice.required
        while len(layout) < self._choice.sensors:
            layout = self._completed(layout).sites
        return layout

    def improved(self, layout: Layout) -> Layout:
        # This ends, since a layout keeps its first score and every move is to a better one.
        before = None
        while layout != before:
            before = layout
            for floor in before:
                if floor not in self._choice.required:
                    layout = self._completed(_without(layout, floor)).sites
        return layout


def by_sensor_count(scorer: Scorer, choice: Choice, best: Scored) -> list[Scored]:
    """From fewest sensors to most: `best` without its least useful ones, itself, and with more."""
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
    return best_first(scorer.of(scored.sites) for scored in rough[:_RESCORED])


def _without(layout: Layout, floor: int) -> Layout:
    return tuple(other for other in layout if other != floor)
