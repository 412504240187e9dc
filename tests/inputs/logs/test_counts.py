"""Tables of arrivals in each interval. A slash separates lines."""

import json

import numpy as np
import pandas as pd
import pytest

import procsim as ps
from procsim.cli import main
from procsim.errors import InputError, code_of

pytestmark = pytest.mark.filterwarnings("ignore::procsim.errors.ResultWarning")


@pytest.fixture
def counted(saved):
    return lambda text, **options: ps.calibrate(
        saved(text.replace(" / ", "\n")), count="calls", **options
    )


def codes(result):
    return set(map(code_of, result.warnings)) - {"service_placeholder"}


def rates(result):
    return result.to_dict()["rates"]


@pytest.mark.parametrize(
    "times",
    [
        "12:00|12:30|13:00",
        "12:00|12:30|1:00",
        "12:00 PM|12:30 PM|1:00 PM",
        "1200|1230|1300",
        "12:00-12:30|12:30-13:00|13:00-13:30",
        "12:00 – 12:29|12:30 – 12:59|13:00 – 13:29",
        "12:00-12:30|12:30-1:00|1:00-1:30",
        "12-12:30pm|12:30-1 pm|1 to 1:30 PM",
        "1200-1230|1230-1300|1300-1330",
        "2024-03-04 12:00|2024-03-04 12:30|2024-03-04 13:00",
        "03/04/2024 12:00|03/04/2024 12:30|03/04/2024 13:00",
        "2024-03-04 12:00-05:00|2024-03-04 12:30-05:00|2024-03-04 13:00-05:00",
        "2024-03-04 12:00-12:30|2024-03-04 12:30-13:00|2024-03-04 13:00-13:30",
    ],
)
def test_each_way_to_write_intervals_gives_the_same_rates(counted, times):
    rows = map(",".join, zip(times.split("|"), ["30", "60", "15"], strict=True))
    result = counted(" / ".join(["interval,calls", *rows]))
    assert rates(result) == [[0, 1], [30, 2], [60, 0.5]]
    assert result.model.settings.until == 90
    assert result.model.settings.clock == "12:00"


@pytest.mark.parametrize(
    "text",
    [
        "hour,calls / 9,60 / 10,120",
        "from,to,calls / 9:00,10:00,60 / 10:00,11:00,120",
        "hour ending,calls / 10:00,60 / 11:00,120",
        "interval (60 min),calls / 9:00,60 / 10:00,120 / Total,180",
        "time,calls / 9-10,60 / 10-11,120",
        "time,calls / 10:00,120 / 9:00,60",
        "time,calls / 9:00,50 / 10:00,110 / 9:00,70 / 10:00,130",
        "day,time,calls / Mon,9:00,50 / Tue,9:00,70 / Mon,10:00,110 / Tue,10:00,130",
        "time,queue,calls / 9:00,a,20 / 9:00,b,40 / 10:00,a,100 / 10:00,b,20",
        "time,calls / 2024-03-29T09:00+01:00,60 / 2024-03-29T10:00+01:00,120 / "
        "2024-04-02T09:00+02:00,60 / 2024-04-02T10:00+02:00,120",
    ],
)
def test_each_layout_gives_the_same_two_hours(counted, text):
    result = counted(text)
    assert rates(result) == [[0, 1], [60, 2]]
    assert "Time 0 is 09:00" in result.heading


def test_a_night_shift_is_one_stretch(counted):
    result = counted("time,calls / 0:00,30 / 1:00,6 / 22:00,60 / 23:00,120")
    assert rates(result) == [[0, 1], [60, 2], [120, 0.5], [180, 0.1]]


def test_a_whole_day_repeats_and_warms_up():
    result = ps.calibrate(pd.DataFrame({"hour": range(24), "n": range(60, 84)}), count="n")
    assert (result.model.settings.warmup, result.model.settings.until) == (1440, 2880)
    assert result.model.network.sources["customer"].rates.period == 1440
    assert result.summary()["arrivals"].tolist() == pytest.approx(list(range(60, 84)))


def test_a_gap_in_every_day_is_closed(counted):
    result = counted("time,calls / 9:00,60 / 10:00,60 / 12:00,120")
    assert rates(result) == [[0, 1], [60, 1], [120, 0], [180, 2]]
    assert codes(result) == {"intervals_closed"}


@pytest.mark.parametrize(("n", "mean", "code"), [(60, 60, "missing"), (2, 1, "empty")])
def test_a_row_that_one_day_lacks_is_zero_only_if_that_is_likely(counted, n, mean, code):
    rows = ["1,9:00", "1,10:00", "1,11:00", "2,9:00", "2,11:00"]
    result = counted(" / ".join(["day,time,calls", *(f"{row},{n}" for row in rows)]))
    assert result.summary()["arrivals"].tolist() == pytest.approx([n, mean, n])
    assert codes(result) == {f"intervals_{code}"}


def test_an_unusable_count_is_skipped_and_not_zero(counted):
    result = counted("day,time,calls / 1,9:00,60 / 1,10:00,n/a / 2,9:00,60 / 2,10:00,120")
    assert rates(result) == [[0, 1], [60, 2]]
    assert [row.line for row in result.skipped] == [3]


