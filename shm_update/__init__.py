"""Bayesian updating of building models from vibration records. docs/python.md lists the API."""

from __future__ import annotations

from importlib import import_module
from typing import Any

# Loaded on first use, so that `shm-update --help` and `shm_update.inference` start quickly.
_HOMES = {
    "run": "api.runs",
    "demo": "api.demo",
    "simulate": "api.runs",
    "survey": "api.runs",
    "report": "api.runs",
    "modes": "api.modes",
    "export": "api.export",
    "init": "api.starter",
    "read": "api.reading",
    "cases": "api.cases",
    "place": "api.placement",
    "study": "api.study",
    "damage": "api.damage",
    "rank": "api.ranking",
    "quake": "api.quake",
    "monitor": "api.monitoring",
    "Job": "jobs.spec",
    "load_result": "api.results.runs",
    "Result": "api.results.runs",
    "Survey": "api.results.runs",
    "Identification": "api.results.modes",
    "Damage": "api.results.damage",
    "Ranking": "api.results.ranking",
    "Quake": "api.results.quake",
    "Monitoring": "api.results.monitoring",
    "Placement": "api.results.placement",
    "Study": "api.results.study",
    "SixCases": "api.results.cases",
    "SimulatedRecord": "api.results.simulated_record",
    "SimulatedSeries": "api.results.simulated_series",
    "InputError": "messages",
}
__all__ = list(_HOMES)


def __getattr__(name: str) -> Any:
    if name == "__version__":
        return import_module("importlib.metadata").version("shm-update")
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return __all__
