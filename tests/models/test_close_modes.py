"""Equal and close modes, which a solver may turn as it likes."""

import numpy as np
import pytest
from models import square_building as square

import shm_update
from shm_update.inference import checkpoint
from shm_update.jobs.spec import Job
from shm_update.messages import silent
from shm_update.models import Location, Modes
from shm_update.models.close_modes import references, tracked
from shm_update.updating.data.choice import read_inputs
from shm_update.updating.data.spectra.likelihood import RecordLikelihood
from shm_update.updating.data.spectra.mode_tracking import Tracking
from shm_update.updating.data.spectra.problem import RecordProblem
from shm_update.updating.update import search_and_sample


def problem_of(job):
    return RecordProblem(read_inputs(Job.parse(job), silent))


def turn(angle):
    return np.array([[np.cos(angle), np.sin(angle)], [-np.sin(angle), np.cos(angle)]])


@pytest.mark.parametrize("angle", [0.3, 1.9, -2.6])
def test_equal_modes_come_out_alike_however_they_were_turned(angle):
    nominal, vectors = np.array([1.0, 1.0, 2.0]), np.eye(4)[:, :3]
    turned = vectors.copy()
    turned[:, :2] = vectors[:, :2] @ turn(angle)
    np.testing.assert_allclose(references(nominal, -turned, np.ones(4)), vectors, atol=1e-12)
    shapes = np.hstack([turned.T, turned.T @ vectors])[None]
    found = tracked(Modes(0.9 * nominal[None], shapes, turned[:1]), nominal)
    np.testing.assert_allclose(abs(found.shapes[0]), vectors.T, atol=1e-9)
    np.testing.assert_allclose(abs(found.participation), [[1, 0, 0]], atol=1e-9)


def test_forces_are_a_fixed_pattern_of_load():
    """Modes 1 and 2 turn, and mode 3 crosses between them."""
    tracking, rotation = Tracking([range(2), range(2, 3)], fitted=3), turn(0.7)
    overlap = np.array([[*rotation[0], 0.1], [0.1, 0, 0.99], [*rotation[1], 0]]) * 0.98
    levels, correlation = np.array([[16.0, 1.0, 5.0]]), np.array([[0.5]])
    directions = tracking.directions(overlap[None])
    direct, cross = tracking.forces(directions, levels, levels[:, :1], correlation)
    expected = rotation @ [[16, 2], [2, 1]] @ rotation.T
    np.testing.assert_allclose(direct[0], [expected[0, 0], 5, expected[1, 1]])
    np.testing.assert_allclose(cross[0, 2, :2], [expected[0, 1], 0])


def test_the_likelihood_is_smooth_where_the_modes_turn_freely(tmp_path):
    with problem_of(square.job(tmp_path, "storey", [0.8, 1, 1.1], 30, seconds=60)) as problem:
        random = np.random.default_rng(0)
        point, way = 0.5 * random.standard_normal((2, len(problem.priors)))
        line = point + 1e-6 * np.arange(20)[:, None] * way
        steps = np.diff(problem.log_likelihood(problem.transform.to_parameters(line)))
        np.testing.assert_allclose(steps, steps.mean(), rtol=1e-2)
        roof = problem.structure.solver([Location(dof=7), Location(dof=8)], 1)
        along = abs(roof(random.uniform(0.5, 2, (20, 3))).shapes[:, 0])
        assert along[:, 1].max() < 1e-6 * along[:, 0].min()


def test_a_square_building_in_a_slanting_wind_gives_its_factors(tmp_path):
    factors = [0.8, 1, 1.1]
    job = square.job(tmp_path, "storey", factors, 30, seconds=200)
    result = shm_update.run(job, workers=1)
    for row, true in zip(result.summary()["stiffness"], factors, strict=True):
        assert abs(row["mean"] - true) < 4 * row["sd"] < 0.05
    assert not result.fit.failed
    column = result.posterior.names.index("force correlation with the next, mode 1")
    found = np.average(result.posterior.samples[:, column], weights=result.posterior.weights)
    # Of 16 along 30° and 1 across: 15 sin cos / √((16 cos² + sin²) (16 sin² + cos²)).
    assert found == pytest.approx(0.851, abs=0.05)


def test_a_checkpoint_with_forces_by_mode_number_resumes(tmp_path, monkeypatch):
    monkeypatch.setattr(checkpoint, "_SECONDS_BETWEEN", 0)
    job = square.job(tmp_path, "storey", [0.8, 1, 1.1], 0, split=0.01, seconds=60)
    path, said = tmp_path / "checkpoint.npz", []
    with problem_of(job | {"sampler": {"max_calls": 3000, "method": "paper"}}) as problem:
        assert problem.resuming(path) is problem
        by_number = RecordLikelihood(problem.inputs, problem.structure, tracks=False)
        search_and_sample(problem.with_likelihood(by_number), 1, path)
        search_and_sample(
            problem.resuming(path), 1, path, lambda message, share: said.append(message)
        )
        assert any(message.startswith("Resuming") for message in said)
        search_and_sample(problem, 1, path)
        assert problem.resuming(path) is problem
