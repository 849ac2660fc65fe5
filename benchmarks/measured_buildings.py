"""The built-in building on measured structures. SHM_UPDATE_TEST_DATA names the records' folder.

python -m benchmarks.measured_buildings [--only e_defense steel_frame ...]
"""

from __future__ import annotations

import csv
import os
import time
from pathlib import Path
from typing import Any

import numpy as np

import shm_update
from benchmarks.harness import options, print_table
from shm_update.modal.measured import mac
from shm_update.updating.results.statistics import weighted_quantiles
from shm_update.updating.updated_model import UpdatedModel

Job = dict[str, Any]

E_DEFENSE_FREQUENCY = [0.8652, 2.6868, 4.8491]
E_DEFENSE_SHAPES = [
    [0.1973, 0.3920, 0.5787, 0.7519, 0.9025, 1],
    [-0.6084, -0.8950, -0.7511, -0.2207, 0.5054, 1],
    [0.9040, 0.6202, -0.4604, -0.9678, -0.0498, 1],
]
E_DEFENSE_DESIGN = [115.5, 109.2, 107.3, 102.8, 102.8, 99.0, 96.3, 93.8, 87.6]  # MN/m
E_DEFENSE_DESIGN += [84.0, 82.4, 78.8, 71.2, 66.0, 61.9, 56.2, 49.1, 36.3]


def e_defense(folder: Path | None = None, modes: int = 2, design: bool = False) -> Job:
    """NIED's 18-storey steel frame at a third of full size, as Yang Wang's group identified it."""
    weights = [208e3] * 11 + [206e3] * 6 + [202e3]
    structure = {"height": "1.4 m", "mass": [each / 9.81 for each in weights], "system": "auto"}
    structure |= {"stiffness": [f"{each} MN/m" for each in E_DEFENSE_DESIGN]} if design else {}
    measured = {
        "channels": [{"floor": floor} for floor in range(3, 19, 3)],
        "frequency": E_DEFENSE_FREQUENCY[:modes],
        "shapes": E_DEFENSE_SHAPES[:modes],
    }
    return {"structure": structure, "measured_modes": measured}


def e_defense_with_design(folder: Path | None = None) -> Job:
    return e_defense(design=True)


def steel_frame(folder: Path) -> Job:
    """Bauhaus-Universität Weimar's five storeys, in eight setups. No mass is given."""
    folder = folder / "steel-frame-roving"
    nodes = {
        int(n): (x / 100, y / 100) for n, x, y, _ in np.loadtxt(folder / "grid.txt", skiprows=1)
    }
    setups: dict[int, list[dict]] = {}
    for row in csv.DictReader((folder / "channels.csv").read_text().splitlines()):
        channel = {"column": int(row["column"]), "floor": int(row["floor"])}
        channel["at"] = nodes[int(row["node"])]
        if row["name"].startswith("ref"):
            channel |= {"direction": row["name"][-1], "unit": "m/s2", "scale": 0.5}
        else:  # a laser's beam slants, and the floors move in their plane
            scale = 1 / np.cos(np.radians(float(row["elevation_deg"])))
            channel |= {"direction": float(row["azimuth_deg"]), "unit": "m/s", "scale": scale}
        setups.setdefault(int(row["setup"]), []).append(channel)
    records = [
        {"file": folder / f"setup-{setup:02}.npy", "sampling_rate": 64, "channels": channels}
        for setup, channels in setups.items()
    ]
    structure = {"height": [0.192, 0.2, 0.2, 0.2, 0.188], "plan": [0.362, 0.362]}
    return {"structure": structure, "records": records}


def palisaden(folder: Path) -> Job:
    """Eight timber storeys, six roof channels. Sizes and places are those of pyOMA2's sketch."""
    points = [[-5.5, 3]] * 2 + [[3.5, 3]] * 2 + [[-2.5, -3]] * 2
    ways = zip(["-x", "-y", "-x", "-y", "-x", "y"], points, strict=True)
    channels = [
        {"column": column, "floor": 8, "direction": way, "at": at}
        for column, (way, at) in enumerate(ways, 1)
    ]
    record = {"file": folder / "palisaden" / "roof.npy", "sampling_rate": 100, "unit": "m/s2"}
    structure = {"storeys": 8, "height": 2.5, "plan": [15, 10]}
    return {"structure": structure, "records": [record | {"channels": channels}]}


