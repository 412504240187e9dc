"""The report as a manager reads it: labels, percentages, the bottleneck, classes and flows."""

import re
from dataclasses import dataclass

import pytest

import procsim as ps
from procsim.models import data_folder
from procsim.models.bank import Bank
from procsim.models.file import parse_model
from procsim.processes import arrivals, scheduled_arrivals
from procsim.report.journeys import count_moves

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


def headline(page):
    return next(words for words in page.words if words.strip())


def finding(page):
    return re.search(r'<p class="finding">(.*?)</p>', page.source)[1]


def numbers(text):
    return [float(x) for x in re.findall(r"-?\d+(?:\.\d+)?", text)]


@pytest.mark.usefixtures("unrendered")
def test_each_row_has_a_label_its_name_and_its_own_value(report):
    study = ps.replicate(Bank(), within=2, **FEW)
    rows = {row[0]: row[1:] for row in report(study).rows("metric")}
    for label, metric, scale in [
        ("Mean wait at clerks", "clerks.wait_mean", 1),
        ("Share of time busy at clerks", "clerks.utilization", 100),
        ("Service level within 2 min at clerks", "clerks.service_level", 100),
    ]:
        mean, interval, *_ = rows[f"{label}|{metric}"]
        assert mean.endswith("%") == (scale == 100)
        expected = scale * study.estimates.loc[metric, ["mean", "low", "high"]]
        expected = expected.clip(0, 100 if scale == 100 else None)
        assert numbers(f"{mean} {interval}") == pytest.approx(list(expected), rel=0.03, abs=0.06)


def test_the_headline_the_table_and_the_first_plots_are_about_one_thing(report):
    study = ps.replicate(ps.load_model(data_folder() / "emergency_department.toml"), **FEW)
    page, station = report(study), study.main_metric.partition(".")[0]
    assert headline(page).startswith(f"The mean wait at {station} is ")
    assert re.search(rf'<tr class="main"><td[^>]*>Mean wait at {station}<', page.source)
    assert page.pictures[:2] == ["The stations and flows", f"Waits at {station}, in 5 runs"]
    assert {"time of day", "08:00"} <= set(page.words)
    assert page.source.index("The stations and flows") < page.source.index("<table")


@pytest.mark.usefixtures("unrendered")
def test_a_comparison_of_shares_is_in_percentage_points(report):
    options = {"within": 2, "metric": "clerks.service_level", "replications": 20, "workers": 1}
    comparison = ps.compare(Bank(), {"clerks": [3, 4]}, **options)
    page, change = report(comparison), 100 * comparison.differences[0].mean
    said = re.search(r"within 2 min at clerks is (\S+) ± \S+ percentage points h", headline(page))
    assert float(said[1]) == pytest.approx(change, abs=0.06)
    heading, _, row = page.rows("clerks")
    assert heading[2] == "difference (% points)"
    assert numbers(row[2])[0] == pytest.approx(change, abs=0.06)


def test_a_target_is_a_percentage_beside_its_threshold(report):
    target = "clerks.service_level>=0.8"
    sizing = ps.size(Bank(), {"clerks": [4, 5]}, target, within=2, replications=20, workers=1)
    page = report(sizing)
    assert headline(page).endswith("the service level within 2 min at clerks at least 80%.")
    assert "target 80%" in page.words


def test_a_validation_of_a_share_is_in_percentages(report):
    days = [0.70, 0.75, 0.80, 0.99]
    claim = {"metric": "clerks.utilization", "tolerance": 0.15, "assurance": 0.5}
    result = ps.validate(Bank(), days, **claim, **FEW)
    page = report(result)
    assert "within 15 percentage points of" in headline(page)
    _, observed, _, _, share = page.rows("Share of time busy at clerks")
    assert observed[1] == "81%"
    assert share[:2] == ["share within 15 percentage points", "75%"]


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
    assert rows[0][2::2] == ["Mean wait (min)", "Share who give up"]
    found = {(row[0], row[1]): numbers(f"{row[2]} {row[4]}") for row in rows[1:]}
    assert found == {
        ("desk", "member"): [1.5, 0],
        ("desk", "guest"): [6, 50],
        ("till", "member"): [0, 0],
    }


def moves(run):
    return {(a[1], b[1], how): n for (a, b, how), n in count_moves(run.history).items()}


@pytest.mark.usefixtures("unrendered")
def test_a_python_model_gets_a_diagram_of_what_happened(report):
    run = ps.simulate(Shop())
    assert moves(run) == {
        ("member", "desk", ""): 2,
        ("guest", "desk", ""): 2,
        ("desk", "till", ""): 2,
        ("desk", "", ""): 1,
        ("desk", "", "give up"): 1,
        ("till", "", ""): 2,
    }
    page = report(run)
    assert page.pictures[0] == "The stations and flows"
    assert {"50%", "25% give up"} <= set(page.words)


def test_one_who_is_between_two_stations_at_the_end_has_not_left():
    class Walk(ps.Model):
        def build(self, sim):
            desk, walks = ps.Station(sim, name="desk"), iter([99, 0, 0, 0])

            def customer():
                yield desk.serve(1)
                yield sim.timeout(next(walks))

            sim.process(arrivals(sim, sim.stream("gap", 2), customer))

    assert moves(ps.simulate(Walk(), until=8.5)) == {
        ("arrivals", "desk", ""): 4,
        ("desk", "", ""): 2,
    }


def test_the_resources_of_a_script_are_drawn_in_their_order(tmp_path):
    (tmp_path / "cafe.py").write_text(
        """
import simpy
env = simpy.Environment()
till, bar = simpy.Resource(env), simpy.Resource(env)

def customer():
    for resource in till, bar:
        with resource.request() as turn:
            yield turn
            yield env.timeout(1.5)

for _ in range(3):
    env.process(customer())
env.run()
"""
    )
    assert moves(ps.simulate(ps.load_script(tmp_path / "cafe.py"))) == {
        ("arrivals", "till", ""): 3,
        ("till", "bar", ""): 3,
        ("bar", "", ""): 3,
    }
