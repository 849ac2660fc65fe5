import json
import shutil
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy import special, stats

import shm_update
from shm_update import InputError
from shm_update.notices import Notice
from shm_update.reporting.ranking.answer import ranking_answer
from shm_update.updating.data.choice import read_inputs
from shm_update.updating.examples import example_path
from shm_update.updating.results.storage import save_result


@pytest.fixture
def model(sound):
    """The same run as another model, with this evidence."""

    def made(log_evidence, sd=0.01, **fields):
        posterior = replace(sound.posterior, log_evidence=log_evidence, log_evidence_sd=sd)
        priors = sound.priors | {"stiffness storey 1": {"uniform": [0.1, 2 + abs(log_evidence)]}}
        return replace(sound, **{"posterior": posterior, "priors": priors, "warnings": ()} | fields)

    return made


@pytest.fixture
def on_the_data_of(sound):
    """A result with the job's own spectra, band and files, at no cost of sampling."""

    def made(job):
        inputs = read_inputs(job, lambda *_: None)
        return replace(
            sound,
            job=job.model_dump(mode="json", exclude_none=True),
            band=inputs.band,
            records=tuple(setup.for_the_result() for setup in inputs.setups),
            provenance=replace(sound.provenance, files=inputs.files),
        )

    return made


def with_record(job, **changes):
    return job.changed(
        records=[job.records[0].model_dump() | {"data": job.records[0].data} | changes]
    )


@pytest.mark.parametrize("offset", [0, -2e5, 2e5])
def test_probabilities_are_prior_times_evidence_best_first(model, offset):
    runs = {name: model(offset + np.log(z)) for name, z in {"a": 1, "b": 6, "c": 3}.items()}
    found = shm_update.rank(runs).summary()["models"]
    assert [row["run"] for row in found] == ["b", "c", "a"]
    assert [row["probability"] for row in found] == pytest.approx([0.6, 0.3, 0.1])
    assert found[0]["log_evidence"] == offset + np.log(6)
    weighed = shm_update.rank(runs, prior=[11, 1, 1]).models
    assert [(m.run, round(m.probability, 6)) for m in weighed[:2]] == [("a", 0.55), ("b", 0.3)]


def test_hopeless_models_keep_their_order(model):
    found = shm_update.rank({"c": model(-9000), "a": model(0), "b": model(-5000)})
    assert [model.run for model in found.models] == ["a", "b", "c"]
    assert "> 99 %" in ranking_answer(found)[0].replace("\u00a0", " ")


def test_uncertainty_matches_the_logit_normal_closed_form(model):
    found = shm_update.rank([model(0.5, 0.3), model(0, 0.4)])
    lead = stats.norm(0.5, 0.5)
    assert found.models[0].interval == pytest.approx(special.expit(lead.interval(0.9)), abs=0.01)
    assert found.models[0].p_best == pytest.approx(lead.sf(0), abs=0.01)
    assert [notice.code for notice in found.warnings] == ["close_ranking"]
    assert ranking_answer(found)[0].startswith("No model is clearly best")


def test_an_evidence_of_unknown_error_decides_nothing(model):
    found = shm_update.rank([model(50), model(0, float("nan"))])
    assert found.models[0].interval == (0, 1)


def test_a_losing_models_misfit_is_expected_but_not_its_failure_to_converge(model, sound):
    misfit, stopped = Notice("model_misfit", "Look."), Notice("not_converged", "Run longer.")
    best = model(50, fit=replace(sound.fit, failed=True), warnings=(misfit,))
    found = shm_update.rank({"best": best, "poor": model(0, warnings=(misfit, stopped))})
    assert [notice.message for notice in found.warnings] == ["poor: Run longer.", "best: Look."]
    first, *_, last = ranking_answer(found)
    assert first.startswith("Do not rely") and "not among those given" in last


def test_the_same_model_twice_is_flagged(model):
    found = shm_update.rank([model(1), model(1), model(0)])
    assert "same_model" in [notice.code for notice in found.warnings]


