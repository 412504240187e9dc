"""Studies by interval: their values, their forms, and the warning of `size`."""

import itertools
import json
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import procsim as ps
from procsim.cli import main
from procsim.errors import code_of
from procsim.models.bank import Bank
from procsim.models.file import parse_model
from procsim.models.inventory import Inventory
from procsim.models.queue import Queue
from procsim.processes import poisson_arrivals, scheduled_arrivals, shifts
from procsim.text import WallClock, time_labels

DEPARTMENT = Path(__file__).parents[2] / "data" / "emergency_department.toml"
RATES = [0.02, 0.04, 0.07, 0.06, 0.03, 0.05, 0.04, 0.015]
LEVEL = "agents.service_level"


def centre(servers=(14,), rates=RATES, step=3600, talk=180, within=20, run=""):
    def pairs(values):
        return [[step * place, value] for place, value in enumerate(values)]

    staff = f"shifts = {pairs(servers)}" if len(servers) > 1 else f"servers = {servers[0]}"
    text = f"""
    run = {{ until = {8 * step}, drain = true, within = {within} {run} }}
    time_unit = "second"
    sources.calls = {{ rates = {pairs(rates)}, route = "agents" }}
    stations.agents = {{ service = "exponential(mean={talk})", {staff} }}
    """
    return parse_model(text, "centre.toml")


def rows(study, metric):
    return study.intervals.query("metric == @metric")


CLINIC = centre(
    [9, 15, 28, 34, 28, 15, 9, 9], [0.3, 0.6, 1.2, 1.5, 1.2, 0.6, 0.3, 0.3], 30, talk=20, within=5
)


@pytest.mark.parametrize(
    ("model", "runs", "levels"),
    [
        (centre(), 200, [1.00, 0.99, 0.58, 0.75, 0.99, 0.95, 0.99, 1.00]),
        (
            centre([6, 10, 16, 14, 8, 12, 10, 5]),
            200,
            [0.87, 0.84, 0.83, 0.795, 0.77, 0.83, 0.80, 0.81],
        ),
        (CLINIC, 400, [0.30, 0.25, 0.47]),
    ],
)
def test_service_levels_by_hour_are_those_of_an_independent_simulation(model, runs, levels):
    study = ps.replicate(model, every=model.settings.until / 8, replications=runs, workers=1)
    found = rows(study, LEVEL).tail(len(levels))
    errors = found["half_width"] / 1.97
    assert errors.max() < 0.025
    assert (abs(found["mean"] - levels) <= 4 * errors + 0.01).all()  # they are good to 0.01


