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
# groups = [[1, 2], [3, 4]] # storeys that share one factor
{_names_line(storeys)}"""


def building_table(storeys: int, in_plan: bool) -> str:
    """A building that needs no stiffness: in three dimensions, or else in one plane."""
    if in_plan:
        size = (
            f'plan = ["{PLAN_SIDE} m", "{PLAN_SIDE} m"]     '
            "# along x and y; or a pair for each floor\n"
            '# mass = "600 t"            # of each floor, or its weight; or by area, as "9 kN/m2"\n'
            "# outline = [[0, 0], [30, 0], [30, 10], [12, 10], [12, 24], [0, 24]]"
            "  # in place of plan; `at` is in its axes"
        )
    else:
        size = 'mass = "1000 t"             # of each floor\nsystem = "auto"'
    return f"""\
[structure]                 # EDIT: these values are an example, not your building
storeys = {storeys}
height = "3.5 m"            # of each storey: one value, or a list
{size}
# basements = 1             # how many of the lowest storeys are in the ground
# isolation = 1             # the storey that is a layer of isolators
{_names_line(storeys)}"""


def _names_line(storeys: int) -> str:
    names = ", ".join(f'"{name}"' for name in ("G", *range(1, storeys), "Roof"))
    return f"# floor_names = [{names}]  # from floor 0"
