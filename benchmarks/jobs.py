"""Simulated buildings with known truth, for the studies here and for the tests."""

from __future__ import annotations

import tempfile
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

import shm_update
from shm_update.jobs.spec import Job
from shm_update.models import build_structure
from shm_update.updating.examples import case_job, case_record

TEN_STOREYS = {"storeys": 10, "mass": 1e6, "stiffness": 2e9}


@dataclass(frozen=True)
class Trial:
    """The job has no [simulation] table, so the truth cannot reach the run."""

    job: Job
    truth: dict[str, np.ndarray]  # stiffness, frequency and damping


def simulated(
    structure: dict[str, Any],
    simulation: dict[str, Any],
    seed: int,
    setups: list[list[int]] | None = None,
    **tables: Any,
) -> Trial:
    """Each of `setups` lists the floors of one record."""
    records = []
    for index, floors in enumerate(setups or [simulation["floors"]]):
        source = {"structure": structure, "simulation": simulation | {"floors": floors}}
        records.append(shm_update.simulate(source, seed=1000 * index + seed).table())
    job = Job.parse({"structure": structure, "records": records, **tables})
    return Trial(job, _truth(Job.parse(source)))


def case(number: int, seed: int, method: str = "calibrated") -> Trial:
    job = case_job(number, case_record(seed), method)
    return Trial(job.changed(simulation=None), _truth(job))


