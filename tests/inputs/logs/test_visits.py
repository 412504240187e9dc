"""What people record in a log: waits, outcomes, markers, days and groups. All are synthetic."""

import json

import numpy as np
import pytest

from procsim.cli import main
from procsim.errors import InputError
from procsim.inputs import calibrate
from procsim.inputs.calibration.arrivals import fit_arrivals
from procsim.inputs.logs.log import read_log
from procsim.inputs.logs.roles import find_roles
from procsim.tables.reading import read_table

pytestmark = pytest.mark.filterwarnings("ignore::procsim.errors.ResultWarning")
HEADER = "arrival,start,end"


@pytest.fixture
def read(saved):
    """Reads lines that slashes separate. Gives the log, and its warnings by code."""

    def run(text, served=None, where=(), date_order=None, **given):
        table = read_table(saved(text.replace(" / ", "\n")), given.values())
        log = read_log(table, find_roles(table, given), date_order, "minute", served, where)
        return log, {warning.code: warning for warning in table.warnings}

    return run


def minutes(values):
    return [None if np.isnan(value) else value / 60 for value in values]


def hhmm(minute):
    return f"{minute // 60}:{minute % 60:02}"


def visit(minute):
    return f"{hhmm(minute)},{hhmm(minute + 1)},{hhmm(minute + 3)}"


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        (
            f"{HEADER} / 14:00:00,14:01:00,14:04:00 / 14:02:00,0:00:00,0:00:00 / "
            "14:05:00,14:06:00,14:09:00 / 14:10:00,14:11:00,14:13:00",
            {"wait": 1, "unserved": 1},
        ),
        (
            f"{HEADER} / 9:00:01,9:00:00,9:03:00 / 9:01:00,9:03:00,9:05:00 / "
            "9:06:01,9:06:00,9:09:00 / 9:07:00,9:09:00,9:12:00",
            {"wait": 1, "rows": 4},
        ),
        (
            f"{HEADER},outcome / 9:00,9:00,9:04,served / 9:01,9:03,9:03,abandoned / "
            "9:02,9:04,9:08,served / 9:09,9:09,9:13,served",
            {"wait": 2 / 3, "service": 4, "unserved": 1},
        ),
        (
            f"date,{HEADER} / 990131,23:50,23:50,23:58 / 990131,23:55,23:58,0:04 / "
            "990201,0:01,0:04,0:09 / 990201,0:05,0:09,0:12",
            {"periods": 1, "replayed": 2.5},
        ),
        (
            "arrival,end,wait_min,service_min / 10:01,10:03,0,2 / 10:02,10:06,1,3 / "
            "10:04,10:08,2,2",
            {"wait": 1, "service": 7 / 3},
        ),
    ],
)
def test_small_logs_give_their_worked_answers_with_no_flag(saved, text, expected):
    result = calibrate(saved(text.replace(" / ", "\n")), replications=2)
    found = result.to_dict() | {
        "wait": result.observed["wait_mean"],
        "service": result.observed["service_mean"],
        "replayed": result.replayed["wait_mean"],
    }
    assert {name: found[name] for name in expected} == pytest.approx(expected)


def test_a_day_with_other_hours_does_not_cut_off_the_rush(saved, tmp_path, capsys):
    long = [*range(480, 960, 10), *range(960, 1080, 2)]
    rows = [
        f"2024-03-0{day},{hhmm(m)},{hhmm(m)},{hhmm(m + 5)}"
        for day, arrivals in ((4, long), (5, long), (6, range(1140, 1260, 10)))
        for m in arrivals
    ]
    result = calibrate(saved("\n".join([f"date,{HEADER}", *rows])), replications=5)
    profile = result.profile
    rates = profile["fitted"].to_numpy()[profile["end"].searchsorted([240, 540, 630, 720])]
    assert rates == pytest.approx([0.1, 0.5, 0, 0.1], abs=0.02)  # at 12:00, 17:00, 18:30, 20:00
    assert "weekday!=Wed" in next(w for w in result.warnings if w.code == "different_days")
    result.write(model := tmp_path / "model.toml")
    flags = ["--vary", "stations.server.servers=1..4", "--target", "server.wait_mean<=4"]
    assert main(["size", str(model), *flags, "--json"]) == 0
    assert json.loads(capsys.readouterr().out)["choice"] == {"stations.server.servers": 3}


