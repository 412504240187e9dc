import pickle

import pytest
from scipy import stats

import procsim as ps
from procsim.errors import InputError
from tests.analysis.toys import Draw, builtin, mm1
from tests.support import toml


def test_differences_are_paired_and_share_the_risk():
    metrics = ["clerks.wait_mean", "clerks.utilization"]
    found = ps.compare(
        builtin("bank"), {"clerks": [3, 4, 5]}, metric=metrics, replications=20, until=120
    )
    runs = {s.values["clerks"]: s.study.replications for s in found.scenarios}
    assert len(found.differences) == 4
    for change in found.differences:
        test = stats.ttest_rel(
            runs[change.scenario["clerks"]][change.metric], runs[3][change.metric]
        )
        assert (change.low, change.high) == pytest.approx(test.confidence_interval(1 - 0.05 / 4))
        assert (change.baseline, change.finding) == ({"clerks": 3}, "lower")
    assert runs[3]["clerks.arrivals"].equals(runs[5]["clerks.arrivals"])
    assert "lower with clerks=4" in found.answer


def test_common_random_numbers_cut_the_variance_tenfold():
    found = ps.compare(
        builtin("bank"), {"clerks": [3, 4]}, metric="clerks.utilization", replications=20
    )
    assert found.differences[0].variance_saved > 0.9


def test_a_difference_that_is_only_noise_is_not_established():
    laws = ["uniform(0, 2)", "exponential(mean=1)"]  # the same mean
    found = ps.compare(Draw(), {"law": laws}, confidence=0.9999)
    assert found.differences[0].finding == "not established"
    assert "is not established for law=exponential(mean=1)" in found.answer


def test_what_no_run_changed_is_said_to_be_the_same():
    found = ps.compare(Draw(), {"fails_above": [2, 3]})
    assert found.differences[0].finding == "no change"


def test_several_names_make_a_grid_and_a_list_gives_scenarios():
    grid = ps.compare(Draw(), {"shift": [0, 1], "power": [1, 2]}, replications=3)
    assert [tuple(s.values.values()) for s in grid.scenarios] == [(0, 1), (0, 2), (1, 1), (1, 2)]
    listed = ps.compare(Draw(), [{}, {"shift": 3}], replications=3)
    assert listed.differences[0].baseline == {"shift": 0}
    assert listed.summary().loc[("x.mean", "shift=3"), "difference"] == pytest.approx(3)
    assert pickle.loads(pickle.dumps(listed)).to_dict() == listed.to_dict()


def test_precision_applies_to_the_differences():
    found = ps.compare(Draw(), {"power": [1, 2]}, precision=0.015)
    (change,) = found.differences
    assert 0.0105 < change.half_width <= 0.015
    assert abs(change.mean + 1 / 6) < 2 * change.half_width


def test_precision_applies_to_the_joint_intervals():
    found = ps.compare(Draw(), {"power": [1, 2, 3, 4]}, precision=0.035)
    assert 0.03 < max(change.half_width for change in found.differences) <= 0.035


def test_all_scenarios_get_one_automatic_warmup():
    found = ps.compare(mm1(0.8), {"servers": [2, 1]}, until=3000, warmup="auto", replications=3)
    alone = ps.replicate(mm1(0.8), until=3000, warmup="auto", replications=1).settings["warmup"]
    first, second = (s.study.settings["warmup"] for s in found.scenarios)
    assert first == second >= alone


def test_a_shorter_wait_from_turning_people_away_gets_a_warning():
    found = ps.compare(mm1(0.8), {"room": [100, 0]}, until=500, replications=5)
    (warning,) = found.warnings
    assert warning.startswith("With room=0: About 4")
    assert "are lost" in warning


@pytest.mark.parametrize(
    ("vary", "message"),
    [
        ({"shift": [1]}, "two scenarios"),
        ({}, "two scenarios"),
        ({"shift": [1, 1.0]}, "given twice"),
        ({"shift": 3}, "list of values"),
        ({"shfit": [1, 2]}, "Did you mean 'shift'"),
        ({"shift": range(10**9)}, "over 1,000 scenarios"),
        ("shift=1,2", "vary must be like"),
    ],
)
def test_bad_scenarios_are_refused(vary, message):
    with pytest.raises(InputError, match=message):
        ps.compare(Draw(), vary)


SHUTTLE = """
run.until = 10
sources.riders = { times = [1, 1, 9], route = "bus" }
stations.bus = { service = 4, batch = { most = 1 } }
"""


@pytest.mark.filterwarnings("ignore::procsim.errors.ResultWarning")
def test_a_whole_table_can_be_varied():
    tables = {"stations.bus.batch": ["{ most = 2 }", "{ most = 3 }"]}
    found = ps.compare(toml(SHUTTLE), tables, metric="bus.wait_mean", replications=2)
    assert [one.values["stations.bus.batch"] for one in found.scenarios] == [
        {"most": 2},
        {"most": 3},
    ]
    # Only two come together. The rider at the end is in service, and does not wait.
    assert [text.code for text in found.warnings] == ["no_effect"]


def test_the_best_scenario_and_its_ties_are_named_where_a_side_is_better():
    metrics = ["clerks.wait_mean", "clerks.service_level", "clerks.utilization"]
    options = {"metric": metrics, "replications": 10, "within": 1, "until": 60}
    found = ps.compare(builtin("bank"), {"clerks": [2, 12, 13]}, **options)
    assert found.to_dict()["best"] == [
        {"metric": name, "better": side, "scenario": {"clerks": 12}, "ties": [{"clerks": 13}]}
        for name, side in zip(metrics, ("lower", "higher"), strict=False)
    ]
    assert "Best for clerks.wait_mean: clerks=12, tied with clerks=13." in str(found)


def test_a_model_files_keys_may_be_short():
    found = ps.compare(toml(SHUTTLE), {"bus.servers": [1, 2]}, replications=2)
    assert [one.values for one in found.scenarios] == [{"stations.bus.servers": n} for n in (1, 2)]
    with pytest.raises(InputError, match="one parameter twice"):
        ps.compare(toml(SHUTTLE), {"bus.servers": [1, 2], "stations.bus.servers": [3]})


def test_a_model_files_short_names_work_in_python_too():
    model = toml("""
        sources.jobs = { times = [0, 0], route = "a" }
        stations.a = { service = 4 }
    """)
    vary = {"a.servers": [1, 2]}
    found = ps.compare(model, vary, replications=2).scenarios
    assert [one.study.replications["a.wait_mean"][0] for one in found] == [2, 0]
    assert [one.values for one in found] == [{"stations.a.servers": n} for n in (1, 2)]
    assert list(ps.size(model, vary, "a.wait_mean<=1").to_dict()["choice"].values()) == [2]
    with pytest.raises(ps.InputError, match="twice"):
        ps.compare(model, vary | {"stations.a.servers": [3]})


def test_three_findings_are_a_list_and_a_name_of_one_word_stands_alone():
    vary, cost = {"clerks": [2, 3, 4, 5]}, {"cost": "9*clerks"}
    found = ps.compare(builtin("bank"), vary, define=cost, replications=2, until=10)
    assert found.answer == (
        "Against clerks=2, cost is 9 higher with clerks=3, 18 higher with clerks=4, and 27 higher "
        "with clerks=5."
    )
