"""Where sensors should go: layouts ranked by expected information, the best confirmed by runs."""

from __future__ import annotations

from collections.abc import Iterable
from contextlib import ExitStack, closing
from dataclasses import dataclass, replace
from numbers import Integral
from pathlib import Path

import numpy as np
from threadpoolctl import threadpool_limits

from shm_update.jobs.errors import blaming
from shm_update.jobs.spec import Job
from shm_update.messages import InputError, Progress, require_whole, silent
from shm_update.models import Location, Structure, build_structure
from shm_update.studies import scenario
from shm_update.studies.placement import layout_search
from shm_update.studies.placement.layout_search import Choice
from shm_update.studies.placement.result import Confirmation, RankedLayouts
from shm_update.studies.portable_job import PortableJob
from shm_update.studies.scenario import checked_floors, checked_layout, checked_numbers, layout_text
from shm_update.studies.sites import SensorSites
from shm_update.studies.trials import Trial, run_trials
from shm_update.updating.band import choose_band
from shm_update.updating.data.choice import kind_of
from shm_update.updating.data.scorer import Layout, PlannedSurvey
from shm_update.updating.inputs import Inputs, nominal_frequencies
from shm_update.updating.priors import prior_range, structure_priors

_MOST_DRAWS = 256  # the spectra of all are held in memory
_MOST_CONFIRMED = 100_000  # full runs, as in a study
_LISTED = 100  # of the layouts that exchanges meet; no one would choose a lower one
_LONGER = (0.25, 0.5, 1.0, 2.0, 4.0, 8.0)  # multiples of the planned duration, to compare


@dataclass(frozen=True)
class Request:
    """The user's wishes as given: the arguments of `shm_update.place`."""

    sensors: int
    require: Iterable[int | str] = ()
    forbid: Iterable[int | str] = ()
    storeys: Iterable[int] = ()
    layouts: Iterable[Iterable[int | str]] = ()
    confirm: int = 0
    draws: int | None = None


def rank_layouts(
    job: Job, request: Request, seed: int, progress: Progress = silent
) -> RankedLayouts:
    """The ranking. Its confirmations are planned, and have no outcome yet."""
    require_whole(request.confirm, "confirm", 0, _MOST_CONFIRMED)
    if request.draws is not None:
        require_whole(request.draws, "draws", 1, _MOST_DRAWS)
    progress("Preparing the model", None)
    with ExitStack() as stack:
        stack.enter_context(threadpool_limits(1))  # a threaded BLAS rounds differently
        with blaming(job):
            structure = stack.enter_context(closing(build_structure(job.structure)))
            floors = scenario.floor_count(structure)
            inputs = _planned(job, structure)
        job = inputs.job
        excitation = job.analysis.excitation
        assert job.simulation
        sites = SensorSites.of(structure)
        no_base = _refusal_of_the_base(inputs)
        choice = _choice(request, job, sites, no_base)
        named = list(map(sites.enough_on, _named(request, job, floors, no_base)))
        focus = _focus(request, inputs)
        with blaming(job):
            scoring = kind_of(job).scorer
            draws = request.draws or scoring.usual_draws(floors, excitation)
            buildings = scenario.true_buildings(job, structure, draws, seed)
            used = tuple(sorted({*choice.required, *choice.optional, *sum(named, ())}))
            noise = np.zeros(len(sites.places))
            noise[list(used)] = sites.noise(job.simulation, used)
            prepared = stack.enter_context(closing(_prepared(inputs, buildings)))
            in_band = _modes_in_band(prepared, buildings, inputs.band)
            scorer = scoring(PlannedSurvey(inputs, prepared, sites.places, noise, buildings, focus))

        exhaustive = layout_search.is_quick(scorer, choice)
        if exhaustive:
            ranked = layout_search.every_layout(scorer, choice, progress)
        else:
            ranked = layout_search.by_exchanges(scorer, choice, seed, progress)
            allowed = [scorer.of(layout) for layout in named if _allows(choice, layout)]
            by_sites = {scored.sites: scored for scored in allowed + ranked}
            ranked = layout_search.best_first(by_sites.values())
            ranked = ranked[: max(_LISTED, request.confirm)]
        progress("Weighing more sensors and longer records", None)
        known = {scored.sites: scored for scored in ranked}
        best = [scored.sites for scored in ranked[: request.confirm]]
        to_confirm = dict.fromkeys([*best, *named]) if request.confirm else {}
        return RankedLayouts(
            job=job,
            seed=seed,
            outline=structure.outline,
            sites=sites,
            band=inputs.band,
            modes_in_band=in_band,
            buildings=buildings,
            prior_sd=scorer.prior_sd,
            choice=choice,
            focus=focus,
            exhaustive=exhaustive,
            layouts=tuple(ranked),
            named=tuple(known.get(layout) or scorer.of(layout) for layout in named),
            by_sensors=tuple(layout_search.by_sensor_count(scorer, choice, ranked[0])),
            by_duration={
                longer * job.simulation.duration: scorer.of(ranked[0].sites, longer=longer)
                for longer in _LONGER
            },
            confirmations=tuple(
                Confirmation(layout, sites.floors(layout), scorer.of(layout, draws=1).sd)
                for layout in to_confirm
            ),
        )