def test_days_of_one_kind_get_no_warning_and_a_short_day_does(read):
    rng = np.random.default_rng(0)

    def days(closings):
        rows = [
            f"2024-03-{day:02},{visit(m)}"
            for day, closing in enumerate(closings, 4)
            for m in np.sort(rng.integers(480, closing, 150))
        ]
        return read(" / ".join([f"date,{HEADER}", *rows]))[1]

    assert "different_days" not in days([1080] * 20)
    assert "(on Saturday)" in days([1080] * 5 + [720])["different_days"]


@pytest.mark.parametrize(
    ("spell", "marker"),
    [
        (str, "0"),
        (str, "-1"),
        (str, "-999"),
        (hhmm, "00:00"),
        (hhmm, "--:--"),
        (lambda m: str(1_710_000_000 + 60 * m), "0"),
        (lambda m: f"2024-03-04 {hhmm(m)}", "1900-01-01 00:00"),
        (lambda m: f"2024-03-04 {hhmm(m)}", "9999-12-31 23:59"),
        (lambda m: f"2024-03-04 {hhmm(m)}", "0000-00-00 00:00"),
        (lambda m: f"2024-03-04 {hhmm(m)}", "2024-03-04 00:00"),
    ],
)
def test_a_marker_is_a_time_that_did_not_happen(read, spell, marker):
    rows = [(600, 601, 604), (602, None, None), (603, None, 605), (606, 606, 608), (607, 608, 609)]
    lines = [",".join(marker if m is None else spell(m) for m in row) for row in rows]
    log, _ = read(" / ".join([HEADER, *lines]))
    assert minutes(log.wait) == [1, None, 2, 0, 1]
    assert minutes(log.service) == [3, None, None, 2, 1]


def test_a_real_midnight_is_no_marker(read):
    log, notes = read(f"{HEADER} / 23:50,23:55,0:00 / 23:58,0:00,0:04 / 0:00,0:04,0:06")
    assert (minutes(log.wait), minutes(log.service), notes) == ([5, 2, 4], [5, 4, 2], {})


def test_no_time_of_joining_the_line_means_no_wait(read):
    direct = [f"0:00,{hhmm(m)},{hhmm(m + 2)}" for m in (540, 550, 560)]
    log, _ = read(" / ".join([HEADER, *direct, "9:21,9:22,9:25", "0:00,0:00,0:00"]))
    assert (minutes(log.wait), log.left_before_line, log.skipped) == ([0, 0, 0, 1], 1, [])


def test_clocks_may_differ_by_two_seconds_and_no_more(read):
    rows = "9:00:02,9:00:00,9:03:00 / 9:05:03,9:05:00,9:06:00 / 9:07:00,9:07:30,9:09:00"
    log, notes = read(f"{HEADER} / {rows}")
    assert (log.wait.tolist(), [row.line for row in log.skipped]) == ([0, 30], [3])
    assert "clocks_differ" in notes


CALLS = (
    "arrival,wait (s),duration (s),{} / 9:00,0,100,{a} / 9:01,30,0,{b} / 9:02,0,0,{b} / "
    "9:03,20,50,{a} / 9:04,10,60,{a}"
)


@pytest.mark.parametrize(
    ("name", "a", "b", "given"),
    [
        ("outcome", "AGENT", "HANG", {}),
        ("what", "Answered", "Abandoned in queue", {}),
        ("abandoned", "0", "1", {}),
        ("answered", "TRUE", "FALSE", {}),
        ("Release type", "N", "V", {}),
        ("how", "7", "9", {"outcome": "how", "served": "7.0"}),
    ],
)
def test_outcomes_say_who_left_and_who_never_joined_the_line(read, name, a, b, given):
    log, _ = read(CALLS.format(name, a=a, b=b), **given)
    assert (log.wait.tolist(), log.served.tolist()) == ([0, 30, 20, 10], [True, False, True, True])
    assert log.left_before_line == 1


def test_outcomes_that_cannot_be_read_are_asked_about(read):
    text = f"{HEADER},status / {visit(540)},A / {visit(550)},B / {visit(560)},A"
    assert "--served" in read(text)[1]["outcome_unknown"]
    with pytest.raises(InputError, match=r"'A', 'B'.*--served"):
        read(text, outcome="status")
    with pytest.raises(InputError, match="'status'"):
        read(text, served="C")
    assert read(text, served="a")[0].served.tolist() == [True, False, True]


def test_agents_numbered_0_and_1_are_no_outcome(read):
    log, _ = read(f"{HEADER},agent / {visit(540)},0 / {visit(550)},1 / {visit(560)},1")
    assert log.served.all()


def test_a_phantom_call_is_no_customer(read):
    log, _ = read(CALLS.format("outcome", a="agent", b="phantom"))
    assert (len(log.wait), [row.code for row in log.skipped]) == (3, ["no_customer"] * 2)


