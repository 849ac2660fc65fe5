"""Older formats of result.h5, turned into today's."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

from shm_update.updating.results.prior_bounds import SPARED_BY_A_BOUND

Contents = dict[str, Any]
"""A file's, as nested dicts and lists under their stored names."""


def _from_format_2(contents: Contents) -> None:
    """It had a field for each kind of fit, flags in the place of the table of quantities, and
    warnings that did not say what they spare."""
    contents["fit"] = contents.pop("modal", None) or contents["fit"] or {}
    is_built_in = "shape system" in contents["priors"]
    building = contents["building"]
    building["quantities"] = _quantities(
        building.pop("factor_of_storey"),
        building.get("directions", ["x"]),
        has_storeys=building.pop("has_storeys") or is_built_in,
        is_built_in=is_built_in,
    )
    for notice in contents["warnings"]:
        # These files hold the unknown's kind nowhere else, and their words can no longer change.
        for kind, spared in SPARED_BY_A_BOUND.items():
            if notice["code"] == "at_prior_bound" and notice["message"].split()[1] == kind:
                notice["spares"] = spared


def _quantities(
    factors: list[int], directions: list[str], has_storeys: bool, is_built_in: bool
) -> list[Contents]:
    storeys = len(factors) // len(directions)
    rows = []
    for row, factor in enumerate(factors):
        direction = directions[row // storeys]
        unit = "N m" if direction == "twist" else "N/m"
        rows.append(
            {
                "factor": factor,
                "storey": row % storeys + 1 if has_storeys else None,
                "direction": direction,
                "unit": unit if is_built_in else "",
                "prior": "structure" if is_built_in else "job",
            }
        )
    return rows


UPGRADES: dict[int, Callable[[Contents], None]] = {2: _from_format_2}
"""By format: turns its contents into the next format's, in place. A new field with a default needs
none, and format 2 only added such fields to format 1."""
