"""The stated errors against the true spread of the estimates, over many synthetic logs."""

import dataclasses
import math
import tomllib

import numpy as np
import pandas as pd
import pytest

import procsim as ps
from procsim.inputs.calibration import uncertainty
from procsim.inputs.calibration.draft import draft_model
from procsim.inputs.calibration.uncertainty import Totals, errors_of_log
from procsim.inputs.logs.log import Log
from procsim.inputs.logs.periods import Periods
from procsim.models.kinds import interface_of
from procsim.randomness import Exponential, Weibull

pytestmark = pytest.mark.filterwarnings("ignore::procsim.errors.ResultWarning")

LOGS = 400
SHARE = 3 * math.sqrt(0.95 * 0.05 / LOGS)  # three standard errors of a share of 95%
RATIO = 3 / math.sqrt(2 * LOGS)  # and of a standard deviation, relative to itself


def synthetic(rng, hours, volume=0.0, pace=0.0):
    """Days of these lengths: 36 arrivals an hour, and services of 240 s with an sd of 120 s."""
    closes = 3600.0 * np.array(hours)
    busy, slow = (rng.lognormal(-(sd**2) / 2, sd, len(hours)) for sd in (volume, pace))
    index = np.repeat(np.arange(len(hours)), rng.poisson(closes / 100 * busy))
    arrival = np.sort(index * 86400 + rng.random(len(index)) * closes[index])
    periods = Periods(index, arrival % 86400, 0 * closes, closes, closes.max())
    service = rng.gamma(4, 60, len(index)) * slow[index]
    return Log(np.arange(len(index)), arrival, 0 * arrival, service, periods, [], False)


@pytest.fixture(scope="module")
def draft():
    """Steady Poisson arrivals. Tests put other logs in it, since a fit of shapes is slow."""
    return draft_model(synthetic(np.random.default_rng(0), [7]), 3, "second")


@pytest.fixture
def no_allowance(monkeypatch):
    """The errors of the means alone, without that of taking an average day for all."""
    monkeypatch.setattr(uncertainty, "allowance", lambda spread: 0.0)


def with_log(draft, log, **parts):
    services = type(draft.services).__new__(type(draft.services))
    services.duration = log.service[log.served]
    edges = np.array([0, log.periods.length])
    arrivals = dataclasses.replace(draft.arrivals, edges=edges)
    return dataclasses.replace(draft, log=log, services=services, arrivals=arrivals, **parts)


def misses_and_errors(draft, hours, **spread):
    rng, rows = np.random.default_rng(1), []
    for _ in range(LOGS):
        log = synthetic(rng, hours, **spread)
        errors = errors_of_log(with_log(draft, log))
        misses = np.log([len(log.arrival) / (36 * sum(hours)), log.service.mean() / 240])
        rows.append([misses, [errors["arrivals"], errors["server.service"]]])
    return np.moveaxis(rows, 1, 0)


def test_the_errors_of_one_day_are_the_true_spread(draft):
    misses, errors = misses_and_errors(draft, [7])
    assert errors.mean(axis=0) == pytest.approx(misses.std(axis=0), rel=RATIO)


@pytest.mark.parametrize("hours", [[7] * 5, [7] * 20, [10, 10, 10, 10, 2, 2, 6, 6]])
@pytest.mark.parametrize("spread", [{}, {"volume": 0.15, "pace": 0.1}])
def test_two_errors_hold_the_truth_in_95_percent_of_logs(draft, no_allowance, hours, spread):
    misses, errors = misses_and_errors(draft, hours, **spread)
    assert (abs(misses) < 1.96 * errors).mean(axis=0) == pytest.approx([0.95, 0.95], abs=SHARE)


def test_no_length_of_log_makes_an_average_day_stand_for_days_that_differ():
    def wait(rate):  # M/M/1, with a service of 1
        return rate / (1 - rate)

    volumes = np.array([0.85, 1.15] * 500)
    error = math.sqrt(Totals(volumes, np.ones(1000), 0).variance)
    assert wait(0.75 * (1 + error / 2)) < wait(0.75 * volumes).mean() < wait(0.75 * (1 + 2 * error))


def test_a_short_day_is_no_quiet_day():
    assert Totals(np.array([400.0, 100, 200]), np.array([8.0, 2, 4]), 1 / 700).excess == 0


def test_equal_days_give_the_interval_of_student(no_allowance):
    days = np.array([80.0, 90, 100, 110, 120])
    error = math.sqrt(Totals(days, np.ones(5), 0).variance)
    assert 1.96 * error == pytest.approx(2.776 * days.std(ddof=1) / math.sqrt(5) / 100, rel=1e-3)


@pytest.mark.parametrize("shape", [1, 2])
def test_the_error_of_a_patience_counts_those_who_left(draft, shape):
    rng, scales, errors = np.random.default_rng(2), [], []
    for _ in range(LOGS):
        log = synthetic(rng, [7])
        line, patience = rng.exponential(100, len(log.wait)), rng.weibull(shape, len(log.wait))
        left = 300 * patience < line
        log.wait, log.service[left] = np.minimum(line, 300 * patience), np.nan
        scales.append(((log.wait**shape).sum() / left.sum()) ** (1 / shape))
        fitted = with_log(draft, log, patience=Weibull(shape=shape, scale=scales[-1]))
        errors.append(errors_of_log(fitted)["server.patience"])
    assert np.mean(errors) == pytest.approx(np.log(scales).std(), rel=RATIO)


