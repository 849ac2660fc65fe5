"""Whether two runs are of the same modes."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from shm_update.messages import InputError
from shm_update.modal.footing import above_the_base
from shm_update.modal.measured import MeasuredModes
from shm_update.models import Location
from shm_update.updating.data.comparison import Conditions, sorted_places

_SAME_MODES = 1e-4  # in ln frequency and in a unit shape: far below what a record can tell


def modal_conditions(
    modes: MeasuredModes, bases: Sequence[Location], band: str = "all", most: int | None = None
) -> Conditions:
    """A base that is an output does not count, since only some models keep it in their modes."""
    return Conditions(
        sensors=(sorted_places([*bases, *above_the_base(modes).locations]),),
        band=band,
        method="modes",
        modes=most,
        excitation="base" if bases else "ambient",
    )


def same_modes(one: MeasuredModes, other: MeasuredModes) -> bool:
    """The channels' order and signs are free, as for spectra."""
    first, second = _invariants(one), _invariants(other)
    if first.shape != second.shape:
        return False
    return np.allclose(first, second, atol=_SAME_MODES, equal_nan=True)


def _invariants(modes: MeasuredModes) -> np.ndarray:
    sizes = np.sort(np.abs(modes.shapes), axis=1)
    shapes = np.nan_to_num(modes.shapes)
    return np.column_stack([np.log(modes.frequency), sizes, np.abs(shapes @ shapes.T)])


def same_above_the_base(one: MeasuredModes, other: MeasuredModes) -> bool:
    return same_modes(above_the_base(one), above_the_base(other))


def other_base_error(first: str, second: str) -> InputError:
    return InputError(
        f"its data differ from those of {first} on floor 0, which a fixed base leaves out",
        "Evidences can be compared only on the same data: take the channels on floor 0 out of "
        'every job. Or run one job with `foundation = "auto"`, which weighs both foundations.',
        second,
    )


def other_modes_error(was: str, now: str, first: str, second: str) -> InputError:
    """Run `second` has the data `now`, where run `first` has the data `was`."""
    against = "other shapes" if now == was else was
    return InputError(
        f"its data are {now}, against {against} in {first}",
        "Evidences can be compared only on the same data: give every job the same records or "
        "measured modes, and the same `data`, `band` and `modes`.",
        second,
    )
