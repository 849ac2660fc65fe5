"""What a placement found, what to beware of, and its summary."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from shm_update.execution.tasks import Failure
from shm_update.jobs.spec import Job
from shm_update.models.outline import Outline
from shm_update.notices import Notice, warning_rows
from shm_update.studies.placement.layout_search import Choice
from shm_update.studies.sites import SensorSites
from shm_update.studies.trials import Outcome
from shm_update.updating.data.choice import kind_of
from shm_update.updating.data.scorer import Layout, Scored
from shm_update.updating.identifiability import listed
from shm_update.updating.results.summary import floor_names

PLACEMENT_FORMAT = 1  # the version of summary.json's layout
_POORLY_KNOWN = 0.3  # of the prior's sd; beyond it the linear prediction is rough
_FAR_WIDER = 2.0  # than predicted, which one record's chance does not explain


@dataclass(frozen=True)
class Confirmation:
    """A full run of one layout, on the first of the placement's buildings."""

    sites: Layout
    floors: Layout
    predicted_sd: np.ndarray  # by factor, for that building
    outcome: Outcome | Failure | None = None

    @property
    def run(self) -> Outcome | None:
        return self.outcome if isinstance(self.outcome, dict) else None


@dataclass(frozen=True)
class RankedLayouts:
    job: Job  # as it was planned for: no records, and a whole [simulation]
    seed: int
    outline: Outline
    sites: SensorSites
    band: tuple[float, float]
    modes_in_band: int
    buildings: np.ndarray  # (buildings, factors), over which scores are averaged
    prior_sd: np.ndarray  # by factor
    choice: Choice
    focus: tuple[int, ...]  # the factors that the score is about
    exhaustive: bool
    layouts: tuple[Scored, ...]  # best first
    named: tuple[Scored, ...]  # by the user, whether or not they are among `layouts`
    by_sensors: tuple[Scored, ...]  # the first layout, with fewer and with more
    by_duration: dict[float, Scored]  # the first layout, by seconds of record
    confirmations: tuple[Confirmation, ...]

    @property
    def forbidden(self) -> list[int]:
        """Above the base."""
        allowed = self.sites.floors(self.choice.required + self.choice.optional)
        return [floor for floor in range(1, len(self.outline.floors) + 1) if floor not in allowed]

    @property
    def scores_all(self) -> bool:
        """Whether the score is about every factor but those of twist, which are never scored."""
        each_way = len(self.outline.factor_names) // len(self.outline.directions)
        return len(self.focus) == each_way * len(self.outline.directions[:2])

    @property
    def channels(self) -> list[dict[str, Any]]:
        """The recommended sensors, as a job's `channels` give their places."""
        return [place.as_keys() for place in self.sites.at(self.recommended.sites)]

    def by_storey(self, by_factor: np.ndarray) -> list[float]:
        return by_factor[list(self.outline.factor_of_storey)].tolist()

    def rank(self, sites: Layout) -> int | None:
        ranks = (rank for rank, layout in enumerate(self.layouts, 1) if layout.sites == sites)
        return next(ranks, None)

    def confirmation(self, sites: Layout) -> Confirmation | None:
        return next((check for check in self.confirmations if check.sites == sites), None)

    @property
    def averaged(self) -> list[int]:
        """The factors behind a mean or a worst sd: the ordinary storeys' among those in focus.
        A basement's factor is many times theirs, and its sd would drown the rest."""
        outline = self.outline
        special = {
            row.factor
            for row in outline.quantities
            if row.storey and outline.role(row.storey) != "ordinary"
        }
        return [factor for factor in self.focus if factor not in special] or list(self.focus)

    def mean_sd(self, sd: np.ndarray) -> float:
        return float(sd[self.averaged].mean())

    def worst_sd(self, sd: np.ndarray) -> float:
        return float(sd[self.averaged].max())

    def run_sd(self, run: Outcome) -> np.ndarray:
        """By factor."""
        sd = np.zeros(len(self.outline.factor_names))
        sd[list(self.outline.factor_of_storey)] = [row["sd"] for row in run["stiffness"]]
        return sd

    def doubt(self, confirmation: Confirmation) -> Notice | None:
        """Why a full run does not bear out the layout's score, if it does not."""
        floors, run = confirmation.floors, confirmation.run
        noun = "floors" if len(floors) > 1 else "floor"
        name = f"{noun} {', '.join(map(self.outline.floor_label, floors))}"
        if isinstance(confirmation.outcome, Failure):
            cause = confirmation.outcome.message
            return Notice("run_failed", f"The full run for {name} failed: {cause}")
        if run is None:
            return None
        if len(run["solutions"]) > 1:
            weights = ", ".join(
                f"{100 * solution['weight']:.0f} %" for solution in run["solutions"]
            )
            return Notice(
                "multiple_solutions",
                f"The record of {name} fits {len(run['solutions'])} separate sets of stiffness "
                f"(weights {weights}), which the score cannot see. Choose a layout with one "
                "solution, add a sensor, or rule some out with the stiffness prior.",
            )
        if any(warning["code"] == "not_converged" for warning in run["warnings"]):
            return Notice(
                "not_converged",
                f"The full run for {name} did not converge, so it confirms nothing. Raise "
                "`max_calls` or `samples_per_level` in [sampler], or narrow the priors.",
            )
        ratio = self.mean_sd(self.run_sd(run)) / self.mean_sd(confirmation.predicted_sd)
        if ratio > _FAR_WIDER:
            return Notice(
                "wider_than_predicted",
                f"The full run for {name} gave sds {ratio:.1f} times those predicted. Go by the "
                "run, and prefer a layout whose run agrees with its prediction.",
            )
        return None

    @property
    def assumption(self) -> str:
        """What the predictions take the building to be."""
        return kind_of(self.job).scorer.assumption

    @property
    def recommended(self) -> Scored:
        """The best layout that a full run bears out; failing that, the first."""
        sound = {check.sites for check in self.confirmations if check.run and not self.doubt(check)}
        return next((layout for layout in self.layouts if layout.sites in sound), self.layouts[0])

    @property
    def warnings(self) -> tuple[Notice, ...]:
        notices = list(filter(None, map(self.doubt, self.confirmations)))
        notices += self.job.notices
        sd = self.recommended.sd
        poor = [
            factor for factor in self.focus if sd[factor] > _POORLY_KNOWN * self.prior_sd[factor]
        ]
        if poor and kind_of(self.job).scorer.sds_fall_to_nothing:
            names = list(map(self.outline.factor_label, poor))
            message = (
                f"Even the best layout leaves {listed(names)} "
                "with much of the prior's spread, where the predicted sds are rough. Add sensors, "
                f"widen the band to more modes, or {self.outline.how_to_simplify}."
            )
            notices.append(Notice("not_identified", message))
        if self.job.simulation and self.job.simulation.stiffness_factor:
            notices += self._first_at_a_bound()
        return tuple(notices)

    def _first_at_a_bound(self) -> list[Notice]:
        """The first warning of a full run that the job's building lies at a prior's bound."""
        for confirmation in self.confirmations:
            for warning in (confirmation.run or {}).get("warnings", ()):
                if warning["code"] == "at_prior_bound":
                    return [Notice("at_prior_bound", f"In a full run: {warning['message']}")]
        return []

    def summary(self) -> dict[str, Any]:
        """The content of summary.json."""
        return {
            "format": PLACEMENT_FORMAT,
            "title": self.job.title,
            **floor_names(self.outline),
            "sensors": self.choice.sensors,
            "search": "exhaustive" if self.exhaustive else "exchanges",
            "draws": len(self.buildings),
            "seed": self.seed,
            "recommended": list(self.recommended.floors),
            "layouts": [self._entry(layout) for layout in self.layouts],
            "named": [
                {"rank": self.rank(layout.sites)} | self._entry(layout) for layout in self.named
            ],
            "confirmed": list(map(self._confirmed, self.confirmations)),
            "by_sensors": [self._entry(layout) for layout in self.by_sensors],
            "by_duration": [
                {"duration": seconds} | self._entry(layout)
                for seconds, layout in self.by_duration.items()
            ],
            "warnings": warning_rows(self.warnings),
        }

    def _places(self, layout: Layout) -> dict[str, Any]:
        channels = [place.as_keys() for place in self.sites.at(layout)]
        floors = {"floors": list(self.sites.floors(layout))}
        return floors if self.sites.are_floors else floors | {"channels": channels}

    def _entry(self, layout: Scored) -> dict[str, Any]:
        sd = self.by_storey(layout.sd)
        return self._places(layout.sites) | {"score": layout.score, "stiffness_sd": sd}

    def _confirmed(self, confirmation: Confirmation) -> dict[str, Any]:
        entry = self._places(confirmation.sites) | {
            "predicted_sd": self.by_storey(confirmation.predicted_sd)
        }
        if isinstance(confirmation.outcome, Failure):
            return entry | {"error": confirmation.outcome.message}
        run = confirmation.run or {}
        return entry | {key: run.get(key) for key in ("stiffness", "solutions", "warnings")}