def berkeley(folder: Path) -> Job:
    """USGS station 1103 in the earthquake of 2018, with x along 81°. The files give no sizes or
    places in plan, so those are assumed."""
    east, west, corner = [12, 0], [-12, 0], [-24, -11]
    sensors = [("HN2", "BE", 0, "y", east), ("HN3", "BE", 0, "-x", east)]
    sensors += [("HN2", "4E", 3, "-y", east), ("HN2", "4W", 3, "-y", west)]
    sensors += [("HN2", "RC", 13, "-y", [0, 0]), ("HN2", "RE", 13, "-y", east)]
    sensors += [("HN3", "RE", 13, "-x", east), ("HN3", "RW", 13, "x", west)]
    sensors += [("HN2", "RS", 13, "-y", corner), ("HN3", "RS", 13, "x", corner)]
    channels = [
        {"file": folder / "berkeley-13-storey" / f"1103.{code}.NP.{place}_a.smc", "column": 1}
        | {"name": f"{place} {code}", "floor": floor, "direction": way, "at": at}
        for code, place, floor, way, at in sensors
    ]
    structure = {"storeys": 13, "height": 4, "plan": [50, 24]}
    return {"structure": structure, "records": [{"channels": channels}]}


def berkeley_without_4e(folder: Path) -> Job:
    """That channel moves as much as the roof, so its label or its scale is wrong."""
    job = berkeley(folder)
    channels = [each for each in job["records"][0]["channels"] if each["name"] != "4E HN2"]
    return job | {"records": [{"channels": channels}]}


def market_street(folder: Path) -> Job:
    """575 Market Street in the Loma Prieta earthquake (USGS), with x along 45°. The plan and the
    sensors' places in it are assumed."""
    on_a_floor = [("x", [0, 20]), ("-x", [0, -20]), ("-y", [0, 0])]
    places = [(floor, *each) for floor in (42, 34, 25) for each in on_a_floor]
    places += [(0, "x", [0, 0]), (0, "y", [0, 0])]
    channels = [
        {"column": column, "floor": floor, "direction": way, "at": at}
        for column, (floor, way, at) in enumerate(places, 1)
    ]
    record = {"file": folder / "tower-42-storey" / "loma-prieta-50hz.npy", "sampling_rate": 50}
    structure = {"storeys": 42, "height": 174.65 / 42, "plan": [24, 48]}
    return {"structure": structure, "records": [record | {"unit": "cm/s2", "channels": channels}]}


def third_mode(result: shm_update.Result) -> tuple[np.ndarray, float]:
    """Of the E-Defense frame: the 5, 50 and 95 % frequency, and the median MAC."""
    model, weights = UpdatedModel.of_result(result), result.posterior.weights
    modes = model.modes(result.fit.measured.locations, 3)
    macs = mac(modes.shapes[:, 2], np.array(E_DEFENSE_SHAPES[2:]))
    frequency = weighted_quantiles(modes.frequency[:, 2:], weights, [0.05, 0.5, 0.95])[:, 0]
    return frequency, float(weighted_quantiles(macs, weights, [0.5])[0, 0])


def show(name: str, result: shm_update.Result, seconds: float) -> None:
    summary = result.summary()
    forms = [
        f"{'/'.join(map(str, f.choices.values()))} {f.probability:.2f}"
        for f in result.fit.forms[:3]
    ]
    print(f"{name}: {seconds:.0f} s of CPU; {', '.join(forms)}; error {summary['model_error']}")
    print(f"identified: {sum(result.identified)} of {len(result.identified)}")
    print("warnings:", *dict.fromkeys(each.code for each in result.warnings))
    rows = [
        [f"{row[key]:.3f}" if row[key] else "none" for key in ("measured", "model", "mac")]
        for row in summary["correlation"]
    ]
    print_table(["Measured, Hz", "Model, Hz", "MAC"], rows)
    if name.startswith("e_defense"):
        frequency, agreement = third_mode(result)
        print(f"mode 3, measured 4.849 Hz: {frequency.round(3)} Hz, MAC {agreement:.3f}\n")
    if name == "steel_frame":
        stiffness = result.storey_stiffness[:, :2]
        ratios = (stiffness / np.median(stiffness, axis=2, keepdims=True)).reshape(-1, 10)
        found = weighted_quantiles(ratios, result.posterior.weights, [0.05, 0.5, 0.95])
        print("storey over the median storey, x then y:", found.round(2), sep="\n")


def main() -> None:
    jobs = [e_defense, e_defense_with_design, steel_frame, palisaden]
    jobs += [berkeley, berkeley_without_4e, market_street]
    given = options(__doc__, only=[job.__name__ for job in jobs])
    folder = Path(os.environ["SHM_UPDATE_TEST_DATA"])
    for job in (job for job in jobs if job.__name__ in given.only):
        started = time.process_time()
        result = shm_update.run(
            job(folder), given.out / job.__name__, workers=given.workers, force=True
        )
        show(job.__name__, result, time.process_time() - started)


if __name__ == "__main__":
    main()
