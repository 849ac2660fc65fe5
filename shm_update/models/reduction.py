"""The smallest Ritz basis that keeps a model's modes accurate over a box of factors.

The basis is the principal directions, by strain energy, of the full model's modes at points of the
box. It is accepted when it holds at points that it has not seen. The stiffest directions mostly
adjust joint rotations and the like, so their inertia is dropped and they are condensed statically.
Modes that stay above the band add only their tails to it, so they are allowed a larger error.
"""

from __future__ import annotations

import itertools
from bisect import bisect_left
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
import scipy.linalg
from scipy import sparse

from shm_update.models.dense import Pencil
from shm_update.models.eigen import MASSLESS_RATIO, to_hertz
from shm_update.models.system import Stiffness

# Relative errors in frequency. The margin to 0.1 % is for the corners that are never visited.
_BASIS_ERROR = 2e-4  # of the basis, at the points that it was made from
_FITTED_ERROR = 3e-4  # at the same points, once its stiffest directions are condensed
_UNSEEN_ERROR = 5e-4  # at new points, for the basis to be accepted

WHOLE_UP_TO = 20  # equations; so small a model is quick enough as it is
# Every point costs a solution of the full model, so these four balance time against coverage.
_EVERY_CORNER_UP_TO = 6  # factors, which have 64 corners
_FIRST_RANDOM_POINTS = 24  # beside the corners of the first round
_POINTS_PER_ROUND = 32  # of each later round, which tests the basis and then improves it
_MOST_ROUNDS = 8  # after these the last basis is used, and its error is reported
_SOFT_SHARE = 0.15, 0.85  # the range of a factor's chance to be at one end, corner by corner

_CENTRE_WEIGHT = 10.0  # a judgement: the building is likelier near the centre than at any corner
_SLACK_POWER = 16  # steep, so that a mode 15 % above the band may have about ten times the error
_MOST_SLACK = 100.0  # keeps even the highest mode within a few per cent
_SNAPSHOTS_AT_ONCE = 200  # vectors that wait to be compressed; this bounds the memory
_FAINTEST_DIRECTION = 1e-6  # of a mode's strain energy: far below the errors that are allowed

FullModes = Callable[[np.ndarray], tuple[np.ndarray, np.ndarray]]


@dataclass(frozen=True, eq=False)
class Reduction:
    basis: np.ndarray  # (equations, coordinates); the dynamic ones have unit mass
    pencil: Pencil
    error: float = 0.0  # the largest found in a frequency of the band

    @classmethod
    def on(cls, basis: np.ndarray, stiffness: Stiffness, dynamic: int) -> Reduction:
        lower = np.tril_indices(basis.shape[1])
        triangles = [term[lower] for term in _projected(stiffness, basis)]
        return cls(basis, Pencil.of(triangles, basis.shape[1], dynamic))


def box_points(
    lowest: np.ndarray, highest: np.ndarray, count: int, random: np.random.Generator
) -> np.ndarray:
    """Corners, where a reduced model errs most, and for every third point one inside."""
    share = random.random((count, len(lowest)))
    corners = np.arange(count) % 3 < 2
    # Some corners have few soft factors and some many: a single soft storey is a hard case.
    share[corners] = share[corners] < random.uniform(*_SOFT_SHARE, (corners.sum(), 1))
    return lowest * (highest / lowest) ** share


def reduce(
    mass: sparse.csr_array,
    stiffness: Stiffness,
    full_modes: FullModes,
    lowest: np.ndarray,
    highest: np.ndarray,
    top_frequency: float,
    leeway: float = 1.0,
) -> Reduction:
    """`full_modes` gives the eigenvalues and unit-mass vectors to preserve, at given factors.

    The errors in the band may be `leeway` times the usual ones.
    """
    centre = np.sqrt(lowest * highest)
    energy = stiffness.at(centre)
    values, vectors = full_modes(centre)
    if mass.shape[0] <= WHOLE_UP_TO:
        dense_mass = sparse.csr_array(mass).toarray()
        dense_energy = sparse.csr_array(energy).toarray()
        basis, dynamic = _nominal_modes(dense_mass, dense_energy, len(values))
        return Reduction.on(basis, stiffness, dynamic)
    if np.array_equal(lowest, highest):
        return Reduction.on(vectors, stiffness, len(values))
    at_centre = to_hertz(values)

    def slack(hertz: np.ndarray) -> np.ndarray:
        beyond = np.minimum(hertz, at_centre) / top_frequency
        return np.minimum(leeway * np.maximum(beyond, 1) ** _SLACK_POWER, _MOST_SLACK)

    random = np.random.default_rng(0)
    directions = _CENTRE_WEIGHT * vectors / np.sqrt(values)
    seen = _Targets(centre[None], at_centre[None], slack(at_centre[None]))
    fresh = _first_points(lowest, highest, random)
    reduction = None
    for _ in range(_MOST_ROUNDS):
        frequencies, snapshots = [], []
        for point in fresh:
            values, vectors = full_modes(point)
            frequencies.append(to_hertz(values))
            snapshots.append(vectors / np.sqrt(values * slack(frequencies[-1])))
            if len(snapshots) * len(values) > _SNAPSHOTS_AT_ONCE or len(frequencies) == len(fresh):
                directions = _principal(np.hstack([directions, *snapshots]), energy)
                snapshots = []
        hertz = np.vstack([seen.hertz, frequencies])
        seen = _Targets(np.vstack([seen.points, fresh]), hertz, slack(hertz))
        if reduction and seen.error(reduction.pencil) <= _UNSEEN_ERROR:
            break
        reduction = _smallest(directions, mass, stiffness, energy, seen)
        fresh = box_points(lowest, highest, _POINTS_PER_ROUND, random)
    assert reduction is not None
    in_band = replace(seen, slack=np.where(seen.slack > leeway, np.inf, 1))
    return replace(reduction, error=in_band.error(reduction.pencil))