def test_shares_are_pooled_as_a_ratio_of_sums_even_if_runs_end_at_different_times():
    study = ps.replicate(Queue(), customers=12, every=5, replications=20, records=True)
    visits = study.visits.assign(place=lambda frame: frame.arrival // 5)
    waits = rows(study, "server.wait_mean").dropna(subset="mean")
    np.testing.assert_allclose(waits["mean"], visits.groupby("place").wait.mean())
    assert waits["n"].tolist() == visits.groupby("place").replication.nunique().tolist()
    arrivals = rows(study, "server.arrivals")
    assert (arrivals["mean"].sum(), set(arrivals["n"])) == (pytest.approx(12), {20})
    assert 0 <= arrivals["end"].max() - visits.end.max() < 5


def test_a_class_that_some_runs_lack_has_an_empty_queue_in_them():
    @dataclass(frozen=True)
    class Rare(ps.Model):
        def build(self, sim):
            desk = ps.Station(sim, name="desk")

            def visitor():
                yield desk.serve(10)

            if sim.stream("comes", ps.Uniform(0, 1))() < 0.5:
                sim.enter(visitor(), "rare")

    study = ps.replicate(Rare(), until=20, every=10, replications=12)
    share = study.estimates.loc["desk.arrivals", "mean"]
    assert 0 < share < 1
    for metric in ("desk.rare.number_mean", "desk.rare.arrivals"):
        assert rows(study, metric)["mean"].tolist() == pytest.approx([share, 0])


def test_engines_and_workers_agree():
    options = {"every": 3600, "replications": 4}
    first = ps.replicate(centre([6, 16]), engine="recursion", workers=1, **options)
    with ThreadPoolExecutor(2) as executor:
        second = ps.replicate(centre([6, 16]), engine="simpy", executor=executor, **options)
    pd.testing.assert_frame_equal(first.intervals, second.intervals)


@pytest.mark.parametrize("options", [{}, {"antithetic": True}, {"interval": "skewed"}])
def test_one_interval_gives_the_estimates_of_the_whole_run_for_equal_wholes(options):
    study = ps.replicate(Queue(), until=50, every=50, replications=8, **options)
    for metric in ("server.arrivals", "server.queue_mean", "server.utilization"):
        columns = ["mean", "half_width", "low", "high", "n"]
        expected = study.estimates.loc[metric, columns].tolist()
        assert rows(study, metric).iloc[0][columns].tolist() == pytest.approx(expected)


def test_a_folder_resumes_and_loads_with_its_intervals(tmp_path):
    ps.replicate(Bank(), every=100, replications=2, out=tmp_path)
    resumed = ps.replicate(Bank(), every=100, replications=4, out=tmp_path, resume=True)
    fresh, loaded = ps.replicate(Bank(), every=100, replications=4), ps.load(tmp_path)
    for study in (resumed, loaded):
        pd.testing.assert_frame_equal(study.intervals, fresh.intervals, check_exact=True)
    pd.testing.assert_frame_equal(pd.read_csv(tmp_path / "intervals.csv"), fresh.intervals)
    assert str(loaded) == str(fresh)
    assert "16:40 to 17:00" in str(loaded)
    with pytest.raises(ps.InputError, match="--every was 100"):
        ps.replicate(Bank(), every=60, out=tmp_path, resume=True)


def test_the_clock_may_change_when_a_study_is_resumed(tmp_path):
    ps.replicate(centre(), replications=2, out=tmp_path)
    later = centre(run=", clock = 08:30:00")
    study = ps.replicate(later, replications=3, out=tmp_path, resume=True)
    assert study.wall_clock.labels([0]) == ["08:30"]


def test_json_has_numbers_and_the_form_of_the_other_metrics(capsys):
    main(["run", "bank", "--every", "240", "--replications", "3", "--json"])
    found = json.loads(capsys.readouterr().out)
    assert [(one["start"], one["end"]) for one in found["intervals"]] == [(0, 240), (240, 420)]
    late = found["intervals"][1]["metrics"]["clerks.wait_mean"]
    assert late.keys() == found["metrics"]["clerks.wait_mean"].keys()
    assert (late["unit"], late["exact"], late["n"]) == ("min", None, 3)


@pytest.mark.parametrize(
    "options", [{}, {"interval": "skewed"}, {"metric": "doctors.*"}, {"replications": 1}]
)
def test_tables_fit_a_terminal(options):
    options = {"replications": 3, "every": 360, "until": 4320, "workers": 1} | options
    text = str(ps.replicate(ps.load_model(DEPARTMENT), **options))
    assert max(map(len, text.splitlines())) <= 80
    assert "18:00 to 00:00" in text
    assert "Periods of 1440 minutes are" in " ".join(text.split())


@pytest.mark.parametrize(
    ("source", "till", "warmup", "count"),
    [
        ("rates = [[0, 0.4], [48, 1.2]]", "", 0, 6),
        ("rates = [[0, 0.4], [24, 1.2]]", "", 24, 2),
        ("rates = [[0, 0.4], [72, 0]]", "", 0, 2),
        ("rates = [[0, 0.4], [12, 1.2]], period = 24", "", 0, 2),
        ("rates = [[0, 0.4], [12, 1.2]], period = 24", "shifts = [[0, 1], [48, 2]],", 0, 6),
        ("times = [1, 25, 49, 50]", "", 0, 6),
        ("times = [1, 25]", "", 0, 6),
        ("times = [1, 13, 25, 37, 49, 61]", "", 0, 2),
    ],
)
def test_days_are_folded_only_if_everything_repeats(source, till, warmup, count):
    text = f"""
        run = {{ until = 72, warmup = {warmup} }}
        sources.people = {{ {source}, route = ["desk", "till"] }}
        stations.desk = {{ shifts = [[0, 1], [12, 2]], period = 24, service = 0.1 }}
        stations.till = {{ {till} service = 0.1 }}"""
    run = ps.simulate(parse_model(text, "days.toml"), every=12)
    assert len(rows(run, "desk.arrivals")) == count


@pytest.mark.parametrize(("gap", "arrivals"), [(24, [1, 0]), (36, [1, 0, 0, 1, 0, 0])])
def test_a_python_model_is_folded_only_if_its_arrival_times_repeat(gap, arrivals):
    class Booked(ps.Model):
        def build(self, sim):
            desk = ps.Station(sim, name="desk")
            sim.process(shifts(sim, desk, [[0, 1], [12, 2]], period=24))
            times = itertools.count(1, gap)
            sim.process(scheduled_arrivals(sim, times, lambda: (yield desk.serve(1))))

    run = ps.simulate(Booked(), until=72, every=12)
    assert rows(run, "desk.arrivals")["value"].tolist() == arrivals


def test_runs_that_all_agree_claim_no_interval_of_width_zero():
    study = ps.replicate(centre(rates=[0.001, 0.07] * 4), replications=3, every=3600, workers=1)
    quiet, busy = (study.tables()[1].iloc[hour] for hour in (0, 1))
    assert quiet["service_level"].strip() == "100%"
    assert "±" in quiet["arrivals"] and busy["service_level"] == "67% (25% to 100%)"


def test_one_run_has_intervals():
    run = ps.simulate(Queue(), replay={"interarrival": [1, 1, 4], "service": [3, 1, 1]}, every=5)
    assert rows(run, "server.wait_mean")["value"].tolist() == [1, 0]
    assert run.to_dict()["intervals"][0]["metrics"]["server.utilization"] == 0.8
    assert "5 to 10" in str(run)
    assert "fill_rate" in str(ps.simulate(Inventory(), every=100)).partition("by time")[2]


def test_refusals():
    for result in (ps.simulate(Bank()), ps.replicate(Bank(), replications=2)):
        with pytest.raises(ps.InputError, match="--every"):
            _ = result.intervals
    with pytest.raises(ps.InputError, match="cannot be used with --every"):
        ps.replicate(Queue(), every=10, batches=5)
    for clock in ("8", "24:00", "8:5", 8):
        with pytest.raises(ps.InputError, match='such as "08:00"'):
            ps.Settings(clock=clock)
    assert list(map(code_of, ps.simulate(Inventory(), clock="8:00").warnings)) == ["clock_unused"]


def test_times_of_day():
    night = WallClock.of("22:30", "hours")
    assert night.labels([0, 2, 24]) == ["22:30", "00:30", "22:30"]
    assert night.labels([0, 26]) == ["day 1 22:30", "day 3 00:30"]
    assert time_labels([0, 90], WallClock.of("8:00", "second")) == ["08:00:00", "08:01:30"]
    assert time_labels([0, 0.1, 0.2], WallClock.of("8:00", "second")) == ["0", "0.1", "0.2"]


def missed(sizing):
    return [text for text in sizing.warnings if code_of(text) == "missed_in_interval"]


def size(model, values, **options):
    options |= {"replications": 30}
    return ps.size(
        model, {"stations.agents.servers": values}, f"{LEVEL}>=0.8", workers=1, **options
    )


def test_size_names_the_hour_that_misses_and_roster():
    sizing = size(centre(run=', clock = "08:00"'), [13, 14])
    assert sizing.choice == {"stations.agents.servers": 14}
    [text] = missed(sizing)
    assert "from 10:00 to 11:00" in text
    assert "roster with --every 3600" in text


def test_size_uses_the_intervals_that_it_is_given():
    sizing = size(centre(), [14], every=7200)
    assert "from second 7200 to 14400" in missed(sizing)[0]
    assert len(sizing.to_dict()["scenarios"][0]["intervals"]) == 4


def test_size_is_silent_if_every_hour_meets_the_target():
    assert missed(size(centre(), [16])) == []


def test_size_sees_the_rates_of_a_python_model():
    @dataclass(frozen=True)
    class Canteen(ps.Model):
        tills: int = 1

        def build(self, sim):
            tills = ps.Station(sim, self.tills, name="tills")

            def guest():
                yield tills.serve(1)

            sim.process(poisson_arrivals(sim, [[0, 0.2], [90, 1.5], [100, 0.2]], guest, period=200))

    sizing = ps.size(Canteen(), {"tills": [1]}, "utilization<=0.5", until=400, replications=20)
    assert "with --every 10." in missed(sizing)[0]
