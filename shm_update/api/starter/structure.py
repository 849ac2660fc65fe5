"""The `[structure]` table of a first job."""

from __future__ import annotations

PLAN_SIDE = 30
"""Of the example's square plan, in metres."""


def shear_table(storeys: int) -> str:
    return f"""\
[structure]                 # EDIT: these three values are an example, not your building
storeys = {storeys}
mass = "1000 t"             # of each floor: one value, or a list
stiffness = "2e6 kN/m"      # nominal, of each storey; results are factors on it
# groups = [[1, 2], [3, 4]] # storeys that share one factor"""


def building_table(storeys: int, in_plan: bool) -> str:
    """A building that needs no stiffness: in three dimensions, or else in one plane."""
    if in_plan:
        size = (
            f'plan = ["{PLAN_SIDE} m", "{PLAN_SIDE} m"]     '
            "# along x and y; or a pair for each floor\n"
            '# mass = "600 t"            # of each floor; by default, from its area'
        )
    else:
        size = 'mass = "1000 t"             # of each floor\nsystem = "auto"'
    return f"""\
[structure]                 # EDIT: these values are an example, not your building
storeys = {storeys}
height = "3.5 m"            # of each storey: one value, or a list
{size}"""
