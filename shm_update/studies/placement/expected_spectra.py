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
from shm_update.studies.placement.fisher_information import SteppedSpectra
from shm_update.updating.data.spectra.inputs import Inputs
from shm_update.updating.data.spectra.priors import DAMPING_RATIO_SD, FORCE_RATIO_SD, FORCE_SLOPE_SD
from shm_update.updating.data.spectra.unknowns import plan_modes
from shm_update.updating.simulate import modal_values

_UNKNOWN_LEVEL = 6.0  # sd of ln: a run takes this prior from its record, and it is about as wide
_MOST_MODES = 60  # further ones add next to nothing inside the band
_LEAST_NOISE = 1e-10  # of the highest peak: less is lost in the rounding of the derivatives
_NODE_SPACING = 0.7  # of the distance to the nearest pole
_WIDEST_SPACING = 0.08  # of the frequency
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
        self._unknowns = [each for each in self._all_unknowns() if each.prior_sd]
        self.free_factors = np.flatnonzero(
            [prior.fixed is None for prior in inputs.structure_priors]
        )
        self.prior_sd = np.array([each.prior_sd for each in self._unknowns])
        """Of each unknown; the free stiffness factors come first."""
        # A level that is known still has its row, and a prior too narrow to matter.
        self.noise_prior_sd = max(
            _level_sds(job.priors.noise_psd, 1, "channels", "noise_psd")[0], 1e-6
        )

    def _all_unknowns(self) -> list[_Unknown]:
        plan, priors = self._plan, self._inputs.job.priors
        stiffness = [log_sd(prior) for prior in self._inputs.structure_priors]
        damping = _level_sds(priors.damping, plan.fitted, "modes", "damping")
        damping += [DAMPING_RATIO_SD] * (plan.reachable - plan.fitted)
        if self._excitation == "modal":
            force = _level_sds(priors.force_psd, plan.fitted, "modes", "force_psd")
            force += [FORCE_RATIO_SD] * (plan.near - plan.fitted)
            shared = FORCE_RATIO_SD * (len(self._force) > plan.near)
        else:
            force = [FORCE_RATIO_SD] * len(self._force) * (self._excitation == "floors")
            shared = _level_sds(priors.force_psd, 1, "input", "force_psd")[0]
        slope = priors.force_slope[0].quantile(_SHARES) if priors.force_slope else None
        by_kind = {"stiffness": stiffness, "damping": damping, "force": force}
        return [
            *(_Unknown(kind, i, sd) for kind, sds in by_kind.items() for i, sd in enumerate(sds)),
            _Unknown("force", slice(plan.near * (self._excitation == "modal"), None), shared),
            _Unknown(
                "slope", 0, FORCE_SLOPE_SD if slope is None else float((slope - slope[0]).std())
            ),
        ]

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
        tilt = (f**self._simulation.force_slope * (f / reference) ** (values["slope"] - 1))[
            ..., None
        ]
        loads: np.ndarray | None = None
        inputs, shapes = shapes, np.pad(shapes, ((0, 0), (0, 0), (1, 0)))
        if self._excitation == "modal":
            gain = np.abs(response) ** 2 * values["force"][:, None] * tilt
            peak = np.max(gain[0] @ shapes[0] ** 2)
        else:
            if self._excitation == "ground":  # it also moves the floors directly, as one more mode
                inputs = np.column_stack([-participation, np.ones(models)])[..., None]
                shapes = np.concatenate([shapes, np.tile(self._direct, (models, 1, 1))], axis=1)
                response = np.pad(response, ((0, 0), (0, 0), (0, 1)), constant_values=1)
            gain, loads = response * np.sqrt(tilt), inputs * np.sqrt(values["force"])[:, None]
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
                "nothing of the band is left", "Exclude less.", place="analysis.exclude"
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
