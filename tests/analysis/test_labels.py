"""One result, in the terminal's words and in a manager's."""

import json
import pickle

import pytest

import procsim as ps
from procsim.analysis.labels import Labels
from procsim.analysis.wording import Metric, Scale, goals, label
from procsim.errors import Message
from procsim.models.bank import Bank
from procsim.models.file import parse_model
from procsim.sentences import Advice, sentence
from procsim.text import WallClock, When

pytestmark = pytest.mark.filterwarnings("ignore::procsim.errors.ResultWarning")

DESK = """
format = 1
time_unit = "second"
[run]
until = 7200
within = 20
{run}
[sources.calls]
rates = [[0, 0.002], [3600, 0.02]]
route = ["agents"]
[stations.agents]
service = "exponential(mean=100)"
{station}
"""


def desk(run="", station=""):
    return parse_model(DESK.format(run=run, station=station), "desk.toml")


def test_a_message_keeps_its_parts_through_pickle_and_is_plain_text_in_json():
    message = Message("odd", Metric("desk.wait_mean"), " is long", Advice(": see --until"), ".")
    copy = pickle.loads(pickle.dumps(message))
    assert (copy.code, json.dumps(copy)) == ("odd", '"desk.wait_mean is long: see --until."')
    assert Labels("minute").say(copy) == "The mean wait at desk is long."


def test_words_that_only_look_like_a_part_stay_as_they_are():
    text = sentence("desk.utilization of 0.5 is not ", Metric("desk.utilization"))
    assert Labels("").say(text) == "Desk.utilization of 0.5 is not the share of time busy at desk."


@pytest.mark.parametrize(
    ("part", "terminal", "plain"),
    [
        (label({"stations.agents.servers": 15}), "agents.servers=15", "15 servers at agents"),
        (label({"clerks": 1}), "clerks=1", "1 clerk"),
        (label({"stations.a.wrap_up": 2.0}), "a.wrap_up=2", "Wrap up at a set to 2"),
        (
            goals([("a.loss_fraction", "<", 0.07)]),
            "a.loss_fraction<0.07",
            "The share lost at a below 7%",
        ),
        (When.spans([10800, 14400], None)[0], "10800 to 14400", "hour 3 to hour 4"),
        (When.spans([60, 90], None)[0], "60 to 90", "second 60 to second 90"),
    ],
)
def test_a_part_has_a_form_for_each_reader(part, terminal, plain):
    assert (str(part), Labels("second").say(part)) == (terminal, plain)


def test_a_page_gives_times_of_day_if_there_is_a_clock():
    labels = Labels("minute", clock=WallClock.of("08:00", "minute"))
    assert [labels.say(When.at(time)) for time in (90, 1440)] == ["09:30", "day 2 08:00"]


@pytest.mark.parametrize(
    ("metric", "mean", "half", "amount", "interval"),
    [
        ("a.utilization", 0.43, 0.012, "43.0% ± 1.2%", "41.8% to 44.2%"),
        ("a.utilization", 0.989, 0.047, "98.9% (94.2% to 100%)", "94.2% to 100%"),
        ("a.wait_mean", 0.5, 0.8, "0.50 (0 to 1.30)", "0 to 1.30"),
        ("profit.mean", 0.5, 0.8, "0.50 ± 0.80", "-0.30 to 1.30"),
        ("a.loss_fraction", 0.0, 0.0, "0%", "no spread"),
    ],
)
def test_a_number_keeps_to_what_is_possible(metric, mean, half, amount, interval):
    row = {"mean": mean, "half_width": half, "low": mean - half, "high": mean + half}
    scale = Scale.of(metric)
    assert (scale.amount(row), scale.interval(row)) == (amount, interval)
    assert scale.amount(row).value == mean


def test_a_share_reads_the_same_everywhere_and_json_keeps_its_number():
    study = ps.replicate(Bank(), metric="clerks.utilization", replications=10, workers=1)
    mean = study.to_dict()["metrics"]["clerks.utilization"]["mean"]
    cell = study.typed_tables()[0].columns[1].cells[0]
    assert (cell, cell.value) == (f"{mean:.1%}", mean)
    for text in (str(study), study._repr_html_(), study.labels.say(study.answer)):
        assert cell in text


def test_the_chosen_option_has_one_figure_in_the_answer_and_in_its_row():
    cost = "25*clerks + 60*clerks.queue_mean"
    found = ps.optimize(Bank(), {"clerks": [2, 4]}, minimize=cost, until=100, workers=1)
    (table,) = found.typed_tables()
    cell = table.columns[1].cells[table.marked]
    assert cell.value == found.objective["mean"] != found.options[0].objective["mean"]
    assert f"Choose 4 clerks. Its objective is {cell}" in found.labels.say(found.answer)


@pytest.mark.parametrize(
    ("run", "span"), [('clock = "08:00"', "09:00 to 10:00"), ("", "hour 1 to hour 2")]
)
def test_a_sizing_and_its_warning_speak_of_servers_and_of_the_time(run, span):
    # Three servers are busy for 2/3 of the second hour, and for little of the first.
    target = "agents.utilization<=0.5"
    found = ps.size(desk(run), {"agents.servers": [3]}, target, replications=10, workers=1)
    answer, warning = map(found.labels.say, [found.answer, *found.warnings])
    assert answer.startswith("3 servers at agents is the smallest value")
    assert answer.endswith("keeps the share of time busy at agents at most 50%.")
    assert warning.startswith("With 3 servers at agents: the share of time busy at agents")
    assert f"from {span}, where the share of time busy at agents is" in warning
    assert "--" not in warning


@pytest.mark.parametrize(
    ("run", "span"), [('clock = "08:00"', "09:00 to 10:00"), ("", "hour 1 to hour 2")]
)
def test_a_roster_and_its_warning_give_times_with_the_clock_or_a_unit(run, span):
    model, target = desk(run, 'patience = "exponential(mean=30)"'), "agents.wait_mean<=10"
    found = ps.roster(model, every=3600, target=target, max_replications=10, workers=1)
    assert found.labels.cell(found.typed_tables()[0].columns[0].cells[1]) == (span, "")
    (warning,) = (text for text in found.warnings if text.code == "unserved_left_out")
    assert "3600" not in found.labels.say(warning)
    assert "the mean wait at agents looks better" in found.labels.say(warning)
    assert (":00 to " in warning) == bool(run)


def test_a_headline_names_no_flag():
    target = "clerks.wait_mean<=2.2"
    found = ps.optimize(
        Bank(), {"clerks": [3]}, minimize="clerks", target=target, max_replications=10, workers=1
    )
    assert "--max-replications" in found.answer
    assert "--" not in " ".join([found.labels.say(found.answer), *found.plain_notes()])


def test_scenarios_that_differ_in_different_keys_show_the_values_that_they_had():
    scenarios = [{}, {"agents.servers": 3}, {"agents.room": 2}]
    found = ps.compare(desk(), scenarios, replications=2, workers=1).tables()[0]
    assert list(found["agents.servers"]) == ["1", "3", "1"]
    assert list(found["agents.room"]) == ["inf", "inf", "2"]


@pytest.mark.parametrize("station", ["", "shifts = [[0, 2]]"])
def test_a_scenario_may_spell_out_a_default(station):
    found = ps.compare(
        desk(station=station), [{}, {"agents.servers": 1}], replications=2, workers=1
    )
    assert list(found.tables()[0]["agents.servers"]) == ["none" if station else "1", "1"]
