"""Synthetic logs from a queue that is written out here, and so owes nothing to the engine."""

import heapq
import json
import pickle
import tomllib
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from procsim.errors import InputError
from procsim.inputs import calibrate

SYNTHETIC = Path(__file__).parents[3] / "data" / "synthetic_log.csv"
CHECK_RUNS = 40


@pytest.fixture
def rng():
    return np.random.default_rng(0)


def poisson(rng, rates, opens=540, closes=1020):
    """Minutes since the first midnight, for a day at each of the rates."""
    counts = rng.poisson(np.array(rates) * (closes - opens))
    return np.sort(
        np.repeat(1440 * np.arange(len(rates)), counts) + rng.uniform(opens, closes, counts.sum())
    )


def queue(rng, arrivals, servers, service=4, patience=np.inf, pause=0):
    """The log of a first-come, first-served line with exponential service and patience."""
    free, rows = [0.0] * servers, []
    for arrival in arrivals:
        start, leaves = max(arrival, free[0]), arrival + rng.exponential(patience)
        if leaves < start:
            rows.append((arrival, np.nan, leaves))
            continue
        rows.append((arrival, start, start + rng.exponential(service)))
        heapq.heapreplace(free, rows[-1][2] + pause)
    minutes = pd.DataFrame(rows, columns=["arrival", "start", "end"])
    return minutes.apply(lambda column: pd.to_datetime((column * 60).round(), unit="s"))


def content(result):
    return tomllib.loads(result.text)


@pytest.fixture(scope="module")
def synthetic():
    return calibrate(SYNTHETIC)


def test_the_synthetic_log_gives_back_its_servers_rates_and_service(synthetic):
    model = content(synthetic)
    assert (synthetic.periods, model["run"]["until"]) == (20, 480)
    assert model["stations"]["server"]["servers"] == 3
    starts, rates = np.array(model["sources"]["customer"]["rates"]).T
    true, minutes = np.array([0.3, 0.65, 0.4]), 20 * np.array([120, 180, 180])
    assert starts.tolist() == [0, 120, 300]
    assert (np.abs(rates - true) < 4 * np.sqrt(true / minutes)).all()
    distribution, error = synthetic.service.distribution, 2 / synthetic.rows**0.5
    assert model["stations"]["server"]["service"] == str(distribution)
    assert str(distribution).startswith("lognormal")
    assert (distribution.mean, distribution.sd) == pytest.approx((4, 2), abs=4 * error)


def test_the_synthetic_log_is_replayed_exactly_and_reproduced(synthetic):
    log = pd.read_csv(SYNTHETIC)
    wait = (pd.to_timedelta(log["start"]) - pd.to_timedelta(log["arrival"])).mean()
    assert synthetic.observed["wait_mean"] == pytest.approx(wait.total_seconds() / 60)
    assert synthetic.replayed | {"abandon_fraction": 0} == pytest.approx(synthetic.observed)
    assert synthetic.reproduces


def test_a_result_pickles_and_is_strict_json(synthetic):
    again = pickle.loads(pickle.dumps(synthetic))
    assert json.loads(json.dumps(again.to_dict(), allow_nan=False))["rows"] == synthetic.rows
    assert list(again.summary().index) == ["observed", "replayed", "fitted"]


@pytest.mark.parametrize(("opens", "closes"), [(540, 1020), (1320, 1800)])
def test_the_hours_of_closing_are_no_gap_between_arrivals(rng, opens, closes):
    result = calibrate(queue(rng, poisson(rng, [0.35] * 8, opens, closes), 2))
    assert (result.periods, result.servers, result.warnings) == (8, 2, [])
    assert content(result)["sources"]["customer"]["interarrival"].startswith("exponential")
    assert result.profile["fitted"][0] == pytest.approx(0.35, abs=4 * (0.35 / 8 / 480) ** 0.5)


def test_a_system_that_never_closes_gets_a_warm_up_and_agrees_with_theory(rng):
    result = calibrate(queue(rng, poisson(rng, [0.1] * 10, 0, 1440), 1))
    assert content(result)["run"]["warmup"] > 0
    rate, distribution = result.profile["fitted"][0], result.service.distribution
    exact = (
        rate * (distribution.mean**2 + distribution.sd**2) / 2 / (1 - rate * distribution.mean)
    )  # Pollaczek–Khinchine
    assert result.fitted["wait_mean"] == pytest.approx(exact, abs=2 * result.fitted["half_width"])


def test_stays_that_outlast_the_night_are_not_cut_into_days(rng):
    result = calibrate(queue(rng, poisson(rng, [0.01] * 100), 16, service=4000))
    assert result.replayed["wait_mean"] == pytest.approx(result.observed["wait_mean"], abs=0.01)
    assert result.observed["wait_mean"] > 10


