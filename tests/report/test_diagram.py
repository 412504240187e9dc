import itertools
from pathlib import Path
from xml.etree import ElementTree

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import procsim as ps
from procsim.models import data_folder
from procsim.models.feedback_network import FeedbackNetwork
from procsim.models.file import parse_model
from procsim.models.kinds import interface_of
from procsim.report import layout
from procsim.report.diagram import diagram


def read(model):
    return picture(diagram(interface_of(model).network, "minute"))


def picture(page):
    """The picture's flows, found from where its arrows touch its boxes, and its words."""
    svg = ElementTree.fromstring(f"<div>{page}</div>").find(".//svg")
    names = [text.text for text in svg.iter("text") if text.get("class") == "name"]
    frames = [
        [float(r.get(key)) for key in ("x", "y", "width", "height")] for r in svg.iter("rect")
    ]

    def box_at(x, y):
        (name,) = (
            name
            for name, (left, top, width, height) in zip(names, frames, strict=True)
            if left < x < left + width and top - 1 < y < top + height + 1
        )
        return name

    paths = [path.get("d")[1:].replace("C", " ").split() for path in svg.findall("path")]
    flows = sorted((box_at(*map(float, d[:2])), box_at(*map(float, d[-2:]))) for d in paths)
    return flows, [text.text for text in svg.iter("text")]


def test_the_emergency_department_has_all_its_flows():
    flows, words = read(ps.load_model(data_folder() / "emergency_department.toml"))
    assert flows == [
        ("critical", "doctors"),
        ("doctors", "imaging"),
        ("doctors", "leave"),
        ("imaging", "leave"),
        ("minor", "triage"),
        ("triage", "doctors"),
        ("urgent", "triage"),
    ]
    assert {"20%", "80%", "2 to 4 servers, in shifts", "mean service 14 to 60"} <= set(words)


def test_feedback_points_back():
    flows, words = read(FeedbackNetwork())
    assert {("q1", "q2"), ("q2", "q1"), ("q2", "leave")} <= set(flows)
    assert {"40%", "60%"} <= set(words)


def test_a_flow_names_its_classes_if_not_all_take_it():
    text = """
    sources.new = { interarrival = 5, route = ["desk", "shortest(a, b)"] }
    sources.old = { interarrival = 5, route = "desk" }
    stations.desk = { service = 1, next = { desk = 0.25 } }
    stations.a.service = 1
    stations.b.service = 1
    """
    _, words = read(parse_model(text, "test"))
    assert words.count("new: if shortest") == 2
    assert {"old: 75%", "straight back: old: 25%"} <= set(words)


def test_a_closed_network_has_no_way_out(model):
    flows, _ = read(model("population = 3", "service = 1\nnext = 'desk'"))
    assert flows == [("people", "desk")]


@settings(deadline=None, max_examples=60, derandomize=True)
@given(st.sets(st.permutations(range(6)).map(lambda order: tuple(order[:2])), max_size=14))
def test_no_box_label_or_passing_arrow_overlaps_another(arrows):
    boxes = {key: (40 + 20 * key, 30 + 5 * key) for key in range(6)}
    slots, chains, (width, height) = layout.arrange(boxes, dict.fromkeys(arrows, (30, 16)))
    assert slots.keys() == boxes.keys() and chains.keys() == arrows
    everything = {*slots.values(), *itertools.chain(*chains.values())}
    for one, other in itertools.combinations(everything, 2):
        beside = abs(one.x - other.x) > (one.width + other.width) / 2
        assert beside or abs(one.y - other.y) > (one.height + other.height) / 2
    assert max(slot.x + slot.width / 2 for slot in everything) == pytest.approx(width)
    assert max(slot.y + slot.height / 2 for slot in everything) == pytest.approx(height)


def test_holds_joint_visits_and_delays_are_drawn_in_their_order():
    flows, words = read(ps.load_model(Path(__file__).parents[1] / "network" / "every_step.toml"))
    ways = (
        "urgent>desk routine>desk desk>bed bed>east bed>west east>surgeon east>theatre "
        "west>surgeon west>theatre surgeon>delay theatre>delay delay>porters porters>shuttle "
        "desk>lab desk>shuttle desk>leave lab>shuttle shuttle>leave"
    )
    assert flows == sorted(tuple(way.split(">")) for way in ways.split())
    assert {
        *("urgent: holds bed", "if least loaded", "together", "frees bed"),
        *("takes 2 servers", "routine: 60%", "mean service 1 to 3", "mean wrap-up 5"),
        *("batches of 3 to 6", "mean setup 1", "routine may balk"),
    } <= set(words)


def test_next_is_not_drawn_after_a_hold_nor_a_service_that_nobody_gets():
    text = """
    sources.x = { interarrival = 5, route = { hold = "bed", steps = "nurse" } }
    stations.bed = { service = 77, next = "nurse" }
    stations.nurse = { service = 1, next = "bed" }
    """
    flows, words = read(parse_model(text, "test"))
    assert flows == [("bed", "nurse"), ("nurse", "leave"), ("x", "bed")]
    assert "frees bed" in words and "mean service 77" not in words


def test_stations_that_serve_together_share_a_row_and_a_hold_has_its_band():
    text = """
    sources.x = { interarrival = 5, route = { together = ["surgeon", "theatre"], service = 1 } }
    sources.y = { interarrival = 5, route = { hold = "bed", steps = ["nurse", "surgeon"] } }
    stations = { bed = {}, theatre = {}, nurse.service = 1, surgeon.service = 1 }
    """
    page = diagram(interface_of(parse_model(text, "test")).network, "")
    svg = ElementTree.fromstring(f"<div>{page}</div>").find(".//svg")
    names = [text.text for text in svg.iter("text") if text.get("class") == "name"]
    middles = [float(r.get("y")) + float(r.get("height")) / 2 for r in svg.iter("rect")]
    assert middles[names.index("surgeon")] == middles[names.index("theatre")]
    assert page.count('class="held"') == 2
