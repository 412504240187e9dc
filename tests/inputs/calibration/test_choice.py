"""Known parts are recovered from synthetic logs, made by a queue that is written out here."""

import json
from unittest import mock

import numpy as np
import pandas as pd
import pytest

import procsim as ps
from procsim.errors import InputError
from procsim.inputs.calibration import verdict
from procsim.randomness import Exponential

ROSTER = [(0, 2), (120, 5), (300, 3)]
CHECK_RUNS = 40


def none(rng):
    return 0.0


def synthetic(
    rates=((0, 0.55),), roster=((0, 3),), setup=none, wrap_up=none, patience=None, days=15, urgent=0
):
    """Days of 09:00 to 17:00, with services of 4 minutes. Urgent ones take 2, and go first."""
    rng, rows = np.random.default_rng(0), []
    for day in range(days):
        ends = [start for start, _ in rates[1:]] + [480]
        came = [
            rng.uniform(start, end, rng.poisson(rate * (end - start)))
            for (start, rate), end in zip(rates, ends, strict=True)
        ]
        coming = [
            (time, time + (patience(rng) if patience else np.inf), rng.random() < urgent)
            for time in np.sort(np.concatenate(came))
        ]
        now, line, taken = 0.0, [], []
        while coming or line:
            events = [*taken, *(start for start, _ in roster), *(c[0] for c in coming[:1])]
            now = min(time for time in events if time > now)
            taken = [time for time in taken if time > now]
            if coming and coming[0][0] <= now:
                line = sorted([*line, coming.pop(0)], key=lambda c: not c[2])
            while line and len(taken) < [n for start, n in roster if start <= now][-1]:
                (arrival, leaves, first), start = line.pop(0), now + setup(rng)
                end = start + rng.gamma(4, 0.5 if first else 1)
                if leaves < start:
                    start, end = np.nan, leaves
                    taken += [leaves] * bool(leaves > now)
                else:
                    taken.append(end + wrap_up(rng))
                zero = 1440 * day + 540
                rows.append((zero + arrival, zero + start, zero + end, "a.1" if first else "b"))
    log = pd.DataFrame(rows, columns=["arrival", "start", "end", "kind"])
    for column in ("arrival", "start", "end"):
        log[column] = pd.to_datetime((log[column] * 60).round(), unit="s")
    return log


def ringing(rng):
    return rng.uniform(0.25, 0.75)


def notes(rng):
    return rng.uniform(0.5, 1.5)


def test_a_log_with_no_part_gets_none():
    result = ps.calibrate(synthetic(patience=lambda rng: rng.exponential(8)))
    assert (result.servers, result.shifts, result.setup, result.wrap_up) == (3, None, None, None)
    assert isinstance(result.patience, Exponential)
    assert result.reproduces
    assert result.explanation == []


def test_a_roster_is_recovered():
    result = ps.calibrate(synthetic([(0, 0.4), (120, 1.05), (300, 0.6)], ROSTER))
    assert (result.shifts, result.setup, result.wrap_up) == (ROSTER, None, None)
    assert result.reproduces
    assert result.replayed["wait_mean"] == pytest.approx(result.observed["wait_mean"], rel=0.01)
    assert "Roster:" in str(result)


def test_a_setup_is_recovered():
    result = ps.calibrate(synthetic(setup=ringing))
    assert (result.servers, result.shifts, result.wrap_up) == (3, None, None)
    assert result.setup.mean == pytest.approx(0.5, abs=4 * 0.144 / 200**0.5)
    assert result.reproduces


def test_a_wrap_up_is_recovered():
    result = ps.calibrate(synthetic([(0, 0.5)], wrap_up=notes))
    assert (result.servers, result.shifts, result.setup) == (3, None, None)
    assert result.wrap_up.mean == pytest.approx(1, abs=4 * 0.29 / 500**0.5)
    assert result.reproduces


def test_all_parts_are_recovered_together():
    rates = [(0, 0.33), (120, 0.85), (300, 0.5)]
    log = synthetic(rates, ROSTER, ringing, notes, lambda rng: 10 * rng.weibull(2), days=30)
    result = ps.calibrate(log)
    assert result.shifts == ROSTER
    assert result.setup.mean == pytest.approx(0.5, abs=0.05)
    assert result.wrap_up.mean == pytest.approx(1, abs=0.1)
    assert (result.patience.mean, result.patience.sd) == pytest.approx((8.86, 4.63), rel=0.15)
    assert result.reproduces
    content = json.loads(json.dumps(result.to_dict(), allow_nan=False))
    assert content["shifts"] == [list(pair) for pair in ROSTER]
    left = log["start"].isna().mean()
    assert content["observed"]["abandon_fraction"] == pytest.approx(left)
    assert content["fitted"]["abandon_fraction"] == pytest.approx(left, abs=0.02)


