"""Results of any size and kind in a moment: real spectra, and a posterior that is given."""

from dataclasses import replace
from functools import cache

import numpy as np
from stiffness_rows import named_rows

import shm_update
from shm_update.inference.posterior import Solution
from shm_update.jobs.spec import Job
from shm_update.models import build_structure
from shm_update.models.parameters import Prior
from shm_update.spectra.misfit import MisfitMap
from shm_update.updating.identifiability import identified_factors
from shm_update.updating.results.result import Estimates

SAMPLES = 2000
DEFAULT_PRIOR = {"log_uniform": [1 / 3, 3]}


def simulated_job(structure, setups, simulation=(), names=None, **tables):
    """Each of `setups` lists the floors of one record."""
    records = []
    for seed, floors in enumerate(setups, 1):
        wanted = {"duration": 300, "sampling_rate": 40, "floors": list(floors), **dict(simulation)}
        records.append(
            shm_update.simulate({"structure": structure, "simulation": wanted}, seed=seed).table()
        )
    for channel, name in zip(records[0]["channels"], names or (), strict=False):
        channel["name"] = name
    return Job.parse({"structure": structure, "records": records, **tables})


def building(storeys, **more):
    return {"storeys": storeys, "mass": 1e5, "stiffness": 1e8 * max(1, storeys / 8)} | more


@cache
def real_run():
    """Three storeys at 0.9, 0.7 and 1.05, sampled."""
    truth = {"stiffness_factor": [0.9, 0.7, 1.05], "damping": 0.02}
    job = simulated_job(building(3), [[1, 2, 3]], truth, title="Three storeys")
    return shm_update.run(job, workers=1)


def made_up(
    means=((0.9, 0.7, 1.05),),
    weights=(1.0,),
    sd=0.004,
    priors=None,
    widen=0.0,
    structure=None,
    setups=None,
    **job_options,
):
    """`means` has a row for each solution. An `sd` of inf leaves a factor at its prior."""
    rng, base, means = np.random.default_rng(1), real_run(), np.array(means, dtype=float)
    structure = structure or building(means.shape[1])
    job = simulated_job(structure, setups or [[structure["storeys"]]], **job_options)
    survey, model = shm_update.survey(job), build_structure(job.structure)
    given = [(priors or {}).get(factor, DEFAULT_PRIOR) for factor in range(means.shape[1])]

    labels = np.arange(SAMPLES) % len(weights)
    share = np.array(weights)[labels] / np.bincount(labels)[labels]
    stiffness = np.empty((SAMPLES, means.shape[1]))
    for factor, spread in enumerate(np.resize(sd, means.shape[1])):
        prior = Prior(**given[factor])
        values = prior.quantile(rng.uniform(size=SAMPLES))
        if prior.fixed is None and np.isfinite(spread):
            values = means[labels, factor] * np.exp(spread * rng.standard_normal(SAMPLES))
            low, high = prior.bounds or (0, 1e3)
            values = high - abs(high - low - abs(values - low))  # reflected at the bounds
        stiffness[:, factor] = values
    modes = max(1, int(np.sum(survey.nominal_frequency <= survey.band[1])))
    frequency = model.solver([], modes)(stiffness).frequency
    shapes = model.solver(model.floors, modes)(stiffness[labels == 0][:50]).shapes
    shapes *= np.sign(np.sum(shapes * shapes[0], axis=2, keepdims=True))
    scatter = np.exp(0.1 * rng.standard_normal((2, *frequency.shape)))
    plain = Estimates(stiffness, frequency, 0.01 * scatter[0], 1e-8 * scatter[1])
    widened = Estimates(
        *(each * np.exp(widen * rng.standard_normal(each.shape)) for each in vars(plain).values())
    )

    records = tuple(_fitted(record, survey) for record in survey.records)
    bounds = np.geomspace(*survey.band, 25)
    maps = tuple(
        MisfitMap(
            np.column_stack([bounds[:-1], bounds[1:]]),
            rng.standard_normal((24, record.data.channels)) * (4 if widen else 1),
            4.0,
        )
        for record in records
    )
    fit = replace(base.fit, maps=maps)
    solutions = [
        Solution(weight, mean, 0 * mean) for weight, mean in zip(weights, means, strict=True)
    ]
    names = [f"stiffness {name}" for name in model.factor_names]
    others = {name: prior for name, prior in base.priors.items() if "stiffness" not in name}
    return replace(
        base,
        job=job.model_dump(mode="json", exclude_none=True),
        band=survey.band,
        building=replace(
            base.building,
            factor_names=model.factor_names,
            quantities=model.quantities,
            floors=tuple(map(str, model.floors)),
            nominal_frequency=survey.nominal_frequency,
        ),
        records=records,
        posterior=replace(
            base.posterior,
            names=tuple(names),
            samples=stiffness,
            weights=share,
            log_likelihoods=np.resize(base.posterior.log_likelihoods, SAMPLES),
            labels=labels,
            solutions=tuple(solutions),
        ),
        priors=dict(zip(names, given, strict=True)) | others,
        plain=plain,
        widened=widened if widen else None,
        identified=identified_factors([Prior(**each) for each in given], widened.stiffness, share),
        shapes=np.quantile(shapes, [0.05, 0.5, 0.95], axis=0),
        fit=replace(fit, failed=True, p_value=0.0, model_error=widen) if widen else fit,
        warnings=(),
        storey_stiffness=None,
        participating_mass=None,
    )