def confirmed(
    placement: RankedLayouts,
    folder: Path | None,
    workers: int | None,
    scheduler: str | None,
    progress: Progress = silent,
) -> RankedLayouts:
    """Run each planned confirmation, all on one building and one realisation of its motion."""
    if not placement.confirmations:
        return placement
    job = placement.job
    assert job.simulation
    portable = PortableJob.of(job)
    truth = placement.by_storey(placement.buildings[0])
    trials = []
    for confirmation in placement.confirmations:
        simulation = placement.sites.simulated(job.simulation, confirmation.sites)
        if 0 in confirmation.floors:  # which would otherwise be taken as the input
            simulation["excitation"] = job.analysis.excitation
        simulation["stiffness_factor"] = truth
        trials.append(Trial(portable, simulation, {}, placement.seed))
    stage = "Confirming with full runs"
    outcomes = run_trials(
        trials, folder, workers=workers, scheduler=scheduler, stage=stage, progress=progress
    )
    confirmations = tuple(
        replace(confirmation, outcome=outcome)
        for confirmation, outcome in zip(placement.confirmations, outcomes, strict=True)
    )
    return replace(placement, confirmations=confirmations)


def _planned(job: Job, structure: Structure) -> Inputs:
    """The inputs of a run that has no record yet."""
    nominal = nominal_frequencies(structure)
    priors = tuple(structure_priors(job, structure))
    if all(prior.fixed is not None for prior in priors):
        raise InputError(
            "every stiffness factor is fixed, so no layout can tell anything",
            "Give some a range.",
            place="priors.stiffness_factor",
            code="bad_value",
        )
    job = scenario.for_any_layout(job, nominal)
    assert job.simulation
    if not any(job.simulation.force_psd):
        raise InputError(
            "nothing moves the building",
            "Give a level above 0.",
            None,
            "simulation.force_psd",
            code="bad_value",
        )
    excitation = job.simulation.excitation or job.analysis.excitation
    kind_of(job).scorer.require_plannable(structure, excitation)
    band = choose_band(
        job.analysis, nominal, len(structure.factor_names), job.simulation.sampling_rate
    )
    job = job.changed(analysis={"method": "calibrated", "excitation": excitation})
    return Inputs(
        job=job, structure=structure, nominal_frequency=nominal, structure_priors=priors, band=band
    )


def _prepared(inputs: Inputs, buildings: np.ndarray) -> Structure:
    """Accurate for these buildings, and for all that the priors allow."""
    structure = inputs.structure
    box = np.vstack([structure.example_with(buildings), *prior_range(inputs.structure_priors)])
    return structure.prepared(box.min(axis=0), box.max(axis=0), inputs.band[1], 1)


def _modes_in_band(structure: Structure, buildings: np.ndarray, band: tuple[float, float]) -> int:
    solve = structure.changed_solver([], structure.mode_count)
    frequency = solve(np.tile(structure.example, (len(buildings), 1)), buildings).frequency
    counts = np.sum((frequency >= band[0]) & (frequency <= band[1]), axis=1)
    if not counts.any():
        raise InputError(
            f"no mode lies in {band[0]:g}–{band[1]:g} Hz: the first is near "
            f"{np.median(frequency[:, 0]):.3g} Hz",
            "Check the band, the sampling rate and the units of mass and stiffness.",
            place="analysis.band",
            code="bad_value",
        )
    return int(np.ceil(np.median(counts)))