def test_those_who_left_count_as_arrivals_and_give_the_patience(rng):
    log = queue(rng, poisson(rng, [0.5] * 8), 2, patience=6)
    result = calibrate(log)
    left = log["start"].isna().sum()
    assert (result.rows, result.unserved, result.skipped) == (len(log), left, [])
    assert result.profile["fitted"][0] == pytest.approx(len(log) / 8 / 480, rel=0.01)
    patience = content(result)["stations"]["server"]["patience"]
    assert float(patience[17:-1]) == pytest.approx(6, rel=4 / left**0.5)
    assert result.reproduces

    log.loc[log["start"].isna(), "end"] = pd.NaT
    assert "serves the people who left" in calibrate(log).reason


def test_time_lost_between_customers_is_a_wrap_up(rng):
    result = calibrate(queue(rng, poisson(rng, [0.35] * 5), 2, service=3, pause=1.5))
    assert (result.servers, result.wrap_up.mean) == (2, pytest.approx(1.5, abs=0.01))
    assert result.reproduces


def test_servers_who_seem_free_are_named_as_the_reason(rng):
    result = calibrate(queue(rng, poisson(rng, [0.35] * 5), 2), servers=4)
    assert "while a server seemed free" in result.reason
    assert "does not reproduce" in result.answer
    assert result.reason in result.warnings[-1]


def test_too_few_servers_are_named_as_the_reason(rng):
    result = calibrate(queue(rng, poisson(rng, [0.35] * 5), 3), servers=2)
    assert "more servers at times" in result.reason


def test_days_of_unequal_volume_are_named_as_the_reason(rng):
    result = calibrate(queue(rng, poisson(rng, [0.1, 0.5] * 8), 2))
    assert "much busier than others" in result.reason


def test_groups_and_appointments_are_not_called_poisson(rng):
    leaders = poisson(rng, [0.1] * 8)
    # Groups of geometric size make the gaps independent, as the model's are.
    groups = calibrate(queue(rng, np.repeat(leaders, rng.geometric(1 / 3, len(leaders))), 2))
    assert "more bunched than a Poisson" in groups.warnings[0]
    assert groups.reproduces
    booked = calibrate(queue(rng, np.add.outer([540, 1980], np.arange(0, 480, 5)).ravel(), 1))
    assert "more regular than a Poisson" in booked.warnings[0]
    assert content(booked)["sources"]["customer"]["interarrival"] == "5"


def test_the_time_unit_scales_the_model_and_nothing_else(rng):
    log = queue(rng, poisson(rng, [0.3] * 2), 2)
    minutes, seconds = calibrate(log), calibrate(log, time_unit="s")
    assert content(seconds)["time_unit"] == "second"
    assert seconds.summary().to_numpy() == pytest.approx(
        60 * minutes.summary().to_numpy(), rel=0.01, nan_ok=True
    )


def test_one_huge_service_time_is_pointed_out(rng):
    log = queue(rng, poisson(rng, [0.3]), 2)
    log.loc[5, "end"] += pd.Timedelta(hours=9)
    assert any(note.startswith("Line 7 has a service of") for note in calibrate(log).warnings)


@pytest.mark.parametrize(("count", "long"), [(12, [5]), (1000, [5]), (1000, [5, 700])])
def test_a_service_of_63_among_those_of_1_is_pointed_out(count, long):
    came, service = 100.0 * np.arange(count), np.ones(count)
    service[long] = 63
    result = calibrate(pd.DataFrame({"arrival": came, "start": came, "end": came + service}))
    note = next(note for note in result.warnings if note.code == "outlier")
    assert all(str(row + 2) in note for row in long)


def test_the_verdict_does_not_depend_on_the_replications(rng):
    log = queue(rng, poisson(rng, [0.2, 0.45] * 4), 2)
    usual, *others = (calibrate(log, replications=runs) for runs in (None, 2, 10))
    assert not usual.reproduces
    for result, runs in zip(others, (2, 10), strict=True):
        assert (result.reason, len(result.study.replications)) == (usual.reason, runs)
        assert result.fitted["log_high"] == usual.fitted["log_high"]


def test_a_file_name_cannot_add_to_the_model(tmp_path):
    path = tmp_path / 'log\nformat = 2 "\x1b.csv'
    path.write_text("arrival,start,end\n0,0,2\n1,2,5\n3,5,6\n")
    assert content(calibrate(path))["format"] == 1


def test_writing_never_replaces_another_file(synthetic, tmp_path):
    path = tmp_path / "model.toml"
    synthetic.write(path)
    synthetic.write(path)
    assert path.read_text() == synthetic.text
    path.write_text("# edited")
    with pytest.raises(InputError, match="Delete it, or choose another name"):
        synthetic.write(path)
    assert path.read_text() == "# edited"
