"""Series that are short, sparse, exact or full of holes still give a folder and a true answer."""

import json

import numpy as np
import pandas as pd
import pytest
from monitored import START, frequencies, weather
from scipy import fft

from shm_update import monitor

AIR = weather(16)
HOURS = pd.date_range(START, periods=len(AIR), freq="h", name="time")
LATE = (np.arange(len(AIR)) >= 24 * 14)[:, None]
MODES = pd.DataFrame(frequencies(AIR, -0.03 * LATE), HOURS).add_prefix("f")
WEATHER = pd.DataFrame({"temperature": AIR}, HOURS)
CASES = {
    "one mode": (MODES[["f0"]], WEATHER, "alert"),
    "no scatter": (0 * MODES + [1, 2, 3, 4] - 0.03 * LATE, None, "alert"),
    "constant weather": (0 * MODES + [1, 2, 3, 4], 0 * WEATHER + 20, "normal"),
    "a mode that comes late": (MODES.assign(f3=MODES.f3.where(LATE[:, 0])), WEATHER, "alert"),
    "a mode that is lost": (MODES.assign(f3=MODES.f3.mask(LATE[:, 0])), WEATHER, "alert"),
    "all modes lost": (MODES.mask(LATE & [True] * 4), WEATHER, "not judged"),
    "four windows a day": (MODES[::6], WEATHER, "alert"),
    "weather every six hours": (MODES, WEATHER[::6], "alert"),
    "weather of another year": (MODES, WEATHER.shift(400, "D"), "alert"),
    "weather that starts late": (MODES, WEATHER[72:], "alert"),
    "a few windows": (MODES[:5], WEATHER, "training"),
    "one window": (MODES[:1], WEATHER, "training"),
}


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("name", CASES)
def test_an_odd_table(name, tmp_path):
    *frames, state = CASES[name]
    keys = {"training": "12 d"}
    for key, frame in zip(("table", "environment"), frames, strict=True):
        if frame is not None:
            frame.to_csv(keys.setdefault(key, tmp_path / f"{key}.csv"), float_format="%.5f")
    monitor({"monitor": keys}, tmp_path / "watch")
    summary = json.loads((tmp_path / "watch/summary.json").read_text())
    assert summary["state"] == state
    assert [alert["start"][:10] for alert in summary["alerts"]] == ["2025-04-15"] * (
        state == "alert"
    )


def test_two_modes_that_cross_in_records_keep_their_numbers(tmp_path):
    rng, lines = np.random.default_rng(4), fft.rfftfreq(4800, 1 / 16)[1:, None]
    shapes, first = np.array([[1, 0.5, 0.2], [-0.3, 0.4, 1]]), np.linspace(1.9, 2.2, 36)
    for hour, frequency in enumerate(first):
        ratio = np.array([frequency, 2.12]) / lines
        forces = rng.standard_normal((len(lines), 2, 2)).view(complex)[..., 0]
        modal = np.vstack([[0, 0], forces / (1 - ratio**2 - 0.02j * ratio)])
        samples = fft.irfft(modal, axis=0) @ shapes + 0.01 * rng.standard_normal((4800, 3))
        np.save(tmp_path / f"{HOURS[hour]:%Y%m%d_%H%M}.npy", samples)
    records = {"sampling_rate": 16, "channels": [{"column": column} for column in (1, 2, 3)]}
    found = monitor({"records": records, "monitor": {"files": tmp_path}}, workers=1)
    error = found.track.ln_frequency - np.log(np.column_stack([first, 0 * first + 2.12]))
    assert np.nanmax(np.abs(error)) < 0.012 and np.isfinite(error).mean() > 0.9
