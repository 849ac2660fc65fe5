"""What a structure tells a report of itself, so that no report asks which kind it is."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from dataclasses import dataclass, field

from shm_update.messages import joined, spans
from shm_update.models.drawing import Drawing

_MOST_NAMES = 6  # in a sentence


@dataclass(frozen=True)
class Outline:
    """The rows of the stiffness table are storeys, or else the model's own named factors."""

    factor_names: tuple[str, ...]
    factor_of_storey: tuple[int, ...]  # the factor behind each row
    has_storeys: bool
    floors: tuple[str, ...]  # the places of the mode shapes, lowest first
    directions: tuple[str, ...] = field(default=("x",), kw_only=True)
    """In which the floors move. With several, the rows run through the storeys of each in turn."""
    heights: tuple[float, ...] = field(default=(), kw_only=True)  # of the storeys, m, if known
    plans: tuple[tuple[float, ...], ...] = field(default=(), kw_only=True)  # each floor's sides
    remarks: tuple[str, ...] = field(default=(), kw_only=True)  # what was made of a user's model
    drawing: Drawing | None = field(default=None, kw_only=True)

    def storey_and_direction(self, row: int) -> tuple[int, str]:
        """Of a row counted from 0. A named factor's "storey" is its number."""
        direction, below = divmod(row, len(self.factor_of_storey) // len(self.directions))
        return below + 1, self.directions[direction]

    @property
    def noun(self) -> str:
        return "storey" if self.has_storeys else "factor"

    @property
    def axis_title(self) -> str:
        """Empty where the rows have no order, and their labels speak for themselves."""
        return "Storey" if self.has_storeys else ""

    @property
    def row_labels(self) -> list[str]:
        rows = range(1, len(self.factor_of_storey) + 1)
        return list(map(str, rows) if self.has_storeys else self.factor_names)

    @property
    def column_names(self) -> list[str]:
        return [f"storey_{label}" if self.has_storeys else label for label in self.row_labels]

    @property
    def description(self) -> str:
        storeys = f"a building of {len(self.factor_of_storey) // len(self.directions)} storeys"
        if len(self.directions) > 1:
            return f"{storeys} in three dimensions"
        return storeys if self.has_storeys else "a model with named factors"

    @property
    def how_to_simplify(self) -> str:
        grouping = "put storeys under one factor with `groups`"
        return grouping if self.has_storeys else "use fewer factors"

    @property
    def note_on_shapes(self) -> str:
        if self.has_storeys and not (self.drawing and len(self.drawing.axes) == 3):
            return "Between sensors they come from the model."
        return (
            "They are drawn at the floors, in one direction, so a mode that moves in another "
            "looks small."
        )

    def storeys(self, factors: Iterable[int]) -> list[int]:
        """Those that the factors act on, if the model has any."""
        chosen = set(factors if self.has_storeys else ())
        return [storey for storey, own in enumerate(self.factor_of_storey, 1) if own in chosen]

    def label(self, factor: int) -> str:
        return spans(self.storeys([factor])) if self.has_storeys else self.factor_names[factor]

    def title(self, factor: int) -> str:
        name = self.factor_names[factor]
        return name.capitalize() if self.has_storeys else name

    def listed(self, factors: Iterable[int], shown: Callable[[str], str] = str) -> str:
        """ "storeys 1–4 and 7", or the factors' own names, each as `shown`."""
        if self.has_storeys:
            storeys = self.storeys(factors)
            return f"storey{'s' * (len(storeys) > 1)} {spans(storeys)}"
        return joined([shown(self.factor_names[factor]) for factor in factors], _MOST_NAMES)