@pytest.mark.parametrize(
    ("change", "says"),
    [
        (lambda job: job.changed(analysis={"method": "paper"}), "method is 'paper', against"),
        (lambda job: job.changed(analysis={"band": [1, 12]}), "band is 1–12 Hz, against"),
        (lambda job: job.changed(analysis={"exclude": [5, 5.5]}), "without 5–5.5 Hz"),
        (
            lambda job: job.changed(structure={"storeys": 3, "mass": 2e5, "stiffness": 1.5e8}),
            "default band follows the nominal model",
        ),
        (lambda job: job.changed(records=job.records * 2), "number of records is 2"),
        (
            lambda job: with_record(job, channels=job.records[0].channels[1:]),
            "channels are floor_2",
        ),
        (lambda job: with_record(job, end=200), "record lasts 200"),
        (lambda job: with_record(job, data=job.records[0].data[:, ::-1] ** 3), "files are"),
        (lambda job: with_record(job, unit="g"), "data differ.*`unit`"),
    ],
)
def test_a_refusal_names_the_difference(sound, small_job, on_the_data_of, change, says):
    with pytest.raises(InputError, match=says):
        shm_update.rank([sound, on_the_data_of(change(small_job()))])


def test_other_segments_are_other_bins(small_job, on_the_data_of):
    jobs = [small_job(analysis={"method": "paper", "segment": length}) for length in (10, 20)]
    with pytest.raises(InputError, match="`segment` is 20 s, against 10 s"):
        shm_update.rank(map(on_the_data_of, jobs))


def test_other_wiring_or_structure_on_the_same_data_competes(sound, small_job, on_the_data_of):
    wiring = [{"column": 3, "floor": 2}, {"column": 1, "floor": 1, "scale": -1}]
    job = with_record(small_job(), channels=[*wiring, {"column": 2, "floor": 3}]).changed(
        structure={"storeys": 4, "mass": 1e5, "stiffness": 2e8}, analysis={"band": sound.band}
    )
    found = shm_update.rank([sound, on_the_data_of(job)])
    assert [model.probability for model in found.models] == [0.5, 0.5]


def test_bad_input(sound, model, command, tmp_path):
    first, second, out = (tmp_path / name for name in ("first", "second", "out"))
    save_result(sound, first / "result.h5")
    save_result(model(-np.inf), second / "result.h5")
    for arguments, says in [
        ([first], "two runs or more"),
        ([first, first / "result.h5"], "given twice"),
        ([first, second], "no estimate of the evidence"),
        ([first, tmp_path], "no such result"),
        ([first, second, "--prior", "1"], "weights for 1"),
        ([first, second, "--prior", "1,0"], "a weight is 0"),
        ([first, second, "--prior", "1,x"], "not a number"),
    ]:
        status, _, errors = command("rank", *arguments, "--out", out)
        assert status == 2 and says in errors
    assert not out.exists()


def test_the_example_tells_which_storey_is_damaged(command, tmp_path):
    folder = shutil.copytree(example_path("which-storey"), tmp_path / "example")
    shm_update.simulate(folder / "truth.toml", folder / "record.h5")
    runs = [folder / name for name in ("intact", *(f"storey-{n}" for n in range(1, 5)))]
    for run in runs:
        save_result(shm_update.run(run.with_suffix(".toml"), workers=1), run / "result.h5")
    status, printed, _ = command("rank", *runs, "--out", folder / "out")
    assert status == 0 and "most probable model is “storey-2”" in printed
    best = json.loads((folder / "out" / "summary.json").read_text())["models"][0]
    assert best["run"] == str(runs[2]) and best["probability"] > 0.99
    assert best["stiffness"][0]["mean"] == pytest.approx(0.92, abs=0.02)
    assert pd.read_csv(folder / "out" / "ranking.csv").probability.sum() == pytest.approx(1)


def test_a_sound_building_favours_the_model_with_no_damage(small_job, sound):
    intact = small_job(priors={"stiffness_factor": {"fixed": 1}})
    found = shm_update.rank({"free": sound, "intact": shm_update.run(intact, workers=1)})
    assert found.models[0].run == "intact" and found.models[0].probability > 0.99