@pytest.mark.parametrize("filler", ["0", "-1", ""])
def test_a_wait_that_only_fills_the_cell_is_not_known(read, filler):
    rows = f"9:00,1,2,served / 9:01,{filler},{filler},left / 9:02,2,3,served"
    log, _ = read(f"arrival,wait_min,service_min,outcome / {rows}")
    assert (minutes(log.wait), log.left_before_line) == ([1, None, 2], 0)


def test_the_clocks_show_the_unit_of_a_wait(read):
    log, notes = read("arrival,end,wait,service / 9:00,9:02,30,90 / 9:01,9:05,60,180")
    assert (log.wait.tolist(), log.service.tolist(), notes) == ([30, 60], [90, 180], {})


def test_a_clock_that_jumps_back_starts_a_day_unless_the_rows_are_sorted_by_server(read):
    def log(name, *hours):
        rows = [f"{visit(m)},{n}" for n, h in enumerate(hours) for m in range(*h, 20)]
        return read(" / ".join([f"{HEADER},{name}", *rows]))[0]

    hours = (540, 1020), (545, 1020), (600, 900)
    assert np.bincount(log("x", *hours).periods.index).tolist() == [24, 24, 15]
    assert len(log("counter", *hours).periods.opens) == 1
    assert len(log("x", (540, 800), (560, 561), (800, 1020)).periods.opens) == 1  # a stray row


def week(spelling):
    """Thursday 29 February 2024 to Sunday. A day has as many rows as its place, plus one."""
    dates = np.arange("2024-02-29", "2024-03-04", dtype="datetime64[D]").tolist()
    rows = [
        f"{spelling(date)},{visit(540 + 7 * n)},{['Sales', 'help ', 'sales'][n % 3]}"
        for place, date in enumerate(dates, 1)
        for n in range(place + 1)
    ]
    return " / ".join([f"date,{HEADER},type", *rows])


@pytest.mark.parametrize(
    "spelling",
    [
        str,
        lambda date: date.strftime("%y%m%d"),
        lambda date: date.strftime("%Y%m%d"),
        lambda date: date.strftime("%d%m%y"),
        lambda date: date.strftime("%m%d%Y"),
        lambda date: date.toordinal() - 693594,  # as a spreadsheet counts
    ],
)
def test_the_weekday_is_a_column_however_the_dates_are_written(read, spelling):
    log, _ = read(week(spelling), where=["weekday!=sat,Sunday"])
    assert np.bincount(log.periods.index).tolist() == [2, 3]


def test_conditions_combine_and_classes_follow_their_rows(read):
    log, _ = read(week(str), where=["weekday=Sun", "type = SALES,help"], classes="type")
    assert log.classes.tolist() == ["Sales", "help", "Sales", "Sales", "help"]
    assert read(week(str), where=["weekday=Sun", "type!=help"])[0].lines.tolist() == [11, 13, 14]


@pytest.mark.parametrize(
    ("where", "message"),
    [
        ("type", "COLUMN=VALUE"),
        ("type>=3", "COLUMN=VALUE"),
        ("typo=help", "type"),
        ("type!=halp", "help"),
        ("weekday=Mon", "no row is left"),
        ("weekday=Caturday", "Saturday"),
    ],
)
def test_a_bad_condition_is_refused(read, where, message):
    with pytest.raises(InputError, match=message):
        read(week(str), where=[where])


def test_days_that_have_only_numbers_have_no_weekday(read):
    with pytest.raises(InputError, match="weekday is not known"):
        read(week(lambda date: date.day), where="weekday=Mon")


def test_the_flags_reach_the_reader(saved, capsys):
    path = str(saved(week(str).replace(" / ", "\n")))
    flags = ["--where", "weekday=Sat,Sun", "--where", "type!=help", "--class", "type"]
    assert main(["calibrate", path, *flags, "--replications", "2", "--json"]) == 0
    assert json.loads(capsys.readouterr().out)["rows"] == 6


def test_hours_when_no_day_was_open_add_no_arrivals(read):
    hours = {4: (480, 600), 5: (900, 1020)}
    rows = [f"2024-03-0{day},{visit(m)}" for day in hours for m in range(*hours[day], 2)]
    periods = read(" / ".join([f"date,{HEADER}", *rows]))[0].periods
    arrivals = fit_arrivals(periods)
    expected = arrivals.rates @ np.diff([*arrivals.starts, periods.length])
    assert expected == pytest.approx(120, rel=0.05)
