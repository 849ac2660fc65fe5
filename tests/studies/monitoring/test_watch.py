"""Alerts from tables of frequencies whose true changes are known."""

import numpy as np
import pytest
from monitored import STOREY, day_of, days, table_job, weather

from shm_update import InputError, monitor

DAY = days(70)
AIR = weather(70)


@pytest.fixture
def watched(tmp_path):
    return lambda *given, **keys: monitor(table_job(tmp_path, *given, **keys))


def codes(found):
    return [notice.code for notice in found.warnings]


def test_weather_alone_is_no_alert_and_its_lag_is_found(watched):
    found = watched(AIR)
    assert (found.alerts, found.state, codes(found)) == ([], "normal", [])
    assert found.lag == 6 * 3600  # the mean age of the last 12 hours
    assert np.nanstd(found.track.ln_frequency - found.judgement.expected) < 0.0016


@pytest.mark.parametrize("pattern", [np.ones(4), STOREY])
def test_a_drop_of_half_a_per_cent_is_one_alert_within_a_day(watched, pattern):
    (alert,) = watched(AIR, -0.005 * pattern * (DAY >= 40)).alerts
    assert alert.kind == "structure" and alert.stands
    assert day_of(alert.start) == pytest.approx(40, abs=0.15)
    assert 40 < day_of(alert.raised) < 41
    assert list(alert.change.values()) == pytest.approx(-0.005 * pattern, abs=0.0006)


def test_later_windows_do_not_move_an_alert(watched):
    drop = -0.01 * (DAY >= 40)
    (early,), (late,) = (watched(AIR[:n], drop[:n]).alerts for n in (24 * 41, None))
    assert (early.start, early.raised) == (late.start, late.raised)


def test_a_second_step_is_a_second_alert_but_a_slow_slide_is_one(watched):
    first, second = watched(AIR, -0.02 * STOREY * (DAY >= 35) - 0.01 * (DAY >= 55)).alerts
    assert [round(day_of(alert.start)) for alert in (first, second)] == [35, 55]
    assert list(second.change.values()) == pytest.approx([-0.01] * 4, abs=0.001)
    (slide,) = watched(AIR, -0.02 * np.clip((DAY - 30) / 30, 0, 1)).alerts
    assert "grown" in slide.message and max(slide.change.values()) < -0.015


def test_a_change_that_goes_away_ends_and_a_few_wild_hours_are_none(watched):
    found = watched(AIR, -0.01 * ((DAY >= 35) & (DAY < 45)) - 0.05 * (abs(DAY - 60) < 0.1))
    (alert,) = found.alerts
    assert day_of(alert.ended) == pytest.approx(45, abs=1)
    assert found.state == "normal"


def test_the_threshold_lets_small_changes_pass(watched):
    assert watched(AIR, -0.005 * (DAY >= 40), threshold="1 %").alerts == []


@pytest.mark.parametrize("spell", [-22, 20])
def test_weather_outside_the_training_is_said_to_be_so_and_is_no_alert(watched, spell):
    found = watched(AIR + spell * np.exp(-(((DAY[:, 0] - 45) / 4) ** 4)))
    assert found.alerts == [] and codes(found) == ["outside_training"]
    assert found.summary()["windows_by_state"]["outside the trained range"] > 24


def test_damage_in_unknown_weather_is_raised_when_known_weather_returns(watched):
    spell = 20 * np.exp(-(((DAY[:, 0] - 45) / 3) ** 4))
    (alert,) = watched(AIR + spell, -0.02 * (DAY >= 45)).alerts
    assert 45 < day_of(alert.raised) < 50 and "some time between" in alert.message


def test_the_seasons_are_learned_as_they_come_frost_included(watched):
    day = days(150)
    air = weather(150) - 16 * np.clip((day[:, 0] - 25) / 80, 0, 1)
    (alert,) = watched(air, -0.01 * STOREY * (day >= 140)).alerts
    assert 140 < day_of(alert.raised) < 141


@pytest.mark.parametrize("drop", [0.005 * STOREY, 0.03])
def test_with_no_weather_the_joint_movement_serves(watched, drop):
    found = watched(AIR, -drop * (DAY >= 50), with_weather=False)
    (alert,) = found.alerts
    assert 50 < day_of(alert.raised) < 51 and "no_weather" in codes(found)


def test_an_accepted_change_is_trained_on_and_the_next_is_raised(watched):
    change = -0.02 * (DAY >= 30) - 0.01 * (DAY >= 65)
    training = watched(AIR[: 24 * 40], change[: 24 * 40], accepted="2025-05-02")
    assert (training.state, training.standing, len(training.alerts)) == ("training", [], 1)
    old, new = watched(AIR, change, accepted=["2025-05-02"]).alerts
    assert old.accepted and new.stands and round(day_of(new.start)) == 65


def test_training_between_two_dates_ignores_what_came_before(watched):
    found = watched(AIR, -0.02 * (DAY >= 10), training=["2025-04-15", "2025-05-10"])
    assert found.alerts == []
    assert found.summary()["windows_by_state"]["before training"] == 24 * 14


def test_windows_past_the_end_of_the_weather_wait_for_it(tmp_path):
    job = table_job(tmp_path, AIR, -0.02 * (DAY >= 65))
    lines = (tmp_path / "air.csv").read_text().splitlines()
    (tmp_path / "air.csv").write_text("\n".join(lines[: 24 * 60]))
    found = monitor(job)
    assert (found.alerts, found.state, codes(found)) == ([], "not judged", ["no_weather"])


@pytest.mark.parametrize(
    ("keys", "said"),
    [
        ({"training": 60}, "Give it a unit"),
        ({"training": ["2025-05-01", "2025-04-01"]}, "ends before it starts"),
        ({"training": ["2024-01-01", "2024-04-01"]}, "before the first window"),
        ({"files": "*.csv"}, "both"),
        ({"time_zone": "Europe/Atlantis"}, "unknown time zone"),
        ({"threshold": 0.5}, "50 %"),
        ({"accepted": "last week"}, "not a date"),
    ],
)
def test_a_wrong_key_is_explained(watched, keys, said):
    with pytest.raises(InputError, match=said):
        watched(AIR[:48], **keys)
