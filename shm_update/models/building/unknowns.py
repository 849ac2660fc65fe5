"""The building's parameters, with priors from what is usual. docs/method.md has a table of them.

Frequencies set the level of stiffness, and every other parameter is a share or a ratio. The data
fix the frequencies closely, and this keeps the other parameters from being correlated with them.
The priors' numbers are judgements.
"""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import KW_ONLY, dataclass
from functools import partial

import numpy as np

from shm_update.models.building.forms import SYSTEMS
from shm_update.models.building.geometry import Geometry
from shm_update.models.parameters import Choices, Kind, Parameter, Prior, Role

SOFT_STOREY = "soft storey"
ISOLATORS = "isolators"
SCATTER_OF_MASSES = "scatter of masses"
_PERIOD_PER_METRE = 0.02  # s: ambient periods are near 0.015 in concrete and 0.025 in steel
_FREQUENCY_SD = 0.55  # of its logarithm: a factor of three each way is two sds
_FREQUENCY_SD_OF_A_MODEL = 1.2  # a laboratory's model follows no rule for its period
_FREQUENCY_SD_ON_ISOLATORS = 0.8  # bearings may be far stiffer in small motion than by design
_ISOLATORS_OVER_STRUCTURE = 6.0  # in flexibility: they make the period two to three times as long
_LOADED_SHARE = 0.5  # a building is about as flexible as this share of its storeys in series
_SLENDER_SHAFT = 3.5  # height over side, from which a shaft sways mostly by bending
_UNVOUCHED_MASSES = 1.15  # times the usual sd: some of the masses that come with none are guesses
_TAPER_PER_STOREY = 0.025  # the fall of ln stiffness, as members shrink with the load on them
_LARGEST_TAPER = 0.8  # from the ground to the roof, which then has 45 % of the stiffness
# Flexibility in bending grows with the slenderness², and that in shear does not.
_FRAME_BENDING = 0.015  # a frame's overall bending over its racking, at a slenderness of 1
_WALL_SHEAR = 0.4  # a wall's shear over its bending, at a slenderness of 1
_LEAST_WALL_SHEAR = 0.02  # added to that, so that even a slender wall shears a little

Values = Mapping[str, np.ndarray]
"""A batch, by the name of a group: (its labels, samples)."""

_WITH_FRAMES = ("shear", "frame", "dual")
_WITH_JOINTS = ("frame", "dual")
_WITH_WALLS = ("walls", "dual")
_WITH_BOTH = ("dual",)
_SCATTER_OF_STOREYS = "scatter of storeys"
_SCATTER_OF_DIRECTIONS = "scatter of directions"


@dataclass(frozen=True)
class Group:
    """Parameters that share a name and a prior: one, or one for each of `labels`.

    With a `median` the prior is lognormal, and `sd` is of the logarithm. Otherwise it is normal.
    A result names each parameter by its kind, name and label, as "shape wall over frame in x".
    """

    name: str
    _: KW_ONLY
    kind: Kind = "shape"
    median: float | np.ndarray | None = None
    mean: float = 0
    sd: float
    labels: tuple[str, ...] = ("",)
    systems: tuple[str, ...] = SYSTEMS  # those on which it acts
    needs: str | None = None  # an irregularity that a form must have, for it to act
    role: Role = "overall"
    scaled_by: str | None = None
    if_absent: float | None = None  # as in `Parameter`
    stored_as: str | None = None  # in place of `name` in a result, where that would repeat itself

    def acts_in(self, form: Choices) -> bool:
        if self.kind == "soil" and form["foundation"] == "fixed":
            return False
        return form["system"] in self.systems and (not self.needs or self.needs in form)

    def parameters(self, is_free: bool) -> list[Parameter]:
        """One for each label. Unless they are free, they are fixed at the prior's centre."""
        shape = "normal" if self.median is None else "lognormal"
        centres = np.broadcast_to(
            self.mean if self.median is None else self.median, len(self.labels)
        )
        parameters = []
        for label, centre in zip(self.labels, centres.tolist(), strict=True):
            name = f"{self.stored_as or self.name} {label}".strip()
            prior = Prior(**{shape: (centre, self.sd)}) if is_free else Prior(fixed=centre)
            use = self.role, self.scaled_by, self.if_absent
            parameters.append(Parameter(name, self.kind, prior, centre, *use))
        return parameters