def test_a_time_limit_is_not_taken_for_an_exponential_patience():
    result = ps.calibrate(synthetic([(0, 0.8)], patience=lambda rng: 5))
    assert result.patience.ppf(np.array([0.05, 0.9])) == pytest.approx(5, abs=0.02)
    assert result.reproduces


def test_a_wait_with_no_line_is_a_setup_that_no_servers_remove(tmp_path):
    path = tmp_path / "log.csv"
    path.write_text(
        "arrival,start,end\n9:00,9:01,9:03\n9:10,9:11,9:14\n9:20,9:21,9:23\n9:30,9:31,9:34\n"
    )
    result = ps.calibrate(path)
    assert result.setup.mean == 1
    assert not any("Hardly anyone waited" in note for note in result.warnings)
    many = ps.calibrate(path, servers=50)
    assert ps.simulate(many.model).metrics["server.wait_mean"] == pytest.approx(1)


@pytest.mark.parametrize("overtaking", [True, False])
def test_classes_get_priorities_only_where_they_overtake(overtaking):
    log = synthetic([(0, 0.7 if overtaking else 0.6)], urgent=0.3 * overtaking)
    if not overtaking:
        log.loc[::3, "kind"] = "a.1"
    result = ps.calibrate(log, classes="kind")
    assert result.priorities == {"a_1": 0, "b": int(overtaking)}
    metrics = result.study.summary()["mean"]
    stay = metrics["server.a_1.sojourn_mean"] - metrics["server.a_1.wait_mean"]
    assert stay == pytest.approx(2 if overtaking else 4, rel=0.06)
    assert metrics["server.a_1.arrivals"] == pytest.approx((log["kind"] == "a.1").sum() / 15, 0.06)
    assert result.reproduces


def test_the_table_by_time_has_the_waits_of_each_half_hour():
    log = synthetic([(0, 0.3), (240, 0.65)])
    rows = ps.calibrate(log).by_time
    waits = (log["start"] - log["arrival"]).dt.total_seconds() / 60
    expected = waits.groupby(log["arrival"].dt.floor("30min").dt.time).mean()
    assert rows["observed_wait"].to_numpy() == pytest.approx(expected.to_numpy()[:16], rel=0.02)
    assert rows["fitted_wait"][:8].max() < rows["fitted_wait"][9:].min()


def test_later_days_are_kept_out_of_the_fit_and_checked():
    log = synthetic(days=10)
    early = log["arrival"].dt.day <= 5
    same = ps.calibrate(log, holdout=0.5)
    assert (same.holdout.periods, same.holdout.rows) == (5, (~early).sum())
    assert len(same.service.values) == early.sum()
    assert same.reproduces
    short = synthetic(roster=[(0, 2)], days=10)
    changed = ps.calibrate(pd.concat([log[early], short[short["arrival"].dt.day > 5]]), holdout=0.5)
    assert changed.fitted == same.fitted
    assert not changed.to_dict()["holdout"]["reproduces"]
    assert "held out" in changed.reason


@pytest.mark.parametrize(("days", "share"), [(1, 0.5), (2, 0), (2, 50), (2, float("nan"))])
def test_a_holdout_that_cannot_be_made_is_refused(days, share):
    with pytest.raises(InputError, match="holdout"):
        ps.calibrate(synthetic(days=days), holdout=share)


def test_days_that_disagree_get_the_mean_number_at_work():
    rates, logs = [(0, 0.7), (240, 1.45)], []
    for extra in (-1, 0, 1):
        log = synthetic(rates, [(0, 3 + extra), (240, 6 + extra)], patience=notes, days=6)
        log[["arrival", "start", "end"]] += pd.Timedelta(days=10 * (extra + 1))
        logs.append(log)
    starts, servers = np.array(ps.calibrate(pd.concat(logs)).shifts).T
    on_duty = servers[np.searchsorted(starts, np.arange(480), "right") - 1]
    assert (on_duty[:240].mean(), on_duty[240:].mean()) == pytest.approx((3, 6), abs=0.3)


def test_chance_excuses_no_miss_if_the_replay_is_far_off_too():
    with mock.patch.object(verdict, "judge", wraps=verdict.judge) as judge:
        result = ps.calibrate(synthetic(setup=ringing, days=2))
    draft, study, observed, replayed = judge.call_args.args
    seen, fitted = observed["wait_mean"], result.fitted
    assert draft.setup and abs(fitted["wait_mean"] - seen) > 0.1 * seen
    assert fitted["log_low"] < seen < fitted["log_high"]
    near, far = (
        verdict.judge(draft, study, observed, replayed | {"wait_mean": share * seen})[1]
        for share in (0.55, 0.45)
    )
    assert near is None
    assert "the servers differ from day to day" in far
