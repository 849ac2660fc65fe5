"""What a structure tells of itself, so that nothing outside models/ asks which kind it is."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from functools import cached_property
from typing import Literal

from shm_update.messages import joined, spans
from shm_update.models.drawing import Drawing
from shm_update.optional_fields import OPTIONAL
from shm_update.records.location import Point
from shm_update.stored import stored

_MOST_NAMES = 6  # that a sentence can list and still be read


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
        return spans(self.storeys([factor])) if self._is_numbered else self.factor_names[factor]

    def title(self, factor: int) -> str:
        name = self.factor_names[factor]
        return name.capitalize() if self._is_numbered else name

    def listed(self, factors: Iterable[int], shown: Callable[[str], str] = str) -> str:
        """ "storeys 1–4 and 7", or the factors' own names, each as `shown`."""
        if self._is_numbered:
            return storeys_text(self.storeys(factors))
        return joined([shown(self.factor_names[factor]) for factor in factors], _MOST_NAMES)


def storeys_text(storeys: list[int]) -> str:
    """ "storey 2", or "storeys 1–4 and 7"."""
    noun = "storeys" if len(storeys) > 1 else "storey"
    return f"{noun} {spans(storeys)}"
