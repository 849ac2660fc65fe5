"""An unedited script's model, with factors on the tangent stiffness of its elements."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from itertools import chain
from pathlib import Path

import numpy as np

from shm_update.messages import InputError, Progress, joined, silent
from shm_update.models.element_tags import tagged_groups
from shm_update.models.general import MOST_MODES
from shm_update.models.linear import LinearModel
from shm_update.models.opensees.base import OpenSeesModel, Siting
from shm_update.models.opensees.child.script import Stop
from shm_update.models.opensees.extraction import Extract, linear_stiffness
from shm_update.models.opensees.geometry import AXES, MeshGeometry
from shm_update.models.opensees.process import Builder, Pool
from shm_update.models.opensees.storeys import (
    FloorLevels,
    find_levels,
    given_levels,
    storey_of_elements,
)
from shm_update.models.shear import storey_factor_names, storey_factors
from shm_update.models.spec import MAX_FACTORS
from shm_update.records.location import Location

_NOMINAL = np.empty(0)  # the script takes no factors
_MOST_FACTORS_FOR_SPECTRA = 10  # of a large model; with more, sampling takes a million calls
_STOREY_IN_METRES = 2.2, 6.5  # no other unit of length gives a building's storeys such numbers


class ScriptModel(OpenSeesModel, LinearModel):
    """`factors` gives each factor's element tags, or the groups of storeys that share one."""

    def __init__(
        self,
        builder: Builder,
        factors: Mapping[str, str] | Sequence[Sequence[int]],
        siting: Siting,
        progress: Progress = silent,
    ) -> None:
        self.pool = Pool(builder)
        try:
            self._extract(factors, siting, progress)
        except InputError as error:
            # What the model lacks may come later in the script than where it was stopped.
            remedy = " ".join([error.remedy, *self.remarks[:1]])
            raise error.changed(remedy=remedy, file=error.file or builder.file) from None
        finally:
            self.close()

    def _extract(
        self,
        factors: Mapping[str, str] | Sequence[Sequence[int]],
        siting: Siting,
        progress: Progress,
    ) -> None:
        file = self.pool.builder.file
        progress(f"Running {file.name}", None)
        geometry = self._geometry(_NOMINAL)
        self.remarks = (_stopped(Stop(*self.pool.ask("stop", _NOMINAL)), file),)
        levels, siting = self._floors(geometry, siting)
        if isinstance(factors, Mapping):
            of_storey = None
            names = list(factors)
            groups = tagged_groups(factors, geometry.elements)
        else:
            of_storey = _factor_of_storey(levels, factors)
            names = storey_factor_names(of_storey)
            groups = _by_storey(geometry, levels, of_storey)
        self.factor_of_element = {tag: factor for factor, tags in enumerate(groups) for tag in tags}

        def extracting(share: float) -> None:
            progress("Extracting the matrices", share)

        extract = Extract(*self.pool.ask("whole", _NOMINAL, groups, progress=extracting))
        self.close()
        progress("Finding the model's modes", None)
        system = self._sited(extract, geometry, siting)
        parts = [system.constrained(extract.matrix(part)) for part in extract.parts]
        stiffness = linear_stiffness(system.constrained(extract.matrix(extract.stiffness)), parts)
        super().__init__(names, system, stiffness, MOST_MODES)
        self.prefers_modes = self.is_large and len(names) > _MOST_FACTORS_FOR_SPECTRA
        if of_storey:
            self.factors_follow_storeys, self.factor_of_storey = True, tuple(of_storey)

    def _floors(self, geometry: MeshGeometry, siting: Siting) -> tuple[FloorLevels, Siting]:
        direction = siting.ground_direction
        if siting.floors:
            nodes = [[place.node or 0 for place in floor] for floor in siting.floors]
            for node in sorted(set(chain(*nodes)) - set(geometry.nodes)):
                raise InputError(
                    f"`floors` names node {node}, which does not exist",
                    "Correct it.",
                    code="bad_value",
                )
            levels = given_levels(geometry, direction, nodes)
        else:
            levels = find_levels(geometry, direction)
            floors = [
                [Location(node=node, direction=direction) for node in floor]
                for floor in levels.nodes
            ]
            siting = replace(siting, floors=floors)
            self.remarks += tuple(_remarks_on_floors(geometry, levels))
        if not (geometry.has_height and levels.nodes):
            return levels, siting
        low, high = _STOREY_IN_METRES
        if siting.metres is None and low <= np.median(levels.storey_heights) <= high:
            siting = replace(siting, metres=1.0)
        if siting.metres and np.all(levels.storey_heights > 0):
            self.heights = tuple((levels.storey_heights * siting.metres).tolist())
        return levels, siting

    def errors_against_source(self, modes: int) -> Iterator[tuple[str, float]]:
        """OpenSees knows only the nominal model."""
        theirs = self.by_opensees(_NOMINAL, modes)
        if len(theirs):
            ours = self.solver([], len(theirs))(self.nominal[None]).frequency[0]
            yield "opensees_frequency_error", abs(ours / theirs - 1).max()


def _factor_of_storey(levels: FloorLevels, groups: Sequence[Sequence[int]]) -> list[int]:
    count = len(levels.nodes)
    remedy = "List each floor's nodes in `floors`, or give `factors` by element tag."
    if not count:
        cause = "no floor with mass or beams was found above the supports"
        raise InputError(cause, remedy, place="structure.factors", code="bad_value")
    if np.any(levels.storey_heights <= 0):
        raise InputError(
            "`floors` does not rise from the supports", "List the lowest first.", code="bad_value"
        )
    for storey in chain(*groups):
        if not 1 <= storey <= count:
            cause = f"`groups` names storey {storey}"
            raise InputError(cause, f"Use 1 to {count}.", code="bad_value")
    of_storey = storey_factors(count, groups)
    if max(of_storey) >= MAX_FACTORS:
        raise InputError(
            f"the model has {count} floors, and {MAX_FACTORS} is the limit",
            remedy,
            code="too_large",
        )
    return of_storey


def _by_storey(
    geometry: MeshGeometry, levels: FloorLevels, of_storey: list[int]
) -> list[list[int]]:
    groups: list[list[int]] = [[] for _ in set(of_storey)]
    for tag, storey in storey_of_elements(geometry, levels).items():
        groups[of_storey[storey]].append(tag)
    return groups


def _stopped(stop: Stop, file: Path) -> str:
    where = f" ({Path(stop.line[0]).name}, line {stop.line[1]})" if stop.line else ""
    state = (
        "as its static analysis left it" if stop.analyses else "unloaded, since no analysis had run"
    )
    return f"{file.name} was stopped {stop.reason}{where}. The model is taken {state}."


def _remarks_on_floors(geometry: MeshGeometry, levels: FloorLevels) -> Iterator[str]:
    if geometry.has_height and levels.nodes:
        heights = joined([f"{height:.6g}" for height in levels.heights], len(levels.nodes))
        floors = "Floors were" if levels.nodes[1:] else "One floor was"
        yield f"{floors} found at {AXES[max(geometry.vertical - 1, 0)]} = {heights}."
    if geometry.dimensions == 3 and geometry.vertical != 3:
        x, y = [AXES[axis - 1] for axis in geometry.horizontal]
        yield f'On a floor, the directions "x" and "y" are the model\'s {x} and {y}.'
