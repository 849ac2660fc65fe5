"""A result's statistics, worked out once for all the sentences, tables and figures."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from shm_update.models.outline import StoreyRole
from shm_update.models.parameters import Prior
from shm_update.reporting.common import scales
from shm_update.reporting.common.band import exclusions, is_used
from shm_update.reporting.common.scales import Scale
from shm_update.reporting.common.text import decimal, number, places_for, printable
from shm_update.updating.identifiability import identified_factors
from shm_update.updating.results.result import RunResult
from shm_update.updating.results.statistics import Stats, statistics

CLEARLY = 0.9  # the probability from which the answer states a comparison, as for its intervals


@dataclass(frozen=True)
class Part:
    """A factor within one solution."""

    stats: Stats
    plain: Stats  # before any widening
    identified: bool


@dataclass(frozen=True)
class Factor:
    index: int
    name: str
    rows: tuple[int, ...]  # its storeys, or its own number in a model without storeys
    prior: Prior
    distribution: Any  # the prior's; None if the factor is fixed
    stats: Stats
    plain: Stats
    identified: bool
    parts: tuple[Part, ...]  # by solution
    bound: str  # "lower" or "upper" if it is pressed against that bound of its prior

    @property
    def fixed(self) -> bool:
        return self.prior.fixed is not None


class RunStatistics:
    def __init__(self, result: RunResult) -> None:
        self.result = result
        self.weights = [float(solution.weight) for solution in result.posterior.solutions]
        self.noun = result.building.noun

    @cached_property
    def summary(self) -> dict[str, Any]:
        return self.result.summary()

    @cached_property
    def factors(self) -> list[Factor]:
        result, building = self.result, self.result.building
        priors = result.factor_priors
        by_factor = dict(zip(building.factor_of_storey, self.summary["stiffness"], strict=True))
        stats = [by_factor[index] for index in range(len(priors))]
        plain = result.reported("stiffness", result.plain) if result.widened else stats
        parts = [list(map(Part, stats, plain, result.identified))]
        if len(self.weights) > 1:
            parts = [self._parts(solution, priors) for solution in range(len(self.weights))]
        factors = []
        for index, (name, prior) in enumerate(zip(building.factor_names, priors, strict=True)):
            rows = np.flatnonzero(np.equal(building.factor_of_storey, index)) + 1
            factors.append(
                Factor(
                    index=index,
                    name=name,
                    rows=tuple(rows.tolist()),
                    prior=prior,
                    distribution=prior.distribution() if prior.fixed is None else None,
                    stats=stats[index],
                    plain=plain[index],
                    identified=result.identified[index],
                    parts=tuple(by_factor[index] for by_factor in parts),
                    bound=result.at_bound[index],
                )
            )
        return factors

    @property
    def free(self) -> list[Factor]:
        return [factor for factor in self.factors if not factor.fixed]

    @cached_property
    def plain_modes(self) -> list[dict[str, Stats]]:
        """As `summary["modes"]`, before any widening."""
        if not self.result.widened:
            return list(self.summary["modes"])
        frequency, damping = (
            self.result.reported(name, self.result.plain) for name in ("frequency", "damping")
        )
        return [{"frequency": f, "damping": d} for f, d in zip(frequency, damping, strict=True)]

    @property
    def storey_count(self) -> int:
        """0 for a model whose lateral stiffness is not known by storey."""
        stiffness = self.result.storey_stiffness
        return 0 if stiffness is None else stiffness.shape[2]

    @property
    def has_bare_storeys(self) -> bool:
        """Whether it is drawn as floors, with no members that could be coloured by factor."""
        drawing = self.result.building.drawing
        return bool(self.storey_count) and not (drawing and drawing.factor_of_member.max() >= 0)

    @property
    def seen(self) -> tuple[str, ...]:
        """The directions that some sensor reads."""
        return self.result.fit.directions_seen(self.result.building)

    @cached_property
    def lateral(self) -> dict[str, list[dict[str, Any]]]:
        """The storeys along each direction that is seen."""
        return self.lateral_along(self.seen)

    def lateral_along(self, directions: Sequence[str]) -> dict[str, list[dict[str, Any]]]:
        by_direction: dict[str, list[dict[str, Any]]] = {}
        for row in self.summary["lateral_stiffness"]:
            if row["direction"] in directions:
                by_direction.setdefault(row["direction"], []).append(row)
        return by_direction

    def storeys_with_role(self, role: StoreyRole) -> dict[str, list[dict[str, Any]]]:
        """Those of `lateral`, in the directions that have any."""
        by_direction: dict[str, list[dict[str, Any]]] = {}
        for direction, rows in self.lateral.items():
            for row in rows:
                if self.result.building.role(row["storey"]) == role:
                    by_direction.setdefault(direction, []).append(row)
        return by_direction

    @cached_property
    def checked(self) -> list[dict[str, Any]]:
        """The rows of `lateral` that have a soft-storey check."""
        return [row for rows in self.lateral.values() for row in rows if row["p_soft"] is not None]

    def floor_scale(self, top: int) -> Scale:
        """For a small plot of a shape."""
        names = dict(enumerate(self.result.building.floor_names))
        return scales.floors(top, names, 6, margin=0.04 * top)

    @cached_property
    def series(self) -> list[dict[str, Any]]:
        """Storeys in series, of which one storey alone has none."""
        return list(self.summary.get("series_stiffness", ())) if self.storey_count > 1 else []

    def along(self, direction: str) -> str:
        return f" along {direction}" if len(self.result.building.directions) > 1 else ""

    @property
    def misfits(self) -> bool:
        return any(notice.code == "model_misfit" for notice in self.result.warnings)

    def is_measured(self, frequency: float) -> bool:
        """Whether the record was used at this frequency."""
        return is_used(frequency, self.result.band, exclusions(self.result))

    def listed(self, factors: Sequence[Factor]) -> str:
        """ "storeys 1–4 and 7", or the names of a model's own factors."""
        indices = [factor.index for factor in factors]
        return self.result.building.listed(indices, lambda name: f"“{printable(name, 40)}”")

    def _parts(self, solution: int, priors: Sequence[Prior]) -> list[Part]:
        weights = self.result.solution_weights(solution)
        rows = weights > 0
        weights = weights[rows]
        plain = self.result.plain.stiffness[rows]
        values = self.result.estimates.stiffness[rows]
        stats = statistics(values, weights, (plain, weights))
        unwidened = statistics(plain, weights) if self.result.widened else stats
        return list(map(Part, stats, unwidened, identified_factors(priors, values, weights)))


def places(reported: Sequence[Stats], plain: Sequence[Stats] = ()) -> int:
    """The decimal places for a column: enough for its usual interval, and for none to shrink
    to a point."""
    widths = [stats["q95"] - stats["q05"] for stats in (*reported, *plain)]
    usual = float(np.median(widths[: len(reported)])) if reported else 0.0
    return max(places_for(4 * usual), places_for(10 * min(widths, default=0.0)))


def interval(stats: Stats, digits: int, scale: float = 1.0, between: str = " – ") -> str:
    return between.join(decimal(scale * stats[end], digits) for end in ("q05", "q95"))


def kilonewtons(stiffness: float) -> str:
    """N/m as kN/m, to three figures and with no power of ten."""
    rounded = float(f"{stiffness / 1e3:.3g}")
    return decimal(rounded, 0) if abs(rounded) >= 100 else number(rounded)


def half_width(stats: Stats) -> float:
    """Half the 90 % interval, in per cent of the mean."""
    return 50 * (stats["q95"] - stats["q05"]) / stats["mean"]