def test_where_chooses_days_and_queues(counted):
    text = "date,time,queue,calls" + "".join(
        f" / 2024-03-0{day},{hour}:00,{queue},{day * size}"
        for day in (2, 4, 6)
        for hour in (9, 10)
        for queue, size in (("a", 60), ("b", 6))
    )
    result = counted(text, where=["weekday!=Sat", "queue=a"])
    assert (rates(result), result.periods, result.skipped) == ([[0, 5], [60, 5]], 2, [])


def test_the_handling_time_is_weighted_by_the_counts(counted):
    result = counted("time,calls,AHT (s) / 9:00,10,60 / 10:00,30,300 / 11:00,0, / 12:00,5,0")
    assert result.service.mean == 4
    assert codes(result) == {"durations_missing"}
    assert not result.model.caution
    assert counted("time,calls,x / 9:00,1,1:00 / 9:30,3,5:00", duration="x").service.mean == 4


def test_without_a_handling_time_every_result_says_so(counted):
    result = counted("time,calls,service level / 9:00,10,0.8 / 10:00,30,0.9")
    assert result.service is None
    assert "needs a service time" in result.answer
    study = ps.replicate(result.model, replications=2)
    assert "placeholder" in next(note for note in study.warnings if code_of(note) == "caution")


@pytest.mark.parametrize("spread", [0, 0.2])
def test_days_that_vary_more_than_poisson_are_reported(spread):
    random = np.random.default_rng(0)
    times = pd.date_range("2024-03-04", periods=24 * 30, freq="h")
    calls = random.poisson(20 * np.repeat(1 + spread * random.uniform(-1, 1, 30), 24))
    result = ps.calibrate(pd.DataFrame({"time": times, "calls": calls}), count="calls")
    assert codes(result) == ({"uneven_periods"} if spread else set())
    assert result.summary()["arrivals"].sum() == pytest.approx(calls.sum() / 30)


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        ("calls / 3 / 4", {}, "--start"),
        ("interval,calls / 1,3 / 2,4", {}, "state no unit"),
        ("time,calls / 9:00,3", {}, "how long an interval is"),
        ("time,calls / 9:00,0 / 9:30,0", {}, "too few rows"),
        ("time,calls / 9:00,3 / 9:30,-1 / 10:00,4", {}, "line 3: .*negative.*Fill it in"),
        ("time,calls / 9:00-10:00,3 / 9:30-10:30,4", {}, "line 3: this interval overlaps"),
        ("time,calls / 9:00,3 / 9:30,4", {"wait": "time"}, "--wait needs a row for each"),
        ("time,calls / 9:00,3 / 9:30,4", {"duration": "calls"}, "given twice"),
        (
            "date,time,calls / 03/04/2024,9:00,3 / 03/04/2024,9:30,4",
            {"where": "weekday=Mon"},
            "--date-order",
        ),
    ],
)
def test_a_table_that_cannot_be_used_is_refused(counted, text, options, message):
    with pytest.raises(InputError, match=message):
        counted(text, **options)


def test_run_size_and_roster_work_on_the_written_model(saved, tmp_path, capsys):
    def answer(*words):
        assert not main([*words, "--json"])
        return json.loads(capsys.readouterr().out)

    table, model = saved("time,calls,aht_min\n9:00,10,3\n9:30,40,3"), str(tmp_path / "m.toml")
    page = tmp_path / "page.html"
    made = answer(
        "calibrate", str(table), "--count", "calls", "--write", model, "--report", str(page)
    )
    assert (made["reproduces"], made["service"]) == (None, "exponential(mean=3)")
    assert "no waits to check" in page.read_text()
    arrivals = answer("run", model, "--replications", "100")["metrics"]["server.arrivals"]
    assert arrivals["mean"] == pytest.approx(50, abs=4 * (50 / 100) ** 0.5)
    target = ["--target", "wait_mean<=1", "--max-replications", "50"]
    sized = answer("size", model, "--vary", "stations.server.servers=1..8", *target)
    assert sized["choice"]["stations.server.servers"] >= 4  # the rush has a load of 4
    (_, quiet), (_, busy) = answer("roster", model, "--every", "30", *target)["roster"]
    assert quiet < busy


@pytest.mark.parametrize(
    ("name", "waves", "warned"),
    [("arrivals", 0, True), ("calls per 5 min", 0, True), ("x", 15, True), ("x", 0, False),
     ("service", 15, False), ("minutes between arrivals", 0, False)],
)  # fmt: skip
def test_fit_warns_of_a_column_that_looks_like_counts(name, waves, warned):
    values = np.random.default_rng(0).poisson(20 + waves * np.sin(np.arange(60) / 10))
    notes = ps.fit(pd.DataFrame({name: values})).warnings
    found = [note for note in notes if code_of(note) == "looks_like_counts"]
    assert ["calibrate --count" in note for note in found] == [True] * warned


@pytest.mark.parametrize(("peak", "warned"), [(3000, True), (120, False)])
def test_a_count_far_above_the_rest_is_named_by_its_line(counted, peak, warned):
    result = counted(f"hour,calls / 9:00,12 / 10:00,{peak} / 11:00,22 / 12:00,15 / 13:00,0")
    assert any(f"Line 3 has a count of {peak}," in text for text in result.warnings) == warned
