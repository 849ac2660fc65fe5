"""The terms in which a damage report names runs, storeys and changes."""

from __future__ import annotations

from collections.abc import Sequence

from shm_update.messages import joined, spans
from shm_update.reporting.common.comparisons import run_labels
from shm_update.reporting.common.text import INTERVAL, decimal, places_for
from shm_update.studies.damage.assessment import DamageAssessment
from shm_update.studies.damage.comparison import Comparison
from shm_update.studies.damage.places import Place
from shm_update.updating.results.statistics import Stats

MOST_SENTENCES = 4  # about single storeys, of each kind; the table has the rest
VERDICTS = {
    "local_loss": "local loss",
    "loss": "loss",
    "softer": "softer, as all are",
    "no_loss": "no loss",
    "undecided": "undecided",
    "not_identified": "not identified",
    "fixed": "fixed by its prior",
    "isolation": "not judged",
}


def labels(damage: DamageAssessment) -> dict[str, str]:
    return run_labels([run.name for run in damage.runs])


def comparisons_in_time(damage: DamageAssessment) -> list[Comparison]:
    return [damage.comparisons[position] for position in damage.in_time]


def latest_comparison(damage: DamageAssessment) -> Comparison:
    return damage.comparisons[damage.in_time[-1]]


def damage_title(damage: DamageAssessment) -> str:
    """That of the latest run, or else the baseline's."""
    baseline, *later = damage.runs
    return later[damage.in_time[-1]].title or baseline.title


def share_text(share: float) -> str:
    return f"{100 * share:g}\u00a0%"


def change_places(stats: Stats) -> int:
    return places_for(100 * (stats["q95"] - stats["q05"]) / 2, 0, 3)


def change_text(stats: Stats, origin: float = 1.0, places: int | None = None) -> tuple[str, str]:
    """A ratio, or with `origin` 0 a rate, as a signed percentage and its interval."""
    places = change_places(stats) if places is None else places

    def signed(key: str) -> str:
        text = decimal(100 * (stats[key] - origin), places)
        return text if text.startswith("−") else f"+{text}"

    return f"{signed('mean')}\u00a0%", f"{signed('q05')} to {signed('q95')}\u00a0%"


def with_interval(stats: Stats) -> str:
    mean, interval = change_text(stats)
    return f"{mean} ({INTERVAL} {interval})"


def loss_text(loss: Stats) -> tuple[str, str]:
    """A share lost, and its interval."""
    places = places_for(100 * (loss["q95"] - loss["q05"]) / 2, 0, 1)
    mean, interval = in_percent(loss, places)
    return f"{mean}\u00a0%", f"{interval}\u00a0%"


def in_percent(stats: Stats, places: int) -> tuple[str, str]:
    """The mean and the interval of a share, as bare numbers."""
    cells = {name: decimal(100 * value, places) for name, value in stats.items()}
    return cells["mean"], f"{cells['q05']} to {cells['q95']}"


def place_name(damage: DamageAssessment, place: Place) -> str:
    is_spatial = len(damage.building.directions) > 1
    name = damage.building.place_label(place.storey)
    return name + (f" along {place.direction}" if is_spatial and place.direction else "")


def factors_text(damage: DamageAssessment, factors: Sequence[int]) -> str:
    """ "storeys 1–4", "storey 1 along x and y", or the factors' own names. Twist goes unnamed in a
    storey that is named for x or y, since it follows from them."""
    building = damage.building
    if len(building.directions) == 1:
        if building.describes_storeys:
            return building.listed(factors)
        return _listed([building.factor_names[at] for at in factors])
    ways: dict[int, list[str]] = {}
    for storey, direction in map(building.storey_and_direction, sorted(factors)):
        if direction != "twist" or storey not in ways:
            ways.setdefault(storey, []).append(direction)
    alike: dict[str, list[int]] = {}
    for storey, directions in sorted(ways.items()):
        way = "in twist" if directions == ["twist"] else f"along {joined(directions)}"
        alike.setdefault(way, []).append(storey)
    return ", and ".join(
        f"{building.storeys_text(storeys)} {way}" for way, storeys in alike.items()
    )


def _listed(names: Sequence[str]) -> str:
    numbers = [name.removeprefix("storey ") for name in names]
    are_storeys = all(number.isdecimal() and number not in names for number in numbers)
    if len(names) > 1 and are_storeys:
        return f"storeys {spans(map(int, numbers))}"
    return joined(names)