def random_building(seed: int) -> Trial:
    """3–12 storeys of unequal mass, 0.5–5 % damping, 5–60 minutes; stiffness from the prior."""
    rng = np.random.default_rng([seed, 77])
    storeys = int(rng.integers(3, 13))
    structure = {
        "storeys": storeys,
        "mass": (5e5 * rng.uniform(0.6, 1.4, storeys)).tolist(),
        "stiffness": (6e8 * np.linspace(1.2, 0.8, storeys)).tolist(),
    }
    sensors = int(rng.integers(max(2, storeys // 3), max(3, storeys // 2) + 1))
    floors = [*sorted(rng.choice(np.arange(1, storeys), sensors - 1, replace=False)), storeys]
    simulation = {
        "stiffness_factor": np.exp(rng.uniform(np.log(0.5), np.log(1.5), storeys)).tolist(),
        "damping": np.exp(rng.uniform(np.log(0.005), np.log(0.05), storeys)).tolist(),
        "force_psd": (1e-8 * np.exp(rng.uniform(-1, 1, storeys))).tolist(),
        "noise_psd": (1e-8 * np.exp(rng.uniform(-1, 1, sensors))).tolist(),
        "duration": 60 * float(rng.uniform(5, 60)),
        "floors": [int(floor) for floor in floors],
    }
    priors = {
        "stiffness_factor": {"log_uniform": [0.5, 1.5]},
        "damping": {"log_uniform": [0.005, 0.05]},
    }
    return simulated(structure, simulation, seed, priors=priors, analysis={"modes": storeys})


def excited(kind: str, seed: int) -> Trial:
    """Five storeys under "floors" or "ground" forces, on a measured "base", or "roving"."""
    rng = np.random.default_rng([seed, 78])
    structure = {"storeys": 5, "mass": [6e5, 5e5, 5e5, 5e5, 4e5], "stiffness": 6e8}
    excitation = {"base": "ground", "roving": "modal"}.get(kind, kind)
    simulation = {
        "stiffness_factor": np.exp(rng.uniform(-0.4, 0.2, 5)).tolist(),
        "damping": np.exp(rng.uniform(np.log(0.008), np.log(0.03), 5)).tolist(),
        "force_slope": 0.0 if kind == "base" else float(rng.uniform(-1, 0.5)),
        "force_psd": 1e-7 if excitation == "ground" else 1e-8,
        "excitation": excitation,
        "duration": 900,
    }
    setups = {"base": [[0, 2, 5]], "roving": [[1, 5], [3, 5]]}.get(kind, [[1, 3, 5]])
    return simulated(structure, simulation, seed, setups, analysis={"excitation": excitation})


def wrong_masses(seed: int) -> Trial:
    """Five storeys whose masses are off by an sd of 15 %, which the model takes as equal."""
    rng = np.random.default_rng([seed, 81])
    model = {"storeys": 5, "mass": 5e5, "stiffness": 6e8}
    errors = np.exp(0.15 * rng.standard_normal(5))
    building = model | {"mass": (5e5 * errors / errors.mean()).tolist()}
    made = simulated(building, _five_storeys(rng), seed)
    return Trial(made.job.changed(structure=model), made.truth)


def flexible_beams(seed: int) -> Trial:
    """A frame whose joints turn against its beams, modelled as a shear building."""
    rng = np.random.default_rng([seed, 82])
    # For a storey of height 1 and shear stiffness 12: sway and rotation at its foot, then its head.
    column = np.array([[12, 6, -12, 6], [6, 4, -6, 2], [-12, -6, 12, -6], [6, 2, -6, 4]])
    frame = np.diag([0, 12 * rng.uniform(1, 4)] * 6)
    for storey in range(5):
        frame[2 * storey : 2 * storey + 4, 2 * storey : 2 * storey + 4] += column
    sway = 6e8 / 12 * np.linalg.inv(np.linalg.inv(frame[2:, 2:])[::2, ::2])
    simulation = _five_storeys(rng) | {"stiffness_factor": 1.0}
    with tempfile.TemporaryDirectory() as folder:
        np.save(mass := Path(folder, "mass.npy"), np.full(5, 5e5))
        np.save(stiffness := Path(folder, "stiffness.npy"), (sway + sway.T) / 2)
        building = {"mass_matrix": mass, "stiffness_matrices": {"frame": stiffness}}
        made = simulated(building | {"floors": [1, 2, 3, 4, 5]}, simulation, seed)
    job = made.job.changed(structure={"storeys": 5, "mass": 5e5, "stiffness": 5e8})
    return Trial(job, {name: made.truth[name] for name in ("frequency", "damping")})


def _five_storeys(rng: np.random.Generator) -> dict[str, Any]:
    return {
        "stiffness_factor": rng.uniform(0.7, 1.1, 5).tolist(),
        "damping": float(rng.uniform(0.01, 0.02)),
        "floors": [[1, 3, 5], [2, 4, 5], [1, 2, 3, 4, 5]][rng.integers(3)],
    }


def two_storeys(seed: int) -> Trial:
    """One roof sensor cannot tell stiffnesses (k, k) from (2k, k/2)."""
    structure = {"storeys": 2, "mass": 1e5, "stiffness": 4e7}
    return simulated(structure, {"floors": [2], "duration": 600}, seed)


def tall(storeys: int, sensors: int, seed: int, groups: int | None = None, **changes: Any) -> Trial:
    rng = np.random.default_rng([seed, 79])
    structure: dict[str, Any] = {"storeys": storeys, "mass": 1e6, "stiffness": 2e9}
    if groups:
        structure["groups"] = [g.tolist() for g in np.array_split(range(1, storeys + 1), groups)]
    simulation = {
        "stiffness_factor": rng.uniform(0.7, 1.1, groups or storeys).tolist(),
        "floors": np.linspace(0, storeys, sensors + 1)[1:].round().astype(int).tolist(),
    }
    return simulated(structure, simulation | changes, seed)


def holds(rows: list[dict[str, float]], truth: np.ndarray) -> list[bool]:
    """Whether each 90 % interval holds its true value. Modes above the band have no row."""
    return [bool(row["q05"] <= true <= row["q95"]) for row, true in zip(rows, truth, strict=False)]


def held(summary: dict[str, Any], truth: dict[str, np.ndarray]) -> dict[str, list[bool]]:
    rows = {name: [mode[name] for mode in summary["modes"]] for name in ("frequency", "damping")}
    rows["stiffness"] = list({row["name"]: row for row in summary["stiffness"]}.values())
    return {name: holds(rows[name], truth[name]) for name in truth}


def _truth(job: Job) -> dict[str, np.ndarray]:
    assert job.simulation is not None
    structure = build_structure(job.structure)
    factors = np.resize(job.simulation.stiffness_factor or 1.0, len(structure.factor_names))
    frequency = structure.solver([], structure.mode_count)(factors[None]).frequency[0]
    damping = np.resize(job.simulation.damping, len(frequency))
    return {"stiffness": factors, "frequency": frequency, "damping": damping}
