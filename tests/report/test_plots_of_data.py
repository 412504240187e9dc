import re

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure
from scipy import stats

import procsim as ps
from procsim.models import data_folder
from procsim.models.barber import Barber
from procsim.report import plots

LOG = data_folder() / "synthetic_log.csv"


@pytest.fixture(scope="module")
def calibration():
    return ps.calibrate(LOG, replications=10)


@pytest.fixture(scope="module")
def uniform():
    values = np.random.default_rng(0).uniform(2, 6, 300)
    return values, ps.fit(values)


def test_bars_hold_the_values_and_the_line_follows_the_fit(ax, drawn, uniform):
    values, fit = uniform
    fit.plot(ax=ax)
    edges = [bar.get_x() for bar in ax.patches] + [values.max()]
    counts = np.histogram(values, [0, *edges[1:]])[0]
    assert [bar.get_height() * 300 for bar in ax.patches] == pytest.approx(counts)
    law = stats.uniform(fit.distribution.low, fit.distribution.high - fit.distribution.low)
    assert drawn(ax, "fitted").get_ydata() == pytest.approx(np.diff(law.cdf(edges)), abs=1e-4)


def test_a_qq_plot_pairs_each_value_with_its_quantile(ax, drawn, uniform):
    values, fit = uniform
    x, y = drawn(plots.qq(fit, ax=ax), "quantiles").get_data()
    low, high = fit.distribution.low, fit.distribution.high
    assert list(y) == sorted(values)
    assert x == pytest.approx(low + (high - low) * np.arange(0.5, 300) / 300)


def test_rounded_values_fall_evenly_into_bars(ax):
    plots.histogram(ps.fit(np.tile(np.arange(1, 25), 10)), ax=ax)
    heights = [bar.get_height() for bar in ax.patches]
    assert len(heights) >= 6
    assert heights == pytest.approx([1 / len(heights)] * len(heights))


def test_values_beyond_the_bars_are_counted_and_stay_in_the_qq_plot(drawn):
    values = np.random.default_rng(0).lognormal(0, 1.5, 2000)
    fit, (left, right) = ps.fit(values), Figure().subplots(2)
    assert re.search(r"\b20 more", plots.histogram(fit, ax=left).get_xlabel())
    assert sum(bar.get_height() for bar in left.patches) == pytest.approx(0.99)
    assert drawn(plots.qq(fit, ax=right), "quantiles").get_ydata().max() == values.max()


def test_a_family_that_was_rejected_is_not_passed_off_as_the_fit(ax):
    values = np.random.default_rng(0).normal([5, 15], 1, (100, 2)).ravel()
    assert "not shown to fit" in ps.fit(values).plot(ax=ax).get_title("left").replace("\n", " ")


def test_the_area_under_the_arrival_rate_is_a_days_customers(ax, area, drawn, calibration):
    log = pd.read_csv(LOG)
    observed = drawn(plots.arrivals(calibration, ax=ax), "observed")
    assert area(observed) == pytest.approx(len(log) / log["date"].nunique(), rel=0.01)


def test_the_observed_wait_is_the_logs_own(ax, calibration):
    log = pd.read_csv(LOG)
    waits = pd.to_timedelta(log["start"]) - pd.to_timedelta(log["arrival"])
    calibration.plot(ax=ax)
    assert ax.get_yticklabels()[0].get_text() == "observed"
    assert ax.lines[0].get_xydata()[0] == pytest.approx([waits.mean().total_seconds() / 60, 0])


def test_a_validation_marks_the_observations_that_miss(ax, drawn):
    claim = {"metric": "barber.wait_mean", "tolerance": 10, "assurance": 0.5}
    ps.validate(Barber(), [20, 50, 22, 1], replications=40, workers=1, **claim).plot(ax=ax)
    assert drawn(ax, "outside").get_xydata().tolist() == [[2, 50], [4, 1]]
