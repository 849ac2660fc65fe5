"""The `[structure]` table of a job. Validating it opens no file and runs no code of the user's."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Hashable, Iterable, Mapping
from numbers import Integral
from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import (
    AfterValidator,
    BeforeValidator,
    Field,
    ValidationInfo,
    field_validator,
    model_validator,
)

from shm_update.messages import InputError
from shm_update.models.building import keys as building
from shm_update.models.building.polygon import Polygon, floor_centres
from shm_update.models.element_tags import Factors
from shm_update.records.location import KnownFloors
from shm_update.schema import JobPath, OneOrMany, Stiffness, Table
from shm_update.units import to_si

MAX_STOREYS = 200  # more than any building has
MAX_FACTORS = MAX_STOREYS  # so that every storey can have a factor

Kind = Literal["shear building", "building", "OpenSees model", "matrix model"]
BUILDING_KEYS = (
    "plan",
    "outline",
    "system",
    "foundation",
    "mass_uncertainty",
    "basements",
    "isolation",
)
_OPENSEES_KEYS = ("function", "ground_direction", "vertical", "length_unit")
_REQUIRED: dict[Kind, tuple[str, ...]] = {
    "OpenSees model": ("model", "factors"),
    "matrix model": ("mass_matrix", "stiffness_matrices"),
    "building": ("height",),
    "shear building": ("mass", "stiffness"),
}
_OPTIONAL: dict[Kind, tuple[str, ...]] = {
    "OpenSees model": (*_OPENSEES_KEYS, "floors", "groups", "solver"),
    "matrix model": ("fixed_stiffness", "floors", "ground_influence"),
    "building": ("storeys", "mass", "stiffness", "floor_names", *BUILDING_KEYS),
    "shear building": ("storeys", "height", "floor_names", "groups", "solver"),
}
_FILE_AND_VARIABLE = re.compile(r"(.*\.(?:mat|npz)):([^:/\\]+)", re.IGNORECASE | re.DOTALL)


def file_and_variable(source: Path) -> tuple[Path, str | None]:
    """Split "model.mat:K1" into the file and the variable in it."""
    match = _FILE_AND_VARIABLE.fullmatch(source.name)
    file, variable = (source.with_name(match[1]), match[2]) if match else (source, None)
    # A job written on Windows separates folders with backslashes.
    portable = Path(str(file).replace("\\", "/"))
    return (portable if not file.exists() and portable.exists() else file), variable


def whole_number(value: Any) -> int:
    if isinstance(value, float) and value.is_integer():
        return int(value)
    if isinstance(value, bool) or not isinstance(value, Integral):
        raise InputError(f"{value!r} is not a whole number", "Give one, without quotes.")
    return int(value)


def _direction(value: Any) -> int:
    value = {"x": 1, "y": 2, "z": 3}.get(str(value).lower(), value)
    if isinstance(value, bool) or value not in (1, 2, 3):
        raise InputError(f"{value!r} is not a direction of travel", 'Use 1, 2, 3, "x", "y" or "z".')
    return int(value)


def _length_unit(unit: str) -> str:
    to_si(f"1 {unit}", "length")
    return unit


Whole = Annotated[int, BeforeValidator(whole_number)]
Direction = Annotated[int, BeforeValidator(_direction)]


class FloorNode(Table):
    """A floor of an OpenSees model: it moves as the mean of its nodes, which share its force."""

    node: Annotated[tuple[Whole, ...], OneOrMany, Field(min_length=1)]
    direction: Direction


def _floor(value: Any) -> Any:
    if isinstance(value, Mapping | FloorNode):
        return FloorNode.model_validate(value)
    if whole_number(value) < 1:
        raise InputError(f"there is no row {value}", "Count the matrix rows from 1.")
    return int(value)


Floor = Annotated[int | FloorNode, BeforeValidator(_floor)]


def _refuse_repeats(values: Iterable[Hashable], what: str, key: str) -> None:
    for value, count in Counter(values).items():
        if count > 1:
            raise InputError(f"`{key}` has {what} {value} {count} times", "Give each once.")


def _has_no_list(table: Mapping[str, Any]) -> bool:
    """Whether this is a building whose keys hold single values, which do not count its storeys."""
    single = str | int | float
    values = [table.get("mass"), table.get("stiffness")]
    if not isinstance(table.get("height"), single):
        return all(isinstance(value, single) for value in values)
    has_list = any(isinstance(value, list | tuple) for value in values)
    has_list |= building.is_by_floor(table.get("plan"))
    return not has_list and not building.outline_is_by_floor(table.get("outline"))


def _polygons(outlines: Iterable[Iterable[tuple[float, float]]] | None) -> list[Polygon]:
    return [Polygon(tuple(corners)) for corners in outlines or ()]


class StructureSpec(Table):
    """A shear building, the built-in building, an OpenSees model, or matrices."""

    storeys: Whole | None = None
    stiffness: Annotated[list[Stiffness], OneOrMany] | None = None
    solver: Literal["native", "opensees"] | None = None
    groups: list[Annotated[list[Whole], OneOrMany]] | None = None

    height: Annotated[list[building.Length], OneOrMany] | None = None
    plan: building.Plans | None = None
    outline: building.Outlines | None = None
    # In kg once it is checked. It follows the plan and the outline, whose areas it may need.
    mass: (
        Annotated[list[Annotated[Any, BeforeValidator(building.floor_mass)]], OneOrMany] | None
    ) = None
    mass_uncertainty: building.Uncertainty | None = None
    system: building.System | None = None
    foundation: building.Foundation | None = None
    basements: Annotated[Whole, Field(ge=0)] | None = None
    isolation: Whole | None = None
    floor_names: building.FloorNames | None = None

    model: JobPath | None = None
    function: str | None = None
    factors: Factors | None = None
    ground_direction: Direction | None = None
    vertical: Direction | None = None
    length_unit: Annotated[str, AfterValidator(_length_unit)] | None = None

    mass_matrix: JobPath | None = None
    stiffness_matrices: dict[Annotated[str, Field(min_length=1)], JobPath] | None = None
    fixed_stiffness: JobPath | None = None
    ground_influence: JobPath | None = None

    floors: Annotated[list[Floor], OneOrMany] | None = None

    @property
    def kind(self) -> Kind:
        for kind in ("OpenSees model", "matrix model"):
            if any(getattr(self, key) is not None for key in _REQUIRED[kind]):
                return kind
        # With `mass` and `stiffness`, `height` alone does not make it the built-in building.
        is_building = self.height is not None and (self.mass is None or self.stiffness is None)
        if is_building or any(getattr(self, key) is not None for key in BUILDING_KEYS):
            return "building"
        return "shear building"

    @property
    def is_a_program(self) -> bool:
        """Whether building it runs the user's code."""
        return self.kind == "OpenSees model"

    @property
    def packages(self) -> list[str]:
        """The optional ones that solve it, whose versions a result records."""
        return ["openseespy"] if self.is_a_program or self.solver == "opensees" else []

    @property
    def usual_data(self) -> Literal["spectra", "modes"]:
        """What it is updated from, unless the job says."""
        return "modes" if self.kind == "building" else "spectra"

    @property
    def storey_count(self) -> int:
        """Of a building: `storeys`, or the length of its lists."""
        if self.storeys is not None:
            return self.storeys
        longest = max(map(len, self._by_storey.values()))
        return len(self.floor_names) - 1 if self.floor_names and longest == 1 else longest

    @property
    def _by_storey(self) -> dict[str, list[Any]]:
        keys = "plan", "outline", "mass", "stiffness", "height"
        return {key: getattr(self, key) or [] for key in keys}

    @property
    def polygons(self) -> list[Polygon]:
        """The outline of each floor from floor 1, if the table has `outline`."""
        polygons = _polygons(self.outline)
        return polygons * self.storey_count if len(polygons) == 1 else polygons

    @property
    def sides(self) -> list[tuple[float, float]]:
        """How far the floors reach along x and y, by `plan` or `outline`: of one, or of each."""
        return self.plan or [tuple(polygon.sides.tolist()) for polygon in _polygons(self.outline)]

    @property
    def known_floors(self) -> KnownFloors:
        return KnownFloors(tuple(self.floor_names or ()), floor_centres(self.polygons))

    def files(self) -> list[Path]:
        """The files that the table names, each once."""
        sources = [self.model, self.mass_matrix, *(self.stiffness_matrices or {}).values()]
        sources += [self.fixed_stiffness, self.ground_influence]
        return list(dict.fromkeys(file_and_variable(source)[0] for source in sources if source))

    @model_validator(mode="before")
    @classmethod
    def _storeys_are_known(cls, data: Any) -> Any:
        if not isinstance(data, Mapping) or data.get("floor_names"):
            return data
        if data.get("storeys") is None and _has_no_list(data):
            raise InputError(
                "the number of storeys is not given",
                "Add `storeys`, or give `mass` or `stiffness` as a list.",
                code="missing_key",
            )
        return data

    @field_validator("mass")
    @classmethod
    def _in_kilograms(cls, loads: Any, info: ValidationInfo) -> list[float] | None:
        if loads is None:
            return None
        areas = [polygon.area for polygon in _polygons(info.data.get("outline"))]
        areas = areas or [x * y for x, y in info.data.get("plan") or ()]
        return building.whole_masses(loads, areas)

    @model_validator(mode="after")
    def _one_kind(self) -> Self:
        kind = self.kind
        allowed = _REQUIRED[kind] + _OPTIONAL[kind]
        for key, value in self:
            if value is not None and key not in allowed:
                raise InputError(
                    f"`{key}` is not a key of the {kind} that this table describes",
                    f"Remove it. The keys are {', '.join(allowed)}.",
                )
        for key in _REQUIRED[kind]:
            if not getattr(self, key):
                raise InputError(f"the {kind} has no `{key}`", "Add it.", code="missing_key")
        if kind in ("shear building", "building"):
            self._check_storeys()
            self._check_floor_names()
            self._check_basements_and_isolation()
            self._check_outline()
            building.check_sizes(self.height or [], self.sides, self.mass or [])
        else:
            self._check_factors_and_floors()
        return self

    def _check_storeys(self) -> None:
        count = self.storey_count
        cause, remedy = f"the building has {count} storeys", f"Give 1 to {MAX_STOREYS}."
        if count < 1:
            raise InputError(cause, remedy)
        if count > MAX_STOREYS:
            remedy += " Beyond that, lump neighbouring floors into one."
            raise InputError(cause, remedy, code="too_large")
        for key, values in self._by_storey.items():
            if getattr(self, key) is not None and len(values) not in (1, count):
                raise InputError(
                    f"`{key}` has {len(values)} values for {count} storeys",
                    f"Give one value, or {count} from the lowest storey up.",
                )
        for storey in self._grouped_storeys():
            if not 1 <= storey <= count:
                raise InputError(
                    f"`groups` names storey {storey}, which does not exist", f"Use 1 to {count}."
                )

    def _check_floor_names(self) -> None:
        floors = self.storey_count + 1
        if self.floor_names is not None and len(self.floor_names) != floors:
            raise InputError(
                f"`floor_names` has {len(self.floor_names)} names for {self.storey_count} storeys",
                f"Give {floors}, from floor 0, which is the base, up to the roof.",
            )

    def _check_basements_and_isolation(self) -> None:
        count = self.storey_count
        if (self.basements or 0) >= count:
            raise InputError(
                f"`basements` is {self.basements}, which leaves none of the {count} storeys above "
                "the ground",
                "Count the basements in `storeys` too.",
            )
        if self.isolation is not None and not 1 <= self.isolation < count:
            raise InputError(
                f"`isolation` is {self.isolation}, which is none of the {count} storeys that has "
                "another above it",
                "Give the number of the storey that is the layer of isolators, from 1 for the "
                "lowest, and count that layer in `storeys`.",
            )

    def _check_outline(self) -> None:
        if self.outline and self.plan:
            raise InputError("has both `plan` and `outline`", "Give one of them.")
        if self.outline:
            building.check_outlines(_polygons(self.outline), self.height or [])

    def _grouped_storeys(self) -> list[int]:
        if not all(self.groups or []):
            raise InputError("`groups` has an empty group", "Remove it.")
        grouped = [storey for group in self.groups or [] for storey in group]
        _refuse_repeats(grouped, "storey", "groups")
        return grouped

    def _check_factors_and_floors(self) -> None:
        if self.solver == "native":
            raise InputError("an OpenSees model has no native solver", "Remove `solver`.")
        if (count := len(self.factors or self.stiffness_matrices or ())) > MAX_FACTORS:
            remedy = f"Give at most {MAX_FACTORS}, and let members share a factor."
            raise InputError(f"the model has {count} factors", remedy, code="too_large")
        if isinstance(self.factors, list):
            _refuse_repeats(self.factors, "the name", "factors")
            if self.model and self.model.suffix.lower() == ".tcl":
                raise InputError(
                    "a Tcl model has no function that takes named factors",
                    'Set `factors = "storeys"`, or give element tags as { core = "101-140" }.',
                )
        if self._grouped_storeys() and not isinstance(self.factors, str):
            raise InputError('`groups` goes with `factors = "storeys"`', "Remove it.")
        wanted = FloorNode if self.model else int
        if not all(isinstance(floor, wanted) for floor in self.floors or []):
            example = "{ node = 11, direction = 1 }" if self.model else "a matrix row, from 1"
            raise InputError(f"`floors` does not suit the {self.kind}", f"Give each as {example}.")
        _refuse_repeats(self.floors or [], "the place", "floors")
