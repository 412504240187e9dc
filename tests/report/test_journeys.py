"""The moves that customers made, and the diagram of them."""

import pytest

import procsim as ps
from procsim.processes import arrivals
from procsim.report.journeys import count_moves
from tests.report.test_stations import Shop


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