def _choice(request: Request, job: Job, sites: SensorSites, no_base: InputError | None) -> Choice:
    floors = len(sites.by_floor)
    require_whole(request.sensors, "sensors", 1)
    required = checked_floors(request.require, job, floors, "require")
    forbidden = checked_floors(request.forbid, job, floors, "forbid")
    if no_base and 0 in required:
        raise no_base.changed(place="require")
    if both := sorted({*required} & {*forbidden}):
        floor = job.structure.known_floors.described(Location(both[0]))
        raise InputError(f"{floor} is both required and forbidden", "Choose one.", code="bad_value")
    lowest = 0 if job.analysis.excitation == "ground" else 1
    required_floors = required
    required = sites.enough_on(required_floors)
    allowed = sites.on(floor for floor in range(lowest, floors + 1) if floor not in forbidden)
    optional = tuple(site for site in allowed if site not in required)
    if len(required) > request.sensors:
        apiece = "" if sites.are_floors else f", with {sites.freedoms} sensors each"
        if apiece and 0 in required_floors:
            apiece += f" and {len(sites.on_base)} on the base"
        raise InputError(
            f"floors {layout_text(required_floors)} are required{apiece}, and `sensors` is "
            f"{request.sensors}",
            "Require fewer floors, or place more sensors.",
            code="bad_value",
        )
    if request.sensors > len(required + optional):
        raise InputError(
            f"`sensors` is {request.sensors}, and the places that may have one number "
            f"{len(required + optional)}",
            "Place fewer sensors" + (", or forbid fewer floors." if forbidden else "."),
            code="bad_value",
        )
    choice = Choice(required, optional, int(request.sensors) - len(required))
    if not any(sites.floors(required + optional[::-1][: choice.count])):
        raise InputError(
            "every sensor would be on the base",
            "Allow one on a floor above it.",
            code="bad_value",
        )
    return choice


def _named(request: Request, job: Job, floors: int, no_base: InputError | None) -> list[Layout]:
    layouts = list(request.layouts)
    if any(isinstance(layout, Integral | str) for layout in layouts):
        raise InputError(
            f"{layouts} is no list of layouts",
            "Write [[4, 7, 10]].",
            place="layouts",
            code="bad_value",
        )
    named = [checked_layout(layout, job, floors, "layout") for layout in layouts]
    if no_base and 0 in sum(named, ()):
        raise no_base.changed(place="layout")
    return list(dict.fromkeys(named))


def _refusal_of_the_base(inputs: Inputs) -> InputError | None:
    """Why a sensor on floor 0 cannot be planned for, if it cannot."""
    structure, excitation = inputs.structure, inputs.job.analysis.excitation
    if excitation == "ground" or structure.base_moves:
        return None
    try:
        kind_of(inputs.job).scorer.require_plannable(structure, "ground")
    except InputError:
        cause = "floor 0 does not move, since this model's base is fixed"
        remedy = 'Leave it out. Only the built-in building, with `foundation = "auto"` or '
        remedy += '`"flexible"`, has a base that moves.'
    else:
        cause = f"floor 0 does not move under {excitation!r} excitation"
        remedy = 'Leave it out, or set excitation = "ground" in [simulation].'
    return InputError(cause, remedy, code="bad_value")


def _focus(request: Request, inputs: Inputs) -> tuple[int, ...]:
    outline, priors = inputs.structure.outline, inputs.structure_priors
    places = list(map(outline.storey_and_direction, range(len(outline.factor_of_storey))))
    noun = outline.place_noun
    storeys = checked_numbers(request.storeys, noun, 1, max(places)[0], "storeys")
    factors = {
        factor
        for factor, (storey, direction) in zip(outline.factor_of_storey, places, strict=True)
        if direction != "twist" and (storey in storeys or not storeys)
    }
    derived = outline.derived_factors
    free = sorted(factor for factor in factors if factor in derived or priors[factor].fixed is None)
    if not free:
        raise InputError(
            f"the prior fixes each such {noun}", "Name another.", place="storeys", code="bad_value"
        )
    return tuple(free)


def _allows(choice: Choice, layout: Layout) -> bool:
    possible = {*choice.required} <= {*layout} <= {*choice.required, *choice.optional}
    return possible and len(layout) == choice.sensors
