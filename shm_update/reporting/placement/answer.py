"""A placement in a few plain sentences, and the names that its report gives to layouts."""

from __future__ import annotations

from collections.abc import Sequence

from shm_update.reporting.common.planning import as_interval, floors_text, short_layout
from shm_update.reporting.common.text import capitalised, duration, number, plural
from shm_update.studies.placement.result import Confirmation, RankedLayouts
from shm_update.updating.data.scorer import Scored


def placement_answer(placement: RankedLayouts) -> list[str]:
    best = placement.recommended
    confirmation = placement.confirmation(best.sites)
    if confirmation and placement.doubt(confirmation):
        name = floors_text(best.floors, placement.outline)
        sentences = [
            f"The best score is that of {name}, but do not rely on it.",
            "No full run bore out a ranked layout: see the warnings.",
        ]
    else:
        sentences = [_advice(placement), _expectation(placement), _check(placement, confirmation)]
    first = placement.layouts[0]
    if best is not first:
        name = floors_text(first.floors, placement.outline)
        sentences.append(f"The best score is that of {name}, which its full run did not bear out.")
    return sentences


def _advice(placement: RankedLayouts) -> str:
    best = placement.recommended
    places = "" if placement.sites.are_floors else ", at the places that the table gives"
    floors = floors_text(best.floors, placement.outline)
    return f"Put the {plural('sensor', len(best.sites))} on {floors}{places}."


def _expectation(placement: RankedLayouts) -> str:
    assert placement.job.simulation
    length = duration(placement.job.simulation.duration)
    mean = placement.mean_sd(placement.recommended.sd)
    worst = placement.worst_sd(placement.recommended.sd)
    which = f" of {placement.outline.listed(placement.averaged)}"
    if placement.scores_all:
        which = " of the ordinary storeys" if placement.averaged != [*placement.focus] else ""
    return (
        f"From {length} of record, expect a standard deviation (sd) of {number(mean, 2)} on the "
        f"stiffness factors{which} on average, and {number(worst, 2)} at worst. {as_interval(mean)}"
    )


def _check(placement: RankedLayouts, confirmation: Confirmation | None) -> str:
    if confirmation is None:
        return "No full run has checked this, so quite another set of stiffness might fit as well."
    assert confirmation.run
    actual = placement.mean_sd(placement.run_sd(confirmation.run))
    predicted = placement.mean_sd(confirmation.predicted_sd)
    building = " for that building" if len(placement.buildings) > 1 else ""
    return (
        f"A full run on a simulated record found one solution, with a mean sd of "
        f"{number(actual, 2)} where {number(predicted, 2)} was predicted{building}."
    )


def leading_layouts(placement: RankedLayouts, count: int) -> list[Scored]:
    """The `count` best, the recommended one and the user's, each once."""
    layouts = [*placement.layouts[:count], placement.recommended, *placement.named]
    return list({layout.sites: layout for layout in layouts}.values())


def rank_label(placement: RankedLayouts, layout: Scored) -> str:
    rank = placement.rank(layout.sites)
    if any(layout.sites == named.sites for named in placement.named):
        return f"Yours (no. {rank})" if rank else "Yours"
    return f"No. {rank}"


def layout_name(placement: RankedLayouts, layout: Scored) -> str:
    """By its floors; or by its rank, where a floor has several sites and layouts share floors."""
    if placement.sites.are_floors:
        return capitalised(floors_text(layout.floors, placement.outline))
    return rank_label(placement, layout)


def sensors_text(placement: RankedLayouts, sites: Sequence[int]) -> str:
    """ "2, 5", or where a floor does not say all, "2x, 2y, 5x"."""
    if placement.sites.are_floors:
        return short_layout(placement.sites.floors(sites), placement.outline)
    places = placement.sites.at(sites)
    gap = "\u00a0" if placement.outline.floor_names else ""
    return ", ".join(
        f"{place.floor_label}{gap}{place.as_keys().get('direction', '')}" for place in places
    )
