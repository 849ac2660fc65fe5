"""What spectra add to a structure's unknowns: damping, forces and noise."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from shm_update.jobs.priors import one_each
from shm_update.messages import InputError
from shm_update.models import Modes
from shm_update.models.close_modes import TrackedModes
from shm_update.models.parameters import Prior
from shm_update.spectra.likelihood import Dynamics
from shm_update.updating.data.spectra.mode_tracking import Tracking
from shm_update.updating.data.spectra.priors import (
    DAMPING_RATIO_SD,
    FORCE_RATIO_SD,
    FORCE_SLOPE_SD,
    default_force,
    default_noise,
)
from shm_update.updating.inputs import Inputs, RecordSetup

_NEAR_MODES = 5  # above the fitted ones, each with a force level of its own
_NEAR_THE_BAND = 1.2  # times its top: a mode that can come so close keeps a term of its own
_LUMP_RATIO = 1.4  # of frequency: far modes this close look alike from the band, and share a term
_FORCE_RATIO = Prior(lognormal=(1, FORCE_RATIO_SD))
_DAMPING_RATIO = Prior(lognormal=(1, DAMPING_RATIO_SD))
_SLOPE = Prior(normal=(0, FORCE_SLOPE_SD))
_CORRELATION = Prior(uniform=(-1, 1))
_WHITE = Prior(fixed=0)


@dataclass(frozen=True)
class ModePlan:
    """The part that each mode plays, lowest first."""

    fitted: int  # with their own damping and force
    reachable: int  # these can enter the band; the unfitted have damping near the fitted mean
    near: int  # the unfitted among these have a force near the fitted mean; the rest share one
    term_of_mode: np.ndarray  # of Eq. 27; its length is the number of modes kept

    @property
    def kept(self) -> int:
        return len(self.term_of_mode)

    @property
    def has_far_modes(self) -> bool:
        return self.kept > self.near


def plan_modes(inputs: Inputs, available: int, in_band: int | None = None) -> ModePlan:
    """Until the search has counted the modes `in_band`, the prior's median stands in."""
    analysis, top = inputs.job.analysis, inputs.band[1]
    nominal = inputs.nominal_frequency[:available]
    if analysis.modes and analysis.modes > len(nominal):
        raise InputError(
            f"{analysis.modes} modes are asked for, and the model has {len(nominal)} in reach",
            f"Ask for at most {len(nominal)}, or widen the band.",
            place="analysis.modes",
            code="bad_value",
        )
    lowest, central, _ = inputs.stiffness_range
    fitted = analysis.modes or in_band or max(1, int(np.sum(nominal * np.sqrt(central) <= top)))
    if analysis.method == "paper":
        return ModePlan(fitted, fitted, fitted, np.arange(fitted))
    softest = nominal * np.sqrt(lowest)
    near = min(fitted + _NEAR_MODES, len(nominal))
    reachable = int(np.clip(np.sum(softest <= top), fitted, near))
    separate = max(near, int(np.sum(softest <= _NEAR_THE_BAND * top)))
    lump = np.log(nominal[separate:] / nominal[separate - 1]) // np.log(_LUMP_RATIO)
    lumped = separate + np.unique(lump, return_inverse=True)[1]
    return ModePlan(fitted, reachable, near, np.concatenate([np.arange(separate), lumped]))


@dataclass(frozen=True)
class SetupColumns:
    """Where one record's own unknowns lie among all of them."""

    drive: str  # an excitation, or "base" where the base is measured
    force: slice
    force_ratio: slice
    noise: slice
    slope: int
    correlation: slice  # of the forces on close modes