@dataclass(frozen=True, eq=False)
class _Targets:
    points: np.ndarray
    hertz: np.ndarray
    slack: np.ndarray  # how many times the usual error each frequency may have

    def error(self, pencil: Pencil) -> float:
        if pencil.dynamic < self.hertz.shape[1]:
            return np.inf
        solution = pencil.solve(self.points, np.zeros((pencil.size, 1)), self.hertz.shape[1])
        errors = abs(solution.frequency / self.hertz - 1) / self.slack
        return float(np.nan_to_num(errors, nan=np.inf).max())


def _first_points(
    lowest: np.ndarray, highest: np.ndarray, random: np.random.Generator
) -> np.ndarray:
    if len(lowest) <= _EVERY_CORNER_UP_TO:
        corners = np.array(list(itertools.product(*zip(lowest, highest, strict=True))))
    else:
        alone = np.eye(len(lowest), dtype=bool)
        corners = np.vstack([np.where(alone, lowest, highest), np.where(alone, highest, lowest)])
    drawn = box_points(lowest, highest, _FIRST_RANDOM_POINTS, random)
    return np.unique(np.vstack([corners, drawn]), axis=0)


def _principal(snapshots: np.ndarray, energy: sparse.csr_array) -> np.ndarray:
    """Orthogonal directions, largest first, each as long as its share of the snapshots."""
    squares, mixes = np.linalg.eigh(snapshots.T @ (energy @ snapshots))
    return snapshots @ mixes[:, squares > _FAINTEST_DIRECTION][:, ::-1]


def _projected(stiffness: Stiffness, basis: np.ndarray) -> list[np.ndarray]:
    return [basis.T @ (term @ basis) for term in (*stiffness.parts, stiffness.fixed)]


def _nominal_modes(mass: np.ndarray, stiffness: np.ndarray, modes: int) -> tuple[np.ndarray, int]:
    """A basis that makes both diagonal, softest first, and how many of its vectors have mass."""
    inverses, vectors = scipy.linalg.eigh(mass, stiffness)
    inverses, vectors = inverses[::-1], vectors[:, ::-1]
    dynamic = max(int(np.sum(inverses * MASSLESS_RATIO > inverses[0])), modes)
    vectors[:, :dynamic] /= np.sqrt(inverses[:dynamic])
    return vectors, dynamic


def _smallest(
    directions: np.ndarray,
    mass: sparse.csr_array,
    stiffness: Stiffness,
    energy: sparse.csr_array,
    seen: _Targets,
) -> Reduction:
    """The fewest leading `directions` that meet the targets, and the fewest of them with mass."""
    modes = seen.hertz.shape[1]
    terms = np.array(_projected(stiffness, directions))
    small_mass = directions.T @ (mass @ directions)
    small_energy = directions.T @ (energy @ directions)

    def leading(size: int) -> Reduction:
        corner = np.s_[:size, :size]
        rotation, dynamic = _nominal_modes(small_mass[corner], small_energy[corner], modes)
        lower = np.tril_indices(size)
        triangles = [term[lower] for term in rotation.T @ terms[:, :size, :size] @ rotation]
        return Reduction(directions[:, :size] @ rotation, Pencil.of(triangles, size, dynamic))

    def fewest(limit: int, suffices: Callable[[int], bool]) -> int:
        return bisect_left(range(limit), True, lo=modes, key=suffices)

    def basis_suffices(size: int) -> bool:
        return seen.error(leading(size).pencil) <= _BASIS_ERROR

    best = leading(fewest(directions.shape[1], basis_suffices))

    def inertia_suffices(dynamic: int) -> bool:
        return seen.error(best.pencil._replace(dynamic=dynamic)) <= _FITTED_ERROR

    dynamic = fewest(best.pencil.dynamic, inertia_suffices)
    return Reduction(best.basis, best.pencil._replace(dynamic=dynamic))
