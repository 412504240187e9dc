"""The bottleneck and the waits of each class, as the page shows them."""

import re
from dataclasses import dataclass

import pytest

import procsim as ps
from procsim.models import data_folder
from procsim.models.file import parse_model
from procsim.processes import scheduled_arrivals
from tests.report.pages import numbers

FEW = {"replications": 5, "workers": 1}


def line(first, second, more=""):
    """A customer every 10 minutes passes two stations."""
    return parse_model(
        f"""
        run = {{ until = 1000, warmup = 100 }}
        sources.parts = {{ interarrival = 10, route = "cut" }}
        stations.cut = {{ service = {first}, next = "weld" }}
        stations.weld = {{ service = {second}{more} }}
        """,
        "line",
    )


def finding(page):
    return re.search(r'<p class="finding">(.*?)</p>', page.source)[1]


@pytest.mark.usefixtures("unrendered")
def test_the_bottleneck_is_the_station_with_the_least_time_to_spare(report):
    page = report(ps.replicate(line(6, '"uniform(5, 13)"'), **FEW))
    assert finding(page).startswith("The bottleneck is weld.")
    _, weld, cut = page.rows("station")
    assert cut[:2] == ["cut", "60.0%"]
    assert numbers(weld[1])[0] == pytest.approx(90, abs=4.4)  # 4 × 23.1 / √450


@pytest.mark.usefixtures("unrendered")
def test_a_blocked_station_is_not_blamed_for_the_one_after_it(report):
    page = report(ps.simulate(line(9, 12, ', room = 0, when_full = "block"')))
    assert finding(page).startswith("The bottleneck is weld.")
    assert page.rows("station")[2][:2] == ["cut", "75.0%"]  # 9 of every 12 minutes


@pytest.mark.parametrize(
    ("first", "second", "start"),
    [
        (3, 4, "No station holds the system back"),
        ('"exponential(mean=8)"', '"exponential(mean=8)"', "These runs show no single bottleneck"),
    ],
)
@pytest.mark.usefixtures("unrendered")
def test_no_bottleneck_is_named_without_evidence(report, first, second, start):
    assert finding(report(ps.replicate(line(first, second), **FEW))).startswith(start)


@dataclass(frozen=True)
class Shop(ps.Model):
    """Members come at 0 and 1, and then use the till. Guests come at 2 and 3, and are impatient."""

    def build(self, sim):
        desk, till = ps.Station(sim, name="desk"), ps.Station(sim, name="till")

        def member():
            yield desk.serve(4)
            yield till.serve(1)

        def guest():
            yield desk.serve(4, patience=7)

        sim.process(scheduled_arrivals(sim, [0, 1], member, class_name="member"))
        sim.process(scheduled_arrivals(sim, [2, 3], guest, class_name="guest"))


@pytest.mark.usefixtures("unrendered")
def test_each_class_has_its_waits_beside_those_who_gave_up(report):
    (table,) = (x for x in report(ps.simulate(Shop())).tables if x[0][1] == ["class"])
    rows = [[cell[0] for cell in row] for row in table]
    assert rows[0][2::2] == ["Mean wait", "Share who give up"]
    found = {(row[0], row[1]): numbers(f"{row[2]} {row[4]}") for row in rows[1:]}
    assert found == {
        ("desk", "member"): [1.5, 0],
        ("desk", "guest"): [6, 50],
        ("till", "member"): [0, 0],
    }


@pytest.mark.usefixtures("unrendered")
def test_a_ward_with_no_line_shows_its_losses_by_class_and_no_waits(report):
    ward = ps.load_model(data_folder() / "ward.toml", beds=5)
    (table,) = (x for x in report(ps.simulate(ward, until=70)).tables if x[0][1] == ["class"])
    assert [cell[0] for cell in table[0]] == ["station", "class", "Share lost"]
