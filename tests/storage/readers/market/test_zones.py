import numpy as np
import pandas as pd
import pytest

from storage.readers import read_file

ZONES = (
    "Europe/London Europe/Berlin Europe/Moscow Asia/Kolkata Asia/Tokyo Australia/Sydney Pacific/Auckland "
    "America/New_York"
)


def read(file, stamps, unix):
    stamps = stamps.tz_convert("UTC")
    cells = stamps.as_unit("s").astype("int64") if unix else stamps.astype(str)
    prices = 100 * np.exp(np.random.default_rng(0).normal(0, 0.01, len(stamps)).cumsum())
    return read_file(file(pd.DataFrame({"Date": cells, "Fund": prices}).to_csv(index=False)))


@pytest.mark.parametrize("zone", ZONES.split())
@pytest.mark.parametrize("step", ["B", "W-FRI", "W-MON", "MS", "ME", "BME"])
@pytest.mark.parametrize("unix", [False, True])
def test_local_midnights_in_utc_keep_their_day(file, zone, step, unix):
    days = pd.date_range("2018-02-01", periods=60, freq=step)
    assert read(file, days.tz_localize(zone), unix).series[0].dates.tolist() == days.date.tolist()


@pytest.mark.parametrize(
    ("zone", "hour"), [("America/New_York", 16), ("America/New_York", 9.5), ("Europe/London", 16.5)]
)
@pytest.mark.parametrize("step", ["B", "W-FRI", "BME"])
def test_opens_and_closes_in_utc_keep_theirs(file, zone, hour, step):
    days = pd.date_range("2018-02-01", periods=60, freq=step)
    reading = read(file, (days + pd.Timedelta(hours=hour)).tz_localize(zone), False)
    assert (reading.series[0].dates.tolist(), reading.warnings) == (days.date.tolist(), ())


def test_times_that_may_be_either_draw_a_warning(file):
    days = pd.date_range("2018-02-07", periods=20, freq="W-WED", tz="Asia/Tokyo")
    assert "a day early" in read(file, days, False).warnings[0]
