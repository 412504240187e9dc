"""A varied value that changes no run is named, and nothing is chosen by it."""

from dataclasses import dataclass

import pytest

import procsim as ps
from procsim.errors import code_of

pytestmark = pytest.mark.filterwarnings("ignore::procsim.errors.ResultWarning")

FEW = {"replications": 2, "workers": 1, "until": 20}


@dataclass(frozen=True)
class Shop(ps.Model):
    servers: int = 1
    price: int = 1  # which it never reads
    late: int = 0  # matters only from 3 up

    def build(self, sim):
        desk = ps.Station(sim, self.servers, name="desk")
        for _ in range(2):
            sim.process(self.job(desk))

    def job(self, desk):
        yield desk.serve(5 if self.late < 3 else 6)


def idle(result):
    return [
        text.partition(" no effect")[0] for text in result.warnings if code_of(text) == "no_effect"
    ]


def test_size_looks_at_other_values_and_lists_only_those_it_needed():
    found = ps.size(Shop(), {"price": range(1, 5)}, "desk.wait_mean<=9", **FEW)
    assert (found.choice, found.status, idle(found)) == (None, "no effect", ["price has"])
    for name, first in (("late", 0), ("servers", 5)):  # spare servers lower the utilization
        found = ps.size(Shop(), {name: range(first, first + 5)}, "desk.wait_mean<=9", **FEW)
        assert (found.choice, len(found.scenarios), idle(found)) == ({name: first}, 1, [])


def test_compare_names_only_the_idle_axis_of_a_grid():
    assert idle(ps.compare(Shop(), {"servers": [1, 2], "price": [1, 2]}, **FEW)) == ["price has"]
    together = [{"servers": 1, "price": 1}, {"servers": 2, "price": 2}]
    assert idle(ps.compare(Shop(), together, **FEW)) == []
    both = {"a": {}, "b": {"price": 2, "late": 1}}
    assert idle(ps.compare(Shop(), both, **FEW)) == ["price and late have"]
    assert idle(ps.compare(Shop(), {"price": [1, 2]}, define={"cost": "2*price"}, **FEW)) == []


@pytest.mark.parametrize("prices", [range(1, 3), range(1, 2000)])
def test_optimize_makes_no_choice_unless_the_objective_uses_it(prices):
    vary, few = {"servers": [1, 2], "price": prices}, FEW | {"max_replications": 2}
    found = ps.optimize(Shop(), vary, minimize="servers + desk.wait_mean", **few)
    assert (found.choice, found.status, idle(found)) == (None, "no effect", ["price has"])
    assert "price has no effect" in found.answer and "chosen" not in str(found)
    found = ps.optimize(Shop(), vary, minimize="9*price + servers + desk.wait_mean", **few)
    assert (found.choice, idle(found)) == ({"servers": 2, "price": 1}, [])
