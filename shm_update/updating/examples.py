"""The example jobs that the package carries."""

from __future__ import annotations

from pathlib import Path

from shm_update.jobs.spec import Job
from shm_update.updating.simulate import SyntheticRecord, simulate

_PACKAGE = Path(__file__).parents[1]


def example_path(name: str) -> Path:
    """A wheel holds structures/ inside the package; a checkout holds it beside."""
    packaged = _PACKAGE / "structures" / name
    return packaged if packaged.exists() else _PACKAGE.parent / "structures" / name


def case_record(seed: int) -> SyntheticRecord:
    """Every floor of the ten-storey building: the one record of the paper's six cases."""
    return simulate(Job.load(example_path("case-6.toml")), seed)


def case_job(number: int, record: SyntheticRecord, method: str = "calibrated") -> Job:
    job = Job.load(example_path(f"case-{number}.toml"))
    floors = [channel.floor or 0 for channel in job.records[0].channels]
    return job.changed(records=[record.table(floors)], analysis={"method": method})