class RecordUnknowns:
    """The unknowns as columns, and the dynamics that their values mean."""

    def __init__(
        self, inputs: Inputs, plan: ModePlan, floors: int, tracking: Tracking | None
    ) -> None:
        self.plan, self.tracking = plan, tracking
        self.names: list[str] = []
        self.priors: list[Prior] = []
        self.damping = self._add(
            _by_mode("damping", 0, plan.fitted),
            one_each(inputs.job.priors.damping, plan.fitted, "modes", "priors.damping"),
        )
        self._damping_ratio = self._add(
            _by_mode("damping ratio", plan.fitted, plan.reachable), [_DAMPING_RATIO]
        )
        self.setups = [
            self._add_setup(inputs, index, setup, floors)
            for index, setup in enumerate(inputs.setups)
        ]

    def _add(self, names: list[str], priors: Sequence[Prior]) -> slice:
        start = len(self.names)
        self.names += names
        self.priors += priors if len(priors) == len(names) else list(priors) * len(names)
        return slice(start, len(self.names))

    def _add_setup(
        self, inputs: Inputs, index: int, setup: RecordSetup, floors: int
    ) -> SetupColumns:
        plan, analysis, given = self.plan, inputs.job.analysis, inputs.job.priors
        drive = "base" if setup.data.base else analysis.excitation
        if drive in ("modal", "base"):
            levels, what = _by_mode("force_psd", 0, plan.fitted), "modes"
            ratios = _by_mode("force ratio", plan.fitted, plan.near)
            if plan.has_far_modes:
                ratios.append("force ratio far modes")
        else:
            levels, what = [f"force_psd {drive}"], "input"
            ratios = [
                f"force ratio floor {i + 1}" for i in range(floors if drive == "floors" else 0)
            ]
        forces = given.force_psd or [default_force(setup.data)]
        noises = default_noise(setup.data)
        if given.noise_psd:
            noises = one_each(given.noise_psd, len(noises), "channels", "priors.noise_psd")
        slopes = given.force_slope or [_WHITE if analysis.method == "paper" else _SLOPE]
        slope = one_each(slopes, len(inputs.setups), "records", "priors.force_slope")[index]
        tag = f" record {index + 1}" if len(inputs.setups) > 1 else ""
        close = self.tracking.correlated if self.tracking and drive == "modal" else []

        def add(names: list[str], priors: Sequence[Prior]) -> slice:
            return self._add([name + tag for name in names], priors)

        return SetupColumns(
            drive,
            add(levels, one_each(forces, len(levels), what, "priors.force_psd")),
            add(ratios, [_FORCE_RATIO]),
            add([f"noise_psd channel {i + 1}" for i in range(len(noises))], noises),
            add(["force_slope"], [slope]).start,
            add(
                [f"force correlation with the next, mode {mode + 1}" for mode in close],
                [_CORRELATION],
            ),
        )

    def modal_damping(self, values: np.ndarray) -> np.ndarray:
        return self._extended(values[:, self.damping], values[:, self._damping_ratio], False)

    def dynamics(
        self,
        values: np.ndarray,
        modes: Modes,
        columns: SetupColumns,
        shapes: np.ndarray,
        floor_shapes: np.ndarray,
    ) -> Dynamics:
        force, ratio = values[:, columns.force], values[:, columns.force_ratio]
        loads = None
        if columns.drive == "floors":
            force, loads = force * ratio, floor_shapes.transpose(0, 2, 1)
        elif columns.drive != "modal":
            loads = -modes.participation[:, None, :]
        if columns.drive in ("modal", "base"):
            force = self._extended(force, ratio, self.plan.has_far_modes)
        noise, slope = values[:, columns.noise], values[:, columns.slope]
        damping = self.modal_damping(values)
        by_order = Dynamics(modes.frequency, shapes, damping, force, noise, slope, loads)
        return self._tracked(by_order, values, modes, columns) if self.tracking else by_order

    def _tracked(
        self, by_order: Dynamics, values: np.ndarray, modes: Modes, columns: SetupColumns
    ) -> Dynamics:
        """With the values taken as those of the nominal modes, whatever their order now."""
        assert self.tracking and isinstance(modes, TrackedModes)
        tracking, plan = self.tracking, self.plan
        directions = tracking.directions(modes.overlap)

        def split(by_mode: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
            far = by_mode[:, -1:] if plan.has_far_modes else by_mode.mean(axis=1, keepdims=True)
            return by_mode[:, : plan.near], far

        tracked = by_order._replace(
            damping=tracking.handed_on(directions, *split(by_order.damping))
        )
        if columns.drive == "base":
            return tracked._replace(force=tracking.handed_on(directions, *split(tracked.force)))
        if columns.drive == "modal":
            levels, correlation = split(tracked.force), values[:, columns.correlation]
            force, cross = tracking.forces(directions, *levels, correlation)
            return tracked._replace(force=force, cross=cross)
        return tracked

    def _extended(self, fitted: np.ndarray, ratio: np.ndarray, last_is_shared: bool) -> np.ndarray:
        """The fitted modes' values, then the others' as ratios to the fitted mean."""
        count = fitted.shape[1]
        with_ratio = count + ratio.shape[1]
        if count == self.plan.kept:
            return fitted
        values = np.empty((len(fitted), self.plan.kept))
        mean = fitted.mean(axis=1, keepdims=True)
        values[:, :count] = fitted
        values[:, count:with_ratio] = mean * ratio
        values[:, with_ratio:] = mean * ratio[:, -1:] if last_is_shared else mean
        return values


def _by_mode(name: str, after: int, last: int) -> list[str]:
    return [f"{name} mode {mode}" for mode in range(after + 1, last + 1)]