def with_named_factors(result, names):
    """As from a model of the user's own, reduced, that names no floors."""
    priors = list(result.priors.values())[: len(names)]
    check = {"equations": 342.0, "basis_size": 24.0, "frequency_error": 3.1e-5, "draws": 10.0}
    return replace(
        result,
        job=result.job | {"structure": {"model": "/home/someone/frame.py", "factors": names}},
        building=replace(
            result.building, factor_names=tuple(names), quantities=named_rows(len(names)), floors=()
        ),
        priors={f"stiffness {name}": prior for name, prior in zip(names, priors, strict=True)},
        shapes=result.shapes[:, :, :0],
        provenance=replace(result.provenance, model_check=check),
    )


def _fitted(record, survey):
    frequency = record.data.frequency
    used = (frequency >= survey.band[0]) & (frequency <= survey.band[1])
    for low, high in survey.exclude:
        used &= (frequency < low) | (frequency > high)
    data = record.data.select(used)
    return replace(record, data=data, updated=1.2 * data.matrix)


MARKUP = '<script>alert(1)</script> & "$x_$" </svg>'
NAMES = ["=SUM(A1:A9)", "<b>$\\frac{$</b>", "東棟 屋上 " + "very long name " * 8]


def _tall():
    rng = np.random.default_rng(2)
    return made_up([rng.uniform(0.7, 1.1, 100)], sd=0.03, setups=[range(37, 101)])


def _grouped():
    groups = [list(range(first, first + 5)) for first in range(1, 101, 5)]
    return made_up(
        [np.linspace(1.1, 0.7, 20)],
        sd=[0.02] * 18 + [np.inf] * 2,
        structure=building(100, groups=groups, stiffness=np.linspace(2e9, 1e9, 100).tolist()),
        setups=[[20, 40, 100], [60, 80, 100]],
        analysis={"exclude": [[1.5, 1.8]]},
    )


def _mixed():
    """A fixed storey, one at its upper bound and one not identified, on a measured base."""
    return made_up(
        [[0.8, 1.0, 1.0, 0.65, 1.0, 0.9]],
        sd=[0.01, 0.01, 0.01, 0.02, np.inf, 0.05],
        priors={1: {"fixed": 1.0}, 2: {"uniform": [0.5, 1.0]}, 5: {"lognormal": [1, 0.5]}},
        setups=[[0, 2, 4, 6]],
    )


def _many_solutions():
    means = np.random.default_rng(3).uniform(0.5, 2, (9, 4))
    return made_up(means, np.arange(9, 0, -1) / 45, sd=0.01, widen=0.02)


def _named():
    result = made_up(widen=0.03, setups=[[1, 2, 3]], names=NAMES, title=MARKUP)
    return with_named_factors(result, NAMES)


KINDS = {
    "one storey": lambda: made_up([[0.8]]),
    "100 storeys, 64 channels": _tall,
    "grouped, roving, excluded": _grouped,
    "mixed": _mixed,
    "none identified": lambda: made_up([[1.0] * 8], sd=np.inf),
    "all fixed": lambda: made_up(priors={factor: {"fixed": 1.0} for factor in range(3)}),
    "two solutions": lambda: made_up([[1.0, 1.0], [2.0, 0.5]], [0.6, 0.4]),
    "many solutions": _many_solutions,
    "named, widened": _named,
}


@cache
def kind(name):
    return KINDS[name]()
