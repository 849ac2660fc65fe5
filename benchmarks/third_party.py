"""Jobs for the records that others made. SHM_UPDATE_TEST_DATA names their folder."""

from __future__ import annotations

from pathlib import Path
from typing import Any


def koma_frame(folder: Path) -> dict[str, Any]:
    """Knut Andreas Kvåle's simulated five-storey frame: displacements, the top floor first."""
    channels = [{"column": column, "floor": 6 - column} for column in range(1, 6)]
    record = {"file": folder / "koma-frame" / "displacement.npy", "sampling_rate": 12, "unit": "m"}
    return {
        "structure": {"storeys": 5, "mass": 500, "stiffness": 8000},
        "records": [record | {"channels": channels}],
        "analysis": {"band": [0.05, 1.6]},
    }


def palisaden(folder: Path) -> dict[str, Any]:
    """An eight-storey timber building measured by D. Pasca and colleagues: one roof channel."""
    record = {"file": folder / "palisaden" / "roof.npy", "sampling_rate": 100, "unit": "m/s2"}
    return {
        "structure": {"storeys": 8, "mass": 1e5, "stiffness": 4.6e8},
        "records": [record | {"channels": [{"column": 4, "floor": 8}]}],
        "analysis": {"band": [1.6, 2.2]},
    }


def shake_table(folder: Path, motion: str = "northridge") -> dict[str, Any]:
    """A three-storey steel model measured by Chrystal Chern's group: one file for each floor."""
    files = [next(folder.glob(f"shake-table/*_{motion}_floor{floor}.csv")) for floor in range(4)]
    channels = [{"file": f, "column": "Acc_X", "floor": floor} for floor, f in enumerate(files)]
    return {
        "structure": {"storeys": 3, "mass": 1, "stiffness": 3000},
        "records": [{"unit": "m/s2", "channels": channels}],
        "analysis": {"band": [1, 20]},
    }


def peer_frame(folder: Path, state: str) -> dict[str, Any]:
    """PEER's simulated three-storey concrete frame in an earthquake."""
    channels = [{"column": floor + 1, "floor": floor} for floor in range(4)]
    record = {"file": folder / "peer-frame" / f"{state}.npy", "sampling_rate": 100, "unit": "mm/s2"}
    return {
        "structure": {"storeys": 3, "mass": 1e4, "stiffness": 1.4e7},
        "records": [record | {"channels": channels}],
        "analysis": {"band": [0.5, 14]},
    }