def groups_of(geometry: Geometry) -> list[Group]:
    groups = [*_frequencies(geometry), *_systems(geometry), *_soil(geometry), *_storeys(geometry)]
    groups += _special_storeys(geometry)
    groups.append(Group("rocking inertia", kind="mass", median=1, sd=0.3, if_absent=0.0))
    if not geometry.is_planar:
        groups += _plan(geometry)
    if geometry.common_mass_sd:
        groups += _masses(geometry)
    return groups


def common_mass(geometry: Geometry, values: Values) -> np.ndarray:
    """The factor on all floors. Unless its sd is known, a wide scatter of floors widens it. A
    narrow one cannot narrow it, since one wrong density is wrong on every floor."""
    if "all floors" not in values:
        return np.ones_like(values["frequency"])
    power = 1.0 if geometry.mass_sd_is_known else np.maximum(values[SCATTER_OF_MASSES], 1)
    return values["all floors"] ** power


def usual_frequency(geometry: Geometry) -> float:
    """The first mode's, in Hz: by the design's stiffness if that is given, else by the height."""
    if geometry.stiffness is None:
        above_ground = geometry.height - geometry.levels[geometry.basements]
        period = _PERIOD_PER_METRE * above_ground / np.sqrt(geometry.scale)
        if geometry.isolation:
            period *= np.sqrt(1 + _ISOLATORS_OVER_STRUCTURE)
        return float(1 / period)
    forces = geometry.masses * geometry.levels[1:]
    motion = np.cumsum(np.cumsum(forces[::-1])[::-1] / geometry.stiffness)
    return float(np.sqrt(forces @ motion / (geometry.masses @ motion**2)) / (2 * np.pi))


def _zones(geometry: Geometry, noun: str) -> tuple[str, ...]:
    """A label for each zone, as "storey 2" or "storeys 3–4"."""
    labels = []
    for zone in range(geometry.zones[-1] + 1):
        first, last = np.flatnonzero(geometry.zones == zone)[[0, -1]] + 1
        labels.append(f"{noun} {first}" if first == last else f"{noun}s {first}–{last}")
    return tuple(labels)


def _scores(
    name: str,
    *,
    kind: Kind,
    labels: tuple[str, ...],
    scaled_by: str,
    systems: tuple[str, ...] = SYSTEMS,
) -> Group:
    """Standard normal scores, which `heavy_tailed` and a scatter turn into departures."""
    return Group(
        name,
        kind=kind,
        mean=0,
        sd=1,
        labels=labels,
        systems=systems,
        role="local",
        scaled_by=scaled_by,
    )


def _frequencies(geometry: Geometry) -> list[Group]:
    is_predictable = geometry.scale == 1 or geometry.stiffness is not None
    sd = _FREQUENCY_SD if is_predictable else _FREQUENCY_SD_OF_A_MODEL
    if geometry.isolation:
        sd = max(sd, _FREQUENCY_SD_ON_ISOLATORS)
    groups = [Group("frequency", kind="stiffness", median=usual_frequency(geometry), sd=sd)]
    if not geometry.is_planar:
        # A single slender shaft, such as a bell tower, bends far more easily than it twists.
        shaft = np.log1p((geometry.height / geometry.plans.mean() / _SLENDER_SHAFT) ** 2)
        twist_over_sway, twist_sd = 1.25 * np.exp(shaft / 4), np.hypot(0.3, shaft / 2)
        groups += [
            Group("frequency y over x", kind="stiffness", median=1, sd=0.35),
            Group(
                "frequency of twist over sway",
                kind="stiffness",
                median=twist_over_sway,
                sd=twist_sd,
            ),
        ]
    return groups


