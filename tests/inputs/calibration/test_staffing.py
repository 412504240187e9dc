"""A part explains the waits only if the log shows its own mark. All logs are synthetic."""

import numpy as np
import pandas as pd
import pytest

import procsim as ps
from procsim.inputs.calibration.staffing import unlike

pytestmark = pytest.mark.filterwarnings("ignore::procsim.errors.ResultWarning")


def department(spread, stay, rate=0.04, days=6):
    """Routine patients wait two hours and urgent ones 15 minutes, however many are there."""
    rng, count = np.random.default_rng(0), int(rate * 720 * days)
    came = np.sort(1440 * rng.integers(days, size=count) + rng.uniform(480, 1200, count))
    urgent = rng.random(count) < 0.37
    start = came + np.where(urgent, 15, 120) * rng.gamma(spread**-2, spread**2, count)
    times = {"arrival": came, "start": start, "end": start + rng.gamma(4, stay / 4, count)}
    log = pd.DataFrame({name: pd.to_datetime(t.round(), unit="m") for name, t in times.items()})
    return log.assign(triage=np.where(urgent, "urgent", "routine"))


@pytest.mark.parametrize(
    ("log", "options", "how"),
    [
        (department(0.6, 200), {}, "depends on 'triage'"),
        (department(0.2, 200), {"classes": "triage", "servers": 40}, "depends on 'triage'"),
        (department(0.2, 200).drop(columns="triage"), {}, "short for some and long for others"),
        (department(0.7, 30).drop(columns="triage"), {"servers": 20}, "varies widely"),
    ],
)
def test_waits_that_differ_by_urgency_are_no_setup(log, options, how):
    result = ps.calibrate(log, **options)
    assert (result.setup, result.wrap_up, result.shifts) == (None, None, None)
    assert "does not reproduce" in result.answer
    assert how in result.reason


def test_waits_that_ignore_the_line_are_no_roster_or_wrap_up():
    log = department(0.2, 30, rate=0.2)
    at_once = log["triage"] == "urgent"
    at_once |= log["arrival"].dt.hour < 9  # so those who find the place empty show no setup
    log.loc[at_once, "end"] -= log["start"] - log["arrival"]
    log.loc[at_once, "start"] = log["arrival"]
    result = ps.calibrate(log.drop(columns="triage"))
    assert (result.wrap_up, result.shifts, result.reproduces) == (None, None, False)


@pytest.mark.parametrize("size", [12, 50, 1000])
@pytest.mark.parametrize("shape", [1, 4, 100])
def test_times_from_one_distribution_are_alike(shape, size):
    rng = np.random.default_rng(0)
    kinds = {"kind": rng.integers(3, size=size)}
    samples = rng.gamma(shape, 30 / shape, (20, size)).round()
    assert sum(unlike(times, kinds, 120, 1) is not None for times in samples) <= 1
