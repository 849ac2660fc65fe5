"""What a structure tells of itself, so that nothing outside models/ asks which kind it is."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from itertools import groupby
from statistics import median
from typing import Literal

from shm_update.messages import joined, spans
from shm_update.models.building.polygon import Polygon, common_centroid, floor_centres
from shm_update.models.drawing import Drawing
from shm_update.optional_fields import OPTIONAL
from shm_update.records.location import KnownFloors, Point
from shm_update.stored import stored

_MOST_NAMES = 6  # that a sentence can list and still be read
_AS_LOW_AS_ISOLATORS = 0.6  # of the usual storey's height: nobody could walk in it
_ROLE_WORDS = {"ordinary": "", "basement": "basement", "isolation": "isolators"}

StoreyRole = Literal["ordinary", "basement", "isolation"]


def as_low_as_isolators(heights: Sequence[float]) -> list[int]:
    """Those of the storeys, from 1."""
    limit = _AS_LOW_AS_ISOLATORS * median(heights)
    return [storey for storey, height in enumerate(heights, 1) if height < limit]


@stored("ReportedQuantity", "factor storey direction unit prior")
@dataclass(frozen=True)
class ReportedQuantity:
    """A stiffness that a structure reports: one row of a result's stiffness table."""

    factor: int  # the stiffness factor behind it, from 0; grouped storeys share one
    storey: int | None  # from 1; None for a factor that is known by its name alone
    direction: str
    unit: str  # in which a report leads with it; empty for a factor on the nominal model
    prior: Literal["job", "structure"]
    """Whose prior it has. The job's is of the factor itself, which is then sampled. The
    structure's is of other parameters, from which the factor follows."""


