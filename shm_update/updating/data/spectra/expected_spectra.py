"""The spectra that a planned record would have, with the unknowns that a run would give them."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from shm_update.jobs.priors import one_each
from shm_update.messages import InputError
from shm_update.models import Location, Structure
from shm_update.models.parameters import Prior
from shm_update.numerics.finite_differences import STEP
from shm_update.spectra.data import DERIVATIVES
from shm_update.updating.data.spectra.fisher_information import SteppedSpectra
from shm_update.updating.data.spectra.priors import DAMPING_RATIO_SD, FORCE_RATIO_SD, FORCE_SLOPE_SD
from shm_update.updating.data.spectra.unknowns import plan_modes
from shm_update.updating.inputs import Inputs
from shm_update.updating.simulate import modal_values

_UNKNOWN_LEVEL = 6.0  # sd of ln: a run takes this prior from its record, and it is about as wide
_MOST_MODES = 60  # further ones add next to nothing inside the band
_LEAST_NOISE = 1e-10  # of the highest peak: less is lost in the rounding of the derivatives
_NODE_SPACING = 0.7  # of the distance to the nearest pole: the sum is smooth on that scale
_WIDEST_SPACING = 0.08  # of the frequency, far from any pole
_KNOWN_LEVEL = 1e-6  # sd of ln: a level that is fixed still has its row, with a prior this narrow
_SHARES = (np.arange(200) + 0.5) / 200  # quantiles that give a prior's sd to about 1 %


@dataclass(frozen=True)
class _Unknown:
    kind: str
    members: int | slice  # the entries of that kind that it scales
    prior_sd: float


def log_sd(prior: Prior) -> float:
    return 0.0 if prior.fixed is not None else float(np.log(prior.quantile(_SHARES)).std())


class SpectraPlan:
    """`inputs` has no records; `structure` is its prepared form; `noise` is by floor, from 0."""

    def __init__(self, inputs: Inputs, structure: Structure, noise: np.ndarray) -> None:
        job = inputs.job
        assert job.simulation
        self._inputs, self._simulation, self._noise = inputs, job.simulation, noise
        self._excitation = job.analysis.excitation
        self._plan = plan_modes(inputs, structure.mode_count)
        modes = min(structure.mode_count, max(_MOST_MODES, self._plan.near + 1))
        self._solve = structure.solver(structure.floors, modes)
        damping, force = modal_values(job.simulation, self._excitation, inputs.structure, structure)
        self._damping = damping[:modes]
        self._force = force[:modes] if self._excitation == "modal" else force
        if self._excitation == "ground":
            self._direct = structure.ground_influence([Location(floor=0), *structure.floors])
        self._unknowns = [unknown for unknown in self._all_unknowns() if unknown.prior_sd]
        self.free_factors = np.flatnonzero(
            [prior.fixed is None for prior in inputs.structure_priors]
        )
        self.prior_sd = np.array([unknown.prior_sd for unknown in self._unknowns])
        """Of each unknown; the free stiffness factors come first."""
        (noise_sd,) = _level_sds(job.priors.noise_psd, 1, "channels", "noise_psd")
        self.noise_prior_sd = max(noise_sd, _KNOWN_LEVEL)

    def _all_unknowns(self) -> list[_Unknown]:
        plan, priors = self._plan, self._inputs.job.priors
        stiffness = [log_sd(prior) for prior in self._inputs.structure_priors]
        damping = _level_sds(priors.damping, plan.fitted, "modes", "damping")
        damping += [DAMPING_RATIO_SD] * (plan.reachable - plan.fitted)
        if self._excitation == "modal":
            force = _level_sds(priors.force_psd, plan.fitted, "modes", "force_psd")
            force += [FORCE_RATIO_SD] * (plan.near - plan.fitted)
            far_sd = FORCE_RATIO_SD if len(self._force) > plan.near else 0.0
            shared_force = _Unknown("force", slice(plan.near, None), far_sd)
        else:
            force = [FORCE_RATIO_SD] * len(self._force) if self._excitation == "floors" else []
            (level_sd,) = _level_sds(priors.force_psd, 1, "input", "force_psd")
            shared_force = _Unknown("force", slice(None), level_sd)
        slope_sd = FORCE_SLOPE_SD
        if priors.force_slope:
            slopes = priors.force_slope[0].quantile(_SHARES)
            slope_sd = float((slopes - slopes[0]).std())  # exactly 0 if it is fixed
        unknowns = []
        for kind, sds in (("stiffness", stiffness), ("damping", damping), ("force", force)):
            unknowns += [_Unknown(kind, member, sd) for member, sd in enumerate(sds)]
        return [*unknowns, shared_force, _Unknown("slope", 0, slope_sd)]

    def spectra(self, factors: np.ndarray) -> SteppedSpectra:
        models = len(self._unknowns) + 1
        given = {"stiffness": factors, "damping": self._damping, "force": self._force}
        values = {kind: np.tile(value, (models, 1)) for kind, value in given.items()}
        values["slope"] = np.ones((models, 1))
        for model, unknown in enumerate(self._unknowns, 1):
            values[unknown.kind][model, unknown.members] *= 1 + STEP
        # Only a change of stiffness changes the modes.
        distinct = len(self.free_factors) + 1
        source = np.where(np.arange(models) < distinct, np.arange(models), 0)
        natural, shapes, participation = (
            part[source] for part in self._solve(values["stiffness"][:distinct])
        )
        f, widths = self._nodes(natural[0])
        ratio = natural[:, None] / f[:, None]
        response = 1 / (1 - ratio**2 - 2j * values["damping"][:, None] * ratio)
        reference = np.sqrt(np.prod(self._inputs.band))
        tilt = f**self._simulation.force_slope * (f / reference) ** (values["slope"] - 1)
        tilt = tilt[..., None]
        loads: np.ndarray | None = None
        inputs = shapes
        shapes = np.pad(shapes, ((0, 0), (0, 0), (1, 0)))  # the base has no modal motion
        if self._excitation == "modal":
            gain = np.abs(response) ** 2 * values["force"][:, None] * tilt
            peak = np.max(gain[0] @ shapes[0] ** 2)
        else:
            if self._excitation == "ground":  # it also moves the floors directly, as one more mode
                inputs = np.column_stack([-participation, np.ones(models)])[..., None]
                shapes = np.concatenate([shapes, np.tile(self._direct, (models, 1, 1))], axis=1)
                response = np.pad(response, ((0, 0), (0, 0), (0, 1)), constant_values=1)
            gain = response * np.sqrt(tilt)
            loads = inputs * np.sqrt(values["force"])[:, None]
            peak = np.max(np.abs(gain[0]) ** 2 * np.sum(loads[0] ** 2, axis=1) @ shapes[0] ** 2)
        as_acceleration = (2 * np.pi * f) ** (2 * DERIVATIVES[self._simulation.quantity])
        noise = np.maximum(np.outer(as_acceleration, self._noise), _LEAST_NOISE * peak)
        return SteppedSpectra(widths * self._simulation.duration, noise, shapes, gain, loads)

    def _nodes(self, natural: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Frequencies and widths for a sum over the band: close at the peaks, wide between."""
        # Inputs that drive several modes also make troughs, as sharp as peaks and anywhere.
        widest = _WIDEST_SPACING if self._excitation == "modal" else _WIDEST_SPACING / 3

        def density(log_f: np.ndarray) -> np.ndarray:
            squares = (log_f[:, None] - np.log(natural)) ** 2 + self._damping**2
            return np.sqrt(np.sum(1 / squares, axis=1) / _NODE_SPACING**2 + widest**-2)

        around = np.log(natural) + self._damping * np.sinh(np.linspace(-8, 8, 161))[:, None]
        nodes, widths = [], []
        for low, high in _kept(self._inputs.band, self._inputs.job.analysis.exclude):
            ends = np.log([low, high])
            fine = np.unique([*np.linspace(ends[0], ends[1], 500), *around.clip(*ends).ravel()])
            passed = np.append(0, np.cumsum(density((fine[1:] + fine[:-1]) / 2) * np.diff(fine)))
            count = int(np.ceil(passed[-1]))
            log_f = np.interp((np.arange(count) + 0.5) * passed[-1] / count, passed, fine)
            nodes += np.exp(log_f).tolist()
            widths += (np.exp(log_f) * passed[-1] / count / density(log_f)).tolist()
        if not nodes:
            raise InputError(
                "nothing of the band is left",
                "Exclude less.",
                place="analysis.exclude",
                code="bad_value",
            )
        return np.array(nodes), np.array(widths)


def _kept(
    band: tuple[float, float], exclude: Sequence[tuple[float, float]]
) -> list[tuple[float, float]]:
    parts = [band]
    for start, stop in exclude:
        cut = [((low, min(high, start)), (max(low, stop), high)) for low, high in parts]
        parts = [(low, high) for pair in cut for low, high in pair if low < high]
    return parts


def _level_sds(priors: list[Prior] | None, count: int, what: str, key: str) -> list[float]:
    sds = [log_sd(prior) for prior in priors] if priors else [_UNKNOWN_LEVEL]
    return one_each(sds, count, what, f"priors.{key}")
