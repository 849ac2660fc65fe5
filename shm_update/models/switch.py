"""How a shear building's `[structure]` table becomes the built-in building's."""

from __future__ import annotations

from shm_update.models.spec import StructureSpec

_OF_SHEAR_ALONE = ("groups", "solver")


def change_to_building(spec: StructureSpec) -> tuple[list[str], list[str]] | None:
    """The lines to add and the keys to remove; None for any other kind of structure."""
    if spec.kind != "shear building":
        return None
    lines = ['plan = ["20 m", "15 m"]', 'system = "auto"']
    if spec.height is None:
        lines.insert(0, 'height = "3.2 m"')
    return lines, [key for key in _OF_SHEAR_ALONE if getattr(spec, key) is not None]