@dataclass(frozen=True)
class Outline:
    """A structure's table of quantities, its floors, and the words that name them."""

    factor_names: tuple[str, ...]
    quantities: tuple[ReportedQuantity, ...]  # through the storeys of each direction in turn
    floors: tuple[str, ...]  # the places of the mode shapes, lowest first
    directions: tuple[str, ...] = field(default=("x",), kw_only=True)  # in which the floors move
    heights: tuple[float, ...] = field(default=(), kw_only=True)  # of the storeys, m, if known
    plans: tuple[tuple[float, ...], ...] = field(default=(), kw_only=True)  # each floor's sides
    remarks: tuple[str, ...] = field(default=(), kw_only=True)  # what was made of a user's model
    drawing: Drawing | None = field(default=None, kw_only=True)
    # These are as the job gives them. The names run from floor 0, and the corners from floor 1.
    floor_names: tuple[str, ...] = field(default=(), kw_only=True, metadata=OPTIONAL)
    corners: tuple[tuple[Point, ...], ...] = field(default=(), kw_only=True, metadata=OPTIONAL)
    basements: int = field(default=0, kw_only=True, metadata=OPTIONAL)
    isolation: int | None = field(default=None, kw_only=True, metadata=OPTIONAL)

    @cached_property
    def factor_of_storey(self) -> tuple[int, ...]:
        """The factor behind each row."""
        return tuple(quantity.factor for quantity in self.quantities)

    @cached_property
    def storey_count(self) -> int:
        """0 where the rows are named factors."""
        return max(quantity.storey or 0 for quantity in self.quantities)

    @property
    def has_nominal(self) -> bool:
        """Whether the rows are factors on a nominal model, whose modes are then worth showing."""
        return not any(quantity.unit for quantity in self.quantities)

    @property
    def derived_factors(self) -> frozenset[int]:
        """Those that follow from the structure's other parameters, and have no prior of a job."""
        return frozenset(row.factor for row in self.quantities if row.prior == "structure")

    def storey_and_direction(self, row: int) -> tuple[int, str]:
        """Of a row counted from 0. A named factor's "storey" is its number."""
        quantity = self.quantities[row]
        return quantity.storey or row + 1, quantity.direction

    @cached_property
    def polygons(self) -> list[Polygon]:
        """The floors' outlines from floor 1, where the job gives them."""
        return list(map(Polygon, self.corners))

    @cached_property
    def known_floors(self) -> KnownFloors:
        return KnownFloors(self.floor_names, floor_centres(self.polygons))

    @cached_property
    def axis(self) -> Point | None:
        """In the outlines' axes, the point at which the model's floors give their motion."""
        return common_centroid(self.polygons) if self.corners else None

    def floor_label(self, floor: int) -> str:
        return self.floor_names[floor] if self.floor_names else str(floor)

    def role(self, storey: int) -> StoreyRole:
        """Isolators in a basement are isolators."""
        if storey == self.isolation:
            return "isolation"
        return "basement" if storey <= self.basements else "ordinary"

    def is_as_low_as_isolators(self, storey: int) -> bool:
        return storey in as_low_as_isolators(self.heights)

    @property
    def isolation_factors(self) -> list[int]:
        """Those of the isolation layer, by direction."""
        rows = self.quantities if self.isolation else ()
        return [row.factor for row in rows if row.storey == self.isolation]

    @property
    def describes_storeys(self) -> bool:
        """Whether there is more to say of a storey than its number."""
        return bool(self.floor_names or self.basements or self.isolation)

    def about_storey(self, storey: int) -> dict[str, str]:
        """What a row of a summary or a CSV file says beside the storey's number."""
        about: dict[str, str] = {}
        if self.basements or self.isolation:
            about["role"] = self.role(storey)
        if self.floor_names:
            about["floor_below"], about["floor_above"] = self.floor_names[storey - 1 : storey + 1]
        return about

    def storey_label(self, storey: int) -> str:
        """Such as "4", "4 (G to 1)" or "3 (B1 to G, isolators)"."""
        return self.storey_spans([storey])

    def storey_spans(self, storeys: Iterable[int]) -> str:
        """Such as "1–4 and 7", or "1–2 (B2 to G, basement) and 7 (4 to 5)"."""
        if not self.describes_storeys:
            return spans(storeys)
        parts = []
        numbered = enumerate(sorted(storeys))
        for (_, role), run in groupby(numbered, lambda row: (row[1] - row[0], self.role(row[1]))):
            neighbours = [storey for _, storey in run]
            parts.append(self._span(neighbours[0], neighbours[-1], role))
        return joined(parts)

    def _span(self, first: int, last: int, role: StoreyRole) -> str:
        numbers = f"{first}–{last}" if last > first else str(first)
        remarks = []
        if self.floor_names:
            remarks.append(f"{self.floor_names[first - 1]} to {self.floor_names[last]}")
        if _ROLE_WORDS[role]:
            remarks.append(_ROLE_WORDS[role])
        return f"{numbers} ({', '.join(remarks)})" if remarks else numbers

    def storeys_text(self, storeys: list[int]) -> str:
        """As the function of this name, with the floors' names."""
        return f"{'storeys' if len(storeys) > 1 else 'storey'} {self.storey_spans(storeys)}"

    def factor_label(self, factor: int) -> str:
        """A factor's name for a reader, as "storey 4 (G to 1), x"."""
        if not self.describes_storeys:
            return self.factor_names[factor]
        rows = [row for row in self.quantities if row.factor == factor]
        way = f", {rows[0].direction}" if len(self.directions) > 1 else ""
        return self.storeys_text([row.storey for row in rows if row.storey]) + way

    def place_label(self, storey: int) -> str:
        """A storey in all its directions, for a reader; or the group or named factor there."""
        if len(self.directions) > 1:
            return self.storeys_text([storey])
        return self.factor_label(self.factor_of_storey[storey - 1])

    @property
    def _is_numbered(self) -> bool:
        """Whether a storey's number is enough to name a row."""
        return self.storey_count == len(self.quantities)

    @property
    def noun(self) -> str:
        """For a row."""
        return "storey" if self._is_numbered else "factor"

    @property
    def place_noun(self) -> str:
        """For a place in the structure, whatever the direction."""
        return "storey" if self.storey_count else "factor"

    @property
    def axis_title(self) -> str:
        """Empty where the rows have no order, and their labels speak for themselves."""
        return "Storey" if self._is_numbered else ""

    @property
    def row_labels(self) -> list[str]:
        if self._is_numbered:
            return [str(quantity.storey) for quantity in self.quantities]
        return list(self.factor_names)

    @property
    def column_names(self) -> list[str]:
        prefix = "storey_" if self._is_numbered else ""
        return [prefix + label for label in self.row_labels]

    @property
    def description(self) -> str:
        if not self.storey_count:
            return "a model with named factors"
        building = f"a building of {self.storey_count} storeys"
        return f"{building} in three dimensions" if len(self.directions) > 1 else building

    @property
    def how_to_simplify(self) -> str:
        if self._is_numbered:
            return "put storeys under one factor with `groups`"
        return "use fewer factors"

    @property
    def note_on_shapes(self) -> str:
        is_spatial = self.drawing and len(self.drawing.axes) == 3
        if self._is_numbered and not is_spatial:
            return "Between sensors they come from the model."
        return (
            "They are drawn at the floors, in one direction, so a mode that moves in another "
            "looks small."
        )

    def storeys(self, factors: Iterable[int]) -> list[int]:
        """Those that the factors act on, where a storey's number names a row."""
        chosen = set(factors) if self._is_numbered else set()
        return [row.storey for row in self.quantities if row.storey and row.factor in chosen]

    def label(self, factor: int) -> str:
        if self._is_numbered:
            return self.storey_spans(self.storeys([factor]))
        return self.factor_label(factor)

    def title(self, factor: int) -> str:
        name = self.factor_names[factor]
        return name.capitalize() if self._is_numbered else name

    def listed(self, factors: Iterable[int], shown: Callable[[str], str] = str) -> str:
        """ "storeys 1–4 and 7", or the factors' own names, each as `shown`."""
        if self._is_numbered:
            return self.storeys_text(self.storeys(factors))
        return joined([shown(self.factor_label(factor)) for factor in factors], _MOST_NAMES)


def storeys_text(storeys: list[int]) -> str:
    """ "storey 2", or "storeys 1–4 and 7"."""
    noun = "storeys" if len(storeys) > 1 else "storey"
    return f"{noun} {spans(storeys)}"
