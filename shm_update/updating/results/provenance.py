"""When, from what and with what a result was made."""

from __future__ import annotations

import platform
import time
from datetime import UTC, datetime
from importlib import metadata

from shm_update.updating.inputs import Inputs
from shm_update.updating.results.result import Provenance

_PACKAGES = ("shm-update", "numpy", "scipy", "numba", "pandas", "h5py")


def provenance(
    inputs: Inputs, seed: int, started: float, model_check: dict[str, float]
) -> Provenance:
    """`started` is by `time.perf_counter`."""
    names = [*_PACKAGES, *inputs.job.structure.packages]
    versions = {name: metadata.version(name) for name in names}
    return Provenance(
        seed=seed,
        created=datetime.now(UTC).isoformat(timespec="seconds"),
        seconds=time.perf_counter() - started,
        files=inputs.files,
        versions=versions | {"python": platform.python_version()},
        model_check=model_check,
        account=inputs.account,
    )
