"""Which column is taken for what, and what is asked. All logs are synthetic."""

import json
import re
import shlex

import numpy as np
import pytest

import procsim as ps
from procsim.cli import main
from procsim.errors import InputError
from procsim.inputs import CountCalibration

pytestmark = pytest.mark.filterwarnings("ignore::procsim.errors.ResultWarning")


@pytest.fixture
def calibrated(saved):
    """Calibrates lines that slashes separate."""
    return lambda text, **options: ps.calibrate(saved(text.replace(" / ", "\n")), **options)


@pytest.fixture
def advised(saved, capsys):
    """Gives the refusal of a log, and the JSON after following the flags that a pattern finds."""

    def run(text, pattern):
        command = ["calibrate", str(saved(text.replace(" / ", "\n"))), "--json"]
        assert main(command) == 2
        refusal = " ".join(capsys.readouterr().err.split())
        assert main([*command, *shlex.split(re.search(pattern, refusal)[0])]) == 0
        return refusal, json.loads(capsys.readouterr().out)

    return run


def notes(result):
    return {note.code: note for note in result.warnings}


@pytest.mark.parametrize(
    ("text", "options", "columns"),
    [
        (
            "day,c,b,a,status,kind / 1,9:04,9:00,9:00,served,x / 1,9:06,9:04,9:01,served,y",
            {"classes": "kind"},
            {"arrival": "a", "start": "b", "end": "c", "date": "day", "outcome": "status"}
            | {"class": "kind"},
        ),
        (
            "0,0,4 / 1,3,2 / 5,1,1",
            {"arrival": 1, "wait": 2, "duration": 3},
            {"arrival": "column 1", "wait": "column 2", "duration": "column 3"},
        ),
        (
            "day,time,calls,AHT (s) / Mon,9:00,10,60 / Mon,10:00,30,300",
            {"count": "calls"},
            {"count": "calls", "start": "time", "date": "day", "duration": "AHT (s)"},
        ),
    ],
)
def test_the_column_of_each_role_is_always_shown(calibrated, text, options, columns):
    result = calibrated(text, **options)
    assert result.to_dict()["columns"] == columns
    assert all(f"{role} = '{name}'" in result.heading for role, name in columns.items())


@pytest.mark.parametrize(
    "rows",
    [
        "1,1,09:00,09:00,09:40 / 2,2,09:10,09:40,10:10 / 3,1,09:30,10:10,11:00 / "
        "4,2,10:40,11:00,11:40",
        "1,1,0,0,40 / 2,2,10,40,70 / 3,1,30,70,120 / 4,2,100,120,160",
    ],
)
def test_codes_under_the_name_service_are_asked_about(advised, rows):
    refusal, content = advised(f"id,service,arrival,start,discharged / {rows}", r"--end \w+")
    assert "--duration service" in refusal
    assert content["observed"]["service_mean"] == 40


@pytest.mark.parametrize(
    "rows",
    ["4,9:00,9:00,9:04 / 2,9:01,9:04,9:06 / 3,9:05,9:06,9:09", "4,0,0,4 / 2,1,4,6 / 3,5,6,9"],
)
def test_service_times_that_the_file_confirms_are_not_asked_about(calibrated, rows):
    assert calibrated(f"service,arrival,start,out / {rows}").observed["service_mean"] == 3


def leaving(name, served, left, end="11:10"):
    return (
        f"arrival,start,end,{name} / 09:00,09:00,09:30,{served} / 09:10,11:10,{end},{left} / "
        f"09:20,09:30,10:00,{served} / 09:40,10:00,10:20,{served}"
    )


@pytest.mark.parametrize("name", ["Departure Status", "what"])
def test_whoever_did_not_wait_is_not_served(calibrated, name):
    result = calibrated(leaving(name, "DISCHARGED", "DID NOT WAIT"))
    assert (result.observed["wait_mean"], result.unserved) == (10, 1)