def _systems(geometry: Geometry) -> list[Group]:
    """The proportions of the frames and walls. A name that ends with "in" is by direction."""
    directions = geometry.directions
    sways = directions[:2]
    sides = geometry.plans[len(geometry.plans) // 2, : len(sways)]
    slenderness_squared = (geometry.height / sides) ** 2
    bending = _FRAME_BENDING * slenderness_squared
    wall_shear_in_sway = _LEAST_WALL_SHEAR + _WALL_SHEAR / slenderness_squared
    wall_shear = np.append(wall_shear_in_sway, 1.0)[: len(directions)]
    has_design = geometry.stiffness is not None  # whose stiffness tapers already
    taper = 0.0 if has_design else min(_TAPER_PER_STOREY * geometry.storeys, _LARGEST_TAPER)

    of_joints = partial(Group, systems=_WITH_JOINTS)
    of_walls = partial(Group, systems=_WITH_WALLS)
    return [
        Group("frame taper", mean=taper, sd=0.25 if has_design else 0.45, systems=_WITH_FRAMES),
        of_walls("wall taper", mean=taper, sd=0.45),
        of_joints("beams over columns", median=0.6, sd=1.1),
        # A column's stiffness goes with the square of its load, so this may be several tapers.
        of_joints("beams over columns, rise", mean=taper, sd=0.4 + 2.5 * taper),
        of_joints("beams over columns in", median=1, sd=0.4, labels=directions),
        of_joints("braces over frame", median=0.15, sd=1.6),
        of_joints("braces over frame in", median=1, sd=0.8, labels=directions),
        of_joints("bending over racking in", median=bending, sd=0.9, labels=sways),
        Group("wall over frame", median=1, sd=1.3, systems=_WITH_BOTH),
        Group("wall over frame in", median=1, sd=0.9, labels=directions, systems=_WITH_BOTH),
        of_walls("wall shear over bending", median=1, sd=0.9),
        of_walls("wall shear over bending in", median=wall_shear, sd=0.9, labels=directions),
    ]


def _soil(geometry: Geometry) -> list[Group]:
    return [
        Group("soil over structure", kind="soil", median=0.15, sd=1.1),
        # Piles all but stop the rocking, and leave the sway.
        Group("rocking over sway", kind="soil", median=0.7, sd=1.5),
        Group("soil in", kind="soil", median=1, sd=0.25, labels=geometry.directions),
        # Piles, strip footings and a core's own pad make each direction rock in its own way.
        Group("rocking in", kind="soil", median=1, sd=0.7, labels=geometry.directions[:2]),
        Group("foundation mass", kind="soil", median=0.6, sd=0.9),
    ]


def _special_storeys(geometry: Geometry) -> list[Group]:
    of_basements = partial(Group, needs=None if geometry.basements else "stiff_storeys")
    is_named = geometry.basements > 0  # or else they may be a podium, with fewer walls
    groups = [
        *_layer(geometry, SOFT_STOREY, median=0.2, sd=1.2, needs="soft_storey"),
        of_basements("basement walls", median=1 if is_named else 0.6, sd=0.6 if is_named else 0.9),
        of_basements("basement walls in", median=1, sd=0.25, labels=geometry.directions),
    ]
    if geometry.isolation:
        groups += _layer(geometry, ISOLATORS, median=_usual_isolators(geometry), sd=1.5)
    return groups


def _layer(
    geometry: Geometry, name: str, median: float, sd: float, needs: str | None = None
) -> list[Group]:
    of_layer = partial(Group, needs=needs)
    groups = [
        of_layer(f"{name} over ordinary", median=median, sd=sd),
        of_layer(f"{name} in", median=1, sd=0.45, labels=geometry.directions),
        of_layer(f"{name} in overturning", median=0.5, sd=1.2),
    ]
    if not geometry.is_planar:
        groups.append(of_layer(f"{name} off centre in", mean=0, sd=0.1, labels=("x", "y")))
    return groups


def _usual_isolators(geometry: Geometry) -> float:
    """Their stiffness over an ordinary storey's."""
    assert geometry.isolation
    if geometry.stiffness is None:
        return 1 / (_ISOLATORS_OVER_STRUCTURE * _LOADED_SHARE * geometry.storeys)
    layer = geometry.isolation - 1
    return float(geometry.stiffness[layer] / ordinary_design(geometry)[layer])


def ordinary_design(geometry: Geometry) -> np.ndarray:
    """The design's stiffness, with that of the nearest ordinary storeys for any special one."""
    assert geometry.stiffness is not None
    storeys = np.arange(1, geometry.storeys + 1)
    is_ordinary = (storeys > geometry.basements) & (storeys != geometry.isolation)
    if not is_ordinary.any():
        return geometry.stiffness
    return np.interp(storeys, storeys[is_ordinary], geometry.stiffness[is_ordinary])


def _storeys(geometry: Geometry) -> list[Group]:
    """Each storey's departures from a regular building, as scores that a scatter scales."""
    storeys = _zones(geometry, "storey")
    groups = [
        Group(_SCATTER_OF_STOREYS, median=0.08, sd=0.4, role="scatter"),
        _scores("departure of", kind="stiffness", labels=storeys, scaled_by=_SCATTER_OF_STOREYS),
        _scores("step at", kind="stiffness", labels=storeys[1:], scaled_by=_SCATTER_OF_STOREYS),
        Group(_SCATTER_OF_DIRECTIONS, median=0.04, sd=0.6, role="scatter"),
    ]
    for direction in geometry.directions:
        name = f"departure in {direction} of"
        scores = _scores(name, kind="stiffness", labels=storeys, scaled_by=_SCATTER_OF_DIRECTIONS)
        groups.append(scores)
    return groups


def _plan(geometry: Geometry) -> list[Group]:
    """Where stiffness and mass lie in the plan. Places are shares of the plan's sides."""
    axes = ("x", "y")
    groups = [
        Group("centre of stiffness in", mean=0, sd=0.1, labels=axes),
        Group("wall from frame in", mean=0, sd=0.2, labels=axes, systems=_WITH_BOTH),
        Group("centre of mass in", kind="mass", mean=0, sd=0.03, labels=axes),
        Group("twisting", kind="soil", median=1, sd=0.7),
        Group("radius of gyration", kind="mass", median=1.03, sd=0.08),
    ]
    for axis in axes:
        shifts = _scores(
            f"shift in {axis} of",
            kind="shape",
            labels=_zones(geometry, "storey"),
            scaled_by=_SCATTER_OF_DIRECTIONS,
            systems=_WITH_FRAMES,
        )
        groups.append(shifts)
    if geometry.may_be_off_centre:
        groups.append(Group("setback off centre in", mean=0, sd=0.5, labels=axes))
    return groups


def _masses(geometry: Geometry) -> list[Group]:
    """Factors on the job's masses: one on all floors together, and one on each.

    Some engineers work their masses out and others guess, which the floors' scatter betrays.
    """
    scatter = 1.0 if geometry.mass_sd_is_known else _UNVOUCHED_MASSES
    return [
        Group(SCATTER_OF_MASSES, median=scatter, sd=0.5, role="scatter", if_absent=1.0),
        Group("all floors", kind="mass", median=1, sd=geometry.common_mass_sd, role="unseen"),
        Group(
            "floor mass",
            kind="mass",
            median=1,
            sd=geometry.floor_mass_sd,
            labels=_zones(geometry, "floor"),
            role="local",
            scaled_by=SCATTER_OF_MASSES,
            stored_as="of",  # as in "mass of floor 2"
        ),
    ]
