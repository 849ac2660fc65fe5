"""True buildings for the benchmarks, built member by member in OpenSees.

Nothing here imports shm_update, so a benchmark never judges a model against itself.
"""

from benchmarks.truth.ambient import AmbientRecord, ambient_record
from benchmarks.truth.building import Building, Modes
from benchmarks.truth.catalogue import KINDS, random_building, tower
from benchmarks.truth.detailed import AnyBuilding, DetailedBuilding
from benchmarks.truth.earthquake import Response, ground_motion, linear_response
from benchmarks.truth.iasc_asce import iasc_asce_channels, iasc_asce_frame, iasc_asce_record
from benchmarks.truth.irregular import ALL_KINDS, kind_of, numbered_building
from benchmarks.truth.sensors import read_at, usual_channels
from benchmarks.truth.survey import Conditions, conditions_of, survey_job
from benchmarks.truth.yielding import yielding_frame

__all__ = [
    "ALL_KINDS",
    "KINDS",
    "AmbientRecord",
    "AnyBuilding",
    "Building",
    "Conditions",
    "DetailedBuilding",
    "Modes",
    "Response",
    "ambient_record",
    "conditions_of",
    "ground_motion",
    "iasc_asce_channels",
    "iasc_asce_frame",
    "iasc_asce_record",
    "kind_of",
    "linear_response",
    "numbered_building",
    "random_building",
    "read_at",
    "survey_job",
    "tower",
    "usual_channels",
    "yielding_frame",
]
