"""Times, zones and the columns of tables, as people write them."""

from datetime import UTC, datetime
from pathlib import Path
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from shm_update import InputError
from shm_update.jobs.monitor import TimedFile
from shm_update.studies.monitoring.calendar import Calendar, time_in_name
from shm_update.studies.monitoring.environment import LAGS, lagged
from shm_update.studies.monitoring.readings import frequency_track, variable_of
from shm_update.studies.monitoring.robust import median
from shm_update.studies.monitoring.tables import read_table

TWO_PM = datetime(2025, 3, 31, 14, tzinfo=UTC).timestamp()
AUTUMN = pd.date_range("2025-10-25", periods=60, freq="h", tz="UTC")
SECONDS = [moment.timestamp() for moment in AUTUMN]
ROME = AUTUMN.tz_convert("Europe/Rome")
VALUES = np.round(10 + np.sin(np.arange(60)), 2)


@pytest.fixture
def read(tmp_path):
    def readings(columns, calendar=None, step=1, **keys):
        pd.DataFrame(columns)[::step].to_csv(tmp_path / "table.csv", index=False)
        return read_table(
            TimedFile(file=tmp_path / "table.csv", **keys), calendar or Calendar(None)
        )[0]

    return readings


@pytest.mark.parametrize(
    ("name", "has_zone"),
    [
        ("2025-03-31T1400.csv", False),
        ("tower7_20250331_140000_001.npy", False),
        ("2025-03/acc 2025-03-31 14-00-00.csv", False),
        ("2025/03/31/14.csv", False),
        ("2025-03-31/rec_1400.csv", False),
        ("2025033114.dat", False),
        ("2025-03-31-14-00.csv", False),
        ("20250331T140000Z.h5", True),
        ("2025-03-31T16-00-00+0200.csv", True),
        ("2025-03-31T090000-0500.csv", True),
        ("log_1743429600.csv", True),
    ],
)
def test_the_time_in_a_name(name, has_zone):
    assert time_in_name(name) == (TWO_PM, has_zone)


def test_a_name_with_the_day_first_needs_its_format():
    assert time_in_name("rec_31.03.2025_1400.csv") is None
    assert time_in_name("a/rec_31.03.2025_1400.csv", "rec_%d.%m.%Y_%H%M") == (TWO_PM, False)


@pytest.mark.parametrize("step", [1, -1])
@pytest.mark.parametrize(
    "time",
    [
        {"time": ROME},
        {"time": ROME.tz_localize(None)},
        {"time": ROME.strftime("%d.%m.%Y %H:%M")},
        {"date": ROME.strftime("%Y-%m-%d"), "time": ROME.strftime("%H:%M")},
        {"time": np.array(SECONDS, int)},
        {"time": (ROME.tz_localize(None) - pd.Timestamp("1899-12-30")) / pd.Timedelta("1D")},
    ],
)
def test_every_spelling_of_the_night_that_clocks_go_back(read, time, step):
    (reading,) = read(time | {"air": VALUES}, Calendar(ZoneInfo("Europe/Rome")), step)
    assert (reading.time.tolist(), reading.values.tolist()) == (SECONDS, VALUES.tolist())


def test_a_zone_is_asked_for_where_it_matters(read):
    calendar = Calendar(None)
    read({"time": ROME.tz_localize(None), "air": VALUES}, calendar)
    assert [notice.code for notice in calendar.notices] == ["time_zone"]
    with pytest.raises(InputError, match="`time_zone`"):
        read({"time": ROME, "air": VALUES}, calendar)


def test_a_table_may_have_a_zone_of_its_own(read):
    columns = {"time": AUTUMN.tz_localize(None), "air": VALUES}
    (reading,) = read(columns, Calendar(ZoneInfo("Asia/Tokyo")), time_zone="utc")
    assert reading.time.tolist() == SECONDS


@pytest.mark.parametrize(
    ("name", "values"),
    [
        ("temperature", VALUES),
        ("T", VALUES),
        ("AirTemp", VALUES + 273.15),
        ("Roof [°C]", VALUES),
        ("Temp (°F)", 32 + 1.8 * VALUES),
        ("temp_f", 32 + 1.8 * VALUES),
    ],
)
def test_temperatures_become_celsius_and_a_loggers_mark_is_missing(read, name, values):
    (reading,) = read({"time": AUTUMN, name: np.where(np.arange(60) == 59, -999, values)})
    variable = variable_of(reading, np.array(SECONDS[:58]))
    assert variable.kind == "temperature" and np.isnan(reading.values[59])
    assert variable.values[:, 0] == pytest.approx(VALUES[:58])


def test_a_row_of_dashes_for_units_does_not_take_the_names_place(read):
    (reading,) = read({"time": ["", *AUTUMN], "temperature": ["-", *VALUES]})
    assert (reading.name, reading.values.tolist()) == ("temperature", VALUES.tolist())


def test_the_columns_of_a_table_of_frequencies(read):
    hertz = np.where(np.arange(60) == 3, 0, VALUES / 5)
    columns = {"time": AUTUMN, "f1 [Hz]": hertz, "f1_sd": 0.01, "Mode B": VALUES, "damping_1": 0.02}
    track, environment, _ = frequency_track(read(columns | {"temp": VALUES}), Path("t.csv"))
    assert track.modes == ("f1", "Mode B") and [reading.name for reading in environment] == ["temp"]
    assert np.isnan(track.ln_frequency[3, 0]) and np.isnan(track.ln_frequency_sd[:, 1]).all()
    assert track.ln_frequency_sd[0, 0] == pytest.approx(0.005)


def test_a_lag_follows_a_step_as_its_closed_form_and_a_long_gap_is_unknown():
    times = 600.0 * np.arange(2000)
    step = np.where(abs(times - 1e6) < 5e4, np.nan, times > 2e5)
    felt = lagged(times, step, np.array([2.4e5, 1e6]))
    assert felt[0, 1:] == pytest.approx(1 - np.exp(-4e4 / LAGS[1:]), abs=0.01)
    assert np.isnan(felt[1]).all()


@given(
    st.lists(st.floats(-9, 9) | st.just(np.nan), min_size=1).filter(lambda v: np.isfinite(v).any())
)
def test_the_quick_median_is_numpys(values):
    assert median(np.array(values)) == pytest.approx(np.nanmedian(values))


def test_only_columns_that_go_unused_are_warned_of(read):
    columns = {"time": AUTUMN, "f1": 2 + 0 * VALUES, "temperature": VALUES}
    assert frequency_track(read(columns), Path("t.csv"))[2] == []
    (notice,) = frequency_track(read(columns | {"damping 1": VALUES}), Path("t.csv"))[2]
    assert "'damping 1'" in notice.message and "temperature" not in notice.message
