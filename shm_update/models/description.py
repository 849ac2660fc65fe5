"""A stored result's structure in words. `table` is its job's [structure], as stored."""

from __future__ import annotations

from collections.abc import Mapping
from pathlib import PureWindowsPath
from typing import Any

import numpy as np

from shm_update.messages import counted
from shm_update.models.outline import Outline

StructureTable = Mapping[str, Any]
PriorTables = Mapping[str, dict[str, Any]]

_CHOICES = ("system", "foundation")
_SAME_NUMBER = 1e-13  # relative: what a change of units may leave
# Of the built-in building's fifty kinds of prior, those that set the level of its stiffness.
_LEADING_PRIORS = {
    "stiffness frequency": "First frequency, Hz",
    "mass all floors": "Factor on all masses",
    "mass of floor ": "Factor on the mass of floor ",
}


def structure_facts(table: StructureTable, outline: Outline) -> list[tuple[str, str]]:
    """Headings with their text: what the model is, and what the job chose of it."""
    if not outline.derived_factors:
        factors = counted(len(outline.factor_names), "stiffness factor")
        return [("Model", f"{_model_with_factors(table, outline)}, with {factors}")]
    facts = [("Model", f"the built-in building of {counted(outline.storey_count, 'storey')}")]
    facts += [(key.capitalize(), table[key]) for key in _CHOICES if _chosen(table, key) != "auto"]
    if outline.basements:
        facts.append(("Basements", f"{counted(outline.basements, 'storey')} in the ground"))
    if outline.isolation:
        facts.append(("Isolation", f"storey {outline.isolation} is a layer of isolators"))
    masses = "as given" if "mass" in table else "not given, so guessed from the building's size"
    return [*facts, ("Masses", f"{masses}; their uncertainty is under Priors")]


def _model_with_factors(table: StructureTable, outline: Outline) -> str:
    if "model" in table:
        return f"the OpenSees model {PureWindowsPath(table['model']).name}"
    if "mass_matrix" in table:
        return "mass and stiffness matrices"
    solver = " in OpenSees" if table.get("solver") == "opensees" else ""
    return f"a shear building of {counted(len(outline.quantities), 'storey')}{solver}"


def leading_priors(priors: PriorTables, outline: Outline) -> tuple[PriorTables, str]:
    """The priors that a report lists, and a note on any that it leaves out."""
    if not outline.derived_factors:
        return priors, ""
    leading = {}
    for name, prior in priors.items():
        for start, words in _LEADING_PRIORS.items():
            is_numbered = start.endswith(" ")
            if name == start or (is_numbered and name.startswith(start)):
                leading[words + name.removeprefix(start)] = prior
    note = (
        "These set the level of the stiffness. The proportions of frames, walls and soil have the "
        "built-in building's own wide priors, which result.h5 lists."
    )
    return leading, note


def difference_in_words(
    old_table: StructureTable, old: Outline, new_table: StructureTable, new: Outline
) -> str:
    """What the new structure has where the old has something else. They are known to differ."""
    if old.description != new.description:
        return f"it is {new.description}, not {old.description}"
    for key in ("height", "plan", "outline", "basements", "isolation", *_CHOICES):
        was, now = _chosen(old_table, key), _chosen(new_table, key)
        if now != was:
            are_words = isinstance(now, str) and isinstance(was, str)
            return f"its `{key}` is {now}, not {was}" if are_words else f"its `{key}` differs"
    for key, unit in (("mass", "kg"), ("stiffness", "N/m")):
        was = np.resize(old_table.get(key, 0), len(old.row_labels))
        now = np.resize(new_table.get(key, 0), len(old.row_labels))
        changed = np.flatnonzero(~np.isclose(was, now, rtol=_SAME_NUMBER, atol=0))
        if len(changed):
            row = changed[0]
            return f"the {key} of storey {row + 1} is {now[row]:.12g} {unit}, not {was[row]:.12g}"
    if old.factor_names != new.factor_names:
        what = "`groups` give the factors" if "mass" in old_table else "factors are"
        return f"its {what} {'; '.join(new.factor_names)}, not {'; '.join(old.factor_names)}"
    return "its mass or stiffness matrices differ"


def _chosen(table: StructureTable, key: str) -> Any:
    return table.get(key) or "auto"
