import pytest

import procsim as ps
from procsim.errors import InputError
from procsim.theory import mmc
from tests.analysis.toys import Draw, mm1


def test_it_picks_erlang_cs_answer():
    expected = next(c for c in range(5, 12) if mmc(4, 1, c)["wait_mean"] <= 0.1)
    found = ps.size(
        mm1(4), {"servers": range(10, 3, -1)}, "server.wait_mean<=0.1", until=300, warmup=30
    )
    assert (found.choice, found.status) == ({"servers": expected}, "found")
    assert [s.values["servers"] for s in found.scenarios] == list(range(4, expected + 1))
    assert not found.warnings


def test_every_target_must_hold():
    found = ps.size(Draw(), {"shift": range(9)}, ["x.mean>1", "x.max >= 3"])
    assert found.choice == {"shift": 3}
    assert found.verdicts == ["missed"] * 3 + ["met"]


def test_only_close_values_get_more_replications():
    found = ps.size(Draw(), {"shift": [0, 0.55]}, "x.mean>=1", confidence=0.9999)
    far, close = (s.study.runs for s in found.scenarios)
    assert found.choice == {"shift": 0.55}
    assert far == 50 < close


def test_a_knife_edge_is_undecided():
    found = ps.size(
        Draw(), {"shift": [0, 1, 2]}, "x.mean>=1.5", max_replications=200, confidence=0.999
    )
    assert (found.choice, found.status) == ({"shift": 2}, "undecided")
    assert found.to_dict()["undecided"] == [{"shift": 1}]
    assert "Too close to decide" in found.answer


def test_an_unreachable_target_is_said_to_be():
    found = ps.size(Draw(), {"shift": [0, 1]}, "x.mean>=9")
    assert (found.to_dict()["choice"], found.status) == (None, "unreachable")
    assert "out of reach" in found.answer


def test_a_metric_without_a_value_meets_no_target():
    assert ps.size(Draw(), {"floor": [2]}, "x.mean<=9").choice is None


def test_a_wait_met_by_losing_people_gets_a_warning():
    found = ps.size(mm1(2, room=1), {"servers": [1, 2]}, "server.wait_mean<=2", until=100)
    assert found.choice == {"servers": 1}
    assert "are lost" in found.warnings[0]


def test_a_wait_met_by_never_serving_people_gets_a_warning():
    model = mm1(3, discipline="lifo")
    found = ps.size(model, {"servers": [1, 2]}, "server.wait_mean<=5", until=50)
    assert found.choice == {"servers": 1}
    assert any("still wait at the end" in text for text in found.warnings)


@pytest.mark.parametrize(
    ("vary", "target", "message"),
    [
        ({"shift": [1]}, "x.mean=2", "Write it like"),
        ({"shift": [1]}, "x.mean<=nan", "Write it like"),
        ({"shift": [1]}, "x.maen<=2", "Did you mean 'x.mean'"),
        ({"shift": [1]}, [], "needs a target"),
        ({"shift": []}, "x.mean<=2", "at least one value"),
        ({"shift": [1], "power": [1]}, "x.mean<=2", "one parameter"),
        ({"law": ["uniform(0, 1)"]}, "x.mean<=2", "numbers"),
    ],
)
def test_bad_questions_are_refused(vary, target, message):
    with pytest.raises(InputError, match=message):
        ps.size(Draw(), vary, target)