@pytest.mark.parametrize(
    ("text", "flag"),
    [
        (leaving("how", "home", "absconded"), "--outcome how"),
        (leaving("how", "home", "LWBS", end="11:15"), "--outcome how"),
        (leaving("how", "1", "7"), "--outcome COLUMN"),
    ],
)
def test_served_customers_who_seem_to_have_left_are_pointed_out(calibrated, text, flag):
    note = notes(calibrated(text))["leavers_counted"]
    assert flag in note
    assert "line 3" in note


def test_a_service_shorter_than_the_clock_shows_is_no_sign_of_leaving(calibrated):
    text = "arrival,start,end / 9:00,9:00,9:01 / 9:00,9:01,9:01 / 9:01,9:01,9:02 / 9:04,9:04,9:06"
    assert "leavers_counted" not in notes(calibrated(text))


def test_a_second_table_on_the_sheet_is_asked_about(calibrated):
    text = "QAT,CAT,QET,,Arrival Time / 0,10,20,,7 / 15,20,35,,8 / 30,35,50,,9 / 60,60,70,,11"
    with pytest.raises(InputError, match=r"another table.*--arrival.*'QAT'"):
        calibrated(text, start="CAT", end="QET")
    assert calibrated(text, arrival="QAT", start="CAT", end="QET").observed["wait_mean"] == 5
    assert calibrated("arrival,,start,end / 0,,0,4 / 1,,4,6").observed["wait_mean"] == 1.5


TWICE = [(0, 0, 50), (20, 50, 90), (100, 100, 160), (0, 0, 40), (30, 40, 100), (110, 110, 150)]


def in_seconds(visits, spell=str, header="arrival (s),start (s),end (s)"):
    return " / ".join([header, *(",".join(map(spell, visit)) for visit in visits)])


@pytest.mark.parametrize(
    "text",
    [in_seconds(TWICE), in_seconds(TWICE, lambda s: f"9:{s // 60:02}:{s % 60:02}", "a,b,c")],
)
def test_times_that_start_again_are_a_new_period(calibrated, text):
    result = calibrated(text)
    assert (result.periods, result.servers) == (2, 1)
    assert result.replayed["wait_mean"] == pytest.approx(result.observed["wait_mean"])
    assert "line 5" in notes(result)["days_assumed"]


@pytest.mark.parametrize("order", ["by end", "by desk", "shuffled", "backwards"])
def test_rows_in_another_order_are_one_period(calibrated, order):
    rng = np.random.default_rng(0)
    came = rng.exponential(10, 40).cumsum().round()
    visits = np.array([came, came, came + rng.exponential(90, 40).round(), np.arange(40) % 2]).T
    keys = {"by end": visits[:, 2], "by desk": visits[:, 3], "shuffled": rng.random(40)}
    visits = visits[np.argsort(keys.get(order, -came), kind="stable")]
    assert calibrated(in_seconds(visits, header="arrival,start,end,desk")).periods == 1


# At the second stage, the waits are 0, 3 and 5, and the service times 5, 4 and 3.
LONG = (
    "a,check in,x,9:00,9:02 / a,doctor,y,9:02,9:07 / b,doctor,y,9:07,9:11 / "
    "b,check in,x,9:02,9:04 / c,check in,x,9:04,9:06 / c,doctor,y,9:11,9:14"
)
WIDE = "9:00,9:00,9:02,9:02,9:07 / 9:01,9:02,9:04,9:07,9:11 / 9:02,9:04,9:06,9:11,9:14"
NUMBERS = "0,0,2,2,7 / 1,2,4,7,11 / 2,4,6,11,14"
COLUMNS = r"--arrival \S+ --start \S+ --end \w+"


@pytest.mark.parametrize(
    ("text", "pattern"),
    [
        (f"case,activity,resource,start,end / {LONG}", r"--where \w+=\w+"),
        (f"patient,place,resource,start,end / {LONG}", r"--where \w+=\w+"),
        (f"arrival,triage_start,triage_end,doctor_start,doctor_end / {WIDE}", COLUMNS),
        (f"arrival,start,end,start2,end2 / {NUMBERS}", COLUMNS),
        (f"door,desk,triaged,doctor,home / {WIDE}", COLUMNS),
    ],
)
def test_several_stages_are_named_and_the_advice_calibrates_one(advised, text, pattern):
    refusal, content = advised(text, pattern)
    assert "This log has several stages" in refusal
    assert content["observed"]["wait_mean"] == pytest.approx(8 / 3)
    assert content["observed"]["service_mean"] == 4