def test_a_wrap_up_has_the_errors_of_the_gaps_and_of_the_setup(draft):
    rng, means, errors, part = np.random.default_rng(3), [], [], Exponential(mean=1)
    for _ in range(LOGS):
        setups, gaps = rng.gamma(4, 5, 40), rng.gamma(9, 5, 100)
        wrap_ups = gaps * (1 - setups.mean() / gaps.mean())
        parts = {"setup": part, "wrap_up": part, "setups": setups, "wrap_ups": wrap_ups}
        found = errors_of_log(dataclasses.replace(draft, **parts))
        means.append([setups.mean(), wrap_ups.mean()])
        errors.append([found["server.setup"], found["server.wrap_up"]])
    assert np.mean(errors, axis=0) == pytest.approx(np.log(means).std(axis=0), rel=RATIO)


def test_a_busy_day_of_all_classes_is_counted_once():
    days = np.array([70.0, 130] * 10)
    classes = {x: Totals(n * days, np.ones(20), 1 / (2000 * n)) for x, n in (("a", 1), ("b", 3))}
    found = uncertainty._of_classes("all", classes)
    everyone = Totals(4 * days, np.ones(20), 1 / 8000)
    assert found == pytest.approx({"all": everyone.excess, "a": 1 / 2000, "b": 1 / 6000})
    assert found["all"] > 0.3**2 / 20


def frame(log):
    times = {"arrival (s)": log.periods.offset, "wait (s)": log.wait, "duration (s)": log.service}
    return pd.DataFrame({"date": [f"2024-03-{day + 1:02}" for day in log.periods.index], **times})


def test_the_file_holds_the_errors_of_each_class_and_reads_back(tmp_path):
    table = frame(synthetic(np.random.default_rng(4), [3]))
    table["kind"] = np.random.default_rng(7).permutation(np.resize(["a", "b", "b"], len(table)))
    result = ps.calibrate(table, classes="kind")
    assert result.uncertainty.keys() == interface_of(result.model).inputs().keys()
    assert result.uncertainty["a.arrivals"] == pytest.approx((len(table) / 3) ** -0.5, rel=0.05)
    assert "One day cannot show how days differ" in " ".join(str(result).split())
    result.write(tmp_path / "m.toml")
    assert tomllib.loads(result.text)["uncertainty"] == result.to_dict()["uncertainty"]
    study = ps.replicate(ps.load_model(tmp_path / "m.toml"), replications=3)
    assert study.to_dict()["uncertainty"]


def test_days_that_are_held_out_do_not_count():
    table = frame(synthetic(np.random.default_rng(5), [3, 3]))
    first = (table["date"] == "2024-03-01").sum()
    result = ps.calibrate(table, holdout=0.5)
    assert result.uncertainty["arrivals"] == pytest.approx(first**-0.5, rel=0.05)


def test_regular_gaps_fix_the_rate_better_than_poisson_gaps():
    gaps = np.random.default_rng(6).gamma(16, 1, 400)
    result = ps.calibrate(pd.DataFrame({"interarrival": gaps, "duration": 3.0}))
    assert result.uncertainty == pytest.approx({"arrivals": 0.25 / 20}, rel=0.15)


@pytest.mark.parametrize(
    ("calls", "times", "expected"),
    [
        ([50] * 5, [100] * 5, [500**-0.5] * 2),
        ([40, 45, 50, 55, 60], [100] * 5, [0.0896, 500**-0.5]),
        ([50] * 5, [80, 90, 100, 110, 120], [500**-0.5, 0.0896]),
    ],
)
def test_a_table_of_counts_shows_how_its_days_differ(no_allowance, calls, times, expected):
    # 0.0896 is the root of 1/500 + (0.005 - 1/500) * (2.776 / 1.96) ** 2.
    days = pd.DataFrame({"date": [f"2024-03-0{n}" for n in range(1, 6)], "calls": calls})
    table = days.assign(**{"AHT (s)": times}).merge(
        pd.DataFrame({"interval": ["9:00-9:30", "9:30-10:00"]}), how="cross"
    )
    found = ps.calibrate(table, count="calls").uncertainty
    assert [found["arrivals"], found["server.service"]] == pytest.approx(expected, abs=6e-4)


def test_fit_gives_the_error_of_its_mean_as_the_flag_takes_it():
    result = ps.fit([2.0, 4.0, 6.0, 8.0] * 25)
    assert result.to_dict()["mean_error"] == pytest.approx(math.sqrt(500 / 99) / 5 / 10)
    assert "--uncertain service=4.5%" in str(result)


def test_a_sharp_peak_gives_the_rate_the_error_of_those_who_come_then(draft):
    log = synthetic(np.random.default_rng(0), [7])
    # Of every 100 arrivals, 20 come in the first 6 hours, and 80 in the last.
    peak = {"starts": np.array([0, 6 * 3600]), "rates": np.array([20 / 6, 80]) / 3600}
    steady = with_log(draft, log)
    peaked = dataclasses.replace(steady, arrivals=dataclasses.replace(steady.arrivals, **peak))
    count = len(log.arrival)
    assert errors_of_log(steady)["arrivals"] == pytest.approx(count**-0.5, rel=0.01)
    assert errors_of_log(peaked)["arrivals"] == pytest.approx((0.8 * count) ** -0.5, rel=0.01)