def test_a_first_stage_has_no_arrivals_to_work_out(calibrated):
    with pytest.raises(InputError, match="'check in' is the first"):
        calibrated(f"case,activity,resource,start,end / {LONG}", where="activity=check in")


def test_stages_with_their_own_arrivals_are_not_one_station(calibrated):
    text = "id,step,arrival,start,end / 1,1,0,0,2 / 1,2,2,2,7 / 2,1,1,2,4 / 2,2,4,7,11"
    with pytest.raises(InputError, match=r"several stages.*--where step=1"):
        calibrated(text)
    assert calibrated(text, where="step=2").observed["wait_mean"] == 1.5
    assert "several_stages" in notes(calibrated(text, classes="step"))


def test_other_times_within_a_visit_get_a_warning(calibrated):
    result = calibrated(f"arrival,desk,triaged,start,end / {WIDE}")
    assert "'desk', 'triaged'" in notes(result)["several_stages"]


def test_regular_customers_at_several_clerks_are_no_stages(calibrated):
    rows = [f"{n % 4},{'xyz'[n % 3]},{5 * n},{5 * n},{5 * n + 3}" for n in range(12)]
    assert calibrated(" / ".join(["customer,clerk,arrival,start,end", *rows])).rows == 12


@pytest.mark.parametrize(
    "text",
    [
        "interarrival,service / 0,3 / 4,3 / 4,3 / 4,3 / 4,3 / 4,3",
        "gap (min),duration (s) / ,180 / 4,180 / 4,180 / 4,180 / 4,180 / 4,180",
        "time between arrivals,service time / 0:00:00,3" + " / 0:04:00,3" * 5,
    ],
)
def test_a_log_with_no_waits_gives_an_unchecked_model(calibrated, text):
    result = calibrated(text)
    assert (result.rows, result.servers, result.service.mean) == (6, 1, 3)
    assert 'interarrival = "exponential(mean=4)"' in result.text
    assert not isinstance(result, CountCalibration)
    assert result.plot().get_ylabel().startswith("arrivals")
    assert result.reproduces is None
    assert "no waits to check" in result.answer
    assert "a guess" in result.heading


def test_arrivals_and_durations_alone_give_an_unchecked_model_too(calibrated):
    result = calibrated("arrival,service (min) / 9:00,2 / 9:03,4 / 9:10,3", servers=2)
    assert (result.rows, result.servers, result.reproduces) == (3, 2, None)


def test_gaps_beside_waits_are_checked(calibrated):
    result = calibrated("interarrival,wait,service / 0,0,4 / 1,3,2 / 4,1,1 / 5,0,2")
    assert (result.observed["wait_mean"], result.replayed["wait_mean"]) == (1, 1)
    assert result.columns["interarrival"] == "interarrival"


def test_a_start_with_an_unknown_name_is_not_passed_over(calibrated):
    with pytest.raises(InputError, match="--start COLUMN"):
        calibrated("arrival,desk,service (min) / 9:00,9:00,4 / 9:01,9:04,2 / 9:05,9:06,1")


@pytest.mark.parametrize(
    "text",
    [
        "time,calls / 9:00,60 / 10:00,120",
        "hour,arrivals,service time / 9,60,3 / 10,120,4",
        "start,end,arrivals / 9:00,10:00,60 / 10:00,11:00,120",
        "interval,calls offered / 9:00-10:00,60 / 10:00-11:00,120",
    ],
)
def test_a_table_of_counts_names_its_flag(advised, text):
    assert advised(text, r"--count ('.*?'|\w+)")[1]["rates"] == [[0, 1], [60, 2]]
