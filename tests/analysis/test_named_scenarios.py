import pickle

import pandas as pd
import pytest

import procsim as ps
from procsim.errors import InputError
from procsim.models.file import parse_model
from tests.analysis.toys import builtin

QUICK = {"replications": 10, "until": 60, "workers": 1}
WAIT = {"metric": "clerks.wait_mean", **QUICK}
OPTIONS = {"today": {}, "one more": {"clerks": 4}, "<b>2025</b>": {"clerks": 2}}
DESK = """
format = 1
[run]
until = 60
[sources.people]
interarrival = "exponential(mean=2)"
route = "desk"
[stations.desk]
service = "exponential(mean=1.5)"
"""


def test_names_change_no_number_and_reach_every_form():
    found = ps.compare(builtin("bank"), OPTIONS, **WAIT)
    plain = ps.compare(builtin("bank"), {"clerks": [3, 4, 2]}, **WAIT)
    assert found.differences == plain.differences
    assert [scenario.values for scenario in found.scenarios] == [{"clerks": n} for n in (3, 4, 2)]
    assert list(found.summary().index.get_level_values("scenario")) == list(OPTIONS)
    assert list(found.tables()[0]["scenario"]) == list(OPTIONS)
    assert found.answer.startswith('The best scenario for the mean wait (clerks) is "one more".')
    assert [text.get_text() for text in found.plot().get_yticklabels()] == list(OPTIONS)
    whole = pickle.loads(pickle.dumps(found)).to_dict()
    assert [scenario["name"] for scenario in whole["scenarios"]] == list(OPTIONS)
    change, (best,) = whole["differences"][0], whole["best"]
    assert (change["name"], change["baseline_name"]) == ("one more", "today")
    assert (best["name"], best["scenario"], best["tie_names"]) == ("one more", {"clerks": 4}, [])


def test_two_names_with_the_same_values_are_tied():
    found = ps.compare(builtin("bank"), {"a": {}, "b": {"clerks": 5}, "c": {"clerks": 5}}, **WAIT)
    assert found.answer.startswith("No one scenario is shown to be best")
    assert '"b" is tied with "c"' in found.answer


@pytest.mark.parametrize("indexed", [False, True])
def test_a_frame_has_its_names_in_the_first_column_or_the_index(indexed):
    frame = pd.DataFrame(
        {"option": [2024, 2025], "clerks": [None, 4], "arrival_rate": ["55%", None]}
    )
    found = ps.compare(builtin("bank"), frame.set_index("option") if indexed else frame, **WAIT)
    assert {scenario.name: scenario.values for scenario in found.scenarios} == {
        "2024": {"clerks": 3, "arrival_rate": 0.55},
        "2025": {"clerks": 4, "arrival_rate": 0.6},
    }


def test_a_stored_study_keeps_its_names_and_resumes(tmp_path):
    ps.compare(builtin("bank"), OPTIONS, out=tmp_path, **WAIT | {"replications": 3})
    resumed = ps.compare(builtin("bank"), OPTIONS, out=tmp_path, resume=True, **WAIT)
    assert resumed.to_dict() == ps.compare(builtin("bank"), OPTIONS, **WAIT).to_dict()
    assert [ps.load(tmp_path / f"scenario-{n}").name for n in (1, 2, 3)] == list(OPTIONS)
    with pytest.raises(InputError, match="scenario-2 for 'one more'"):
        ps.load(tmp_path)


def test_a_value_that_build_refuses_is_found_before_anything_runs(tmp_path):
    options = {"today": {}, "none": {"arrival_rate": 0.5, "clerks": -1}}
    with pytest.raises(InputError, match="The scenario 'none', 'clerks': "):
        ps.compare(builtin("bank"), options, out=tmp_path / "out", **WAIT)
    assert not (tmp_path / "out").exists()


def test_an_option_cannot_silently_undo_a_scenario():
    with pytest.raises(InputError, match="--until holds for all scenarios"):
        ps.compare(parse_model(DESK, "desk.toml"), {"a": {}, "b": {"run.until": 9}}, **QUICK)


@pytest.mark.parametrize(
    ("text", "better"),
    [
        ("clerks.wait_mean", "lower"),
        ("2*clerks.wait_mean + clerks.queue_mean*arrival_rate/3 + 10", "lower"),
        ("share(clerks.wait > 1)", "lower"),
        ("share(clerks.wait <= 1)", "higher"),
        ("-2*clerks.wait_mean", None),
        ("clerks.wait_mean - clerks.queue_mean", None),
        ("1/(1 + clerks.wait_mean)", None),
        ("25*clerks + clerks.wait_mean", None),
        ("clerks.wait_mean + clerks.utilization", None),
    ],
)
def test_a_defined_metric_has_a_best_only_if_its_form_has_a_direction(text, better):
    options = {"few": {"clerks": 2}, "many": {"clerks": 5}}
    found = ps.compare(builtin("bank"), options, define={"x": text}, metric="x", **QUICK)
    assert [(best.better, best.name) for best in found.best] == (
        [(better, "many")] if better else []
    )
    if not better:
        low, high = found.summary().loc["x", "mean"].sort_values().index
        assert f'lowest with "{low}"' in found.answer
        assert f'highest with "{high}"' in found.answer


def test_many_columns_fit_a_terminal():
    changes = {
        "desk.service": "triangular(0.25, 0.75, 1.25)",
        "people.interarrival": "lognormal(mean=2.5, sd=1.25)",
        "desk.patience": "exponential(mean=12.5)",
        "desk.servers": 2,
    }
    found = ps.compare(
        parse_model(DESK, "desk.toml"), {"today": {}, "all that we can do": changes}, **QUICK
    )
    assert max(map(len, str(found).splitlines())) <= 80
    assert all(str(value) in str(found) for value in changes.values())


def test_a_scenario_that_spells_out_a_default_shows_it_in_both_rows():
    found = ps.compare(parse_model(DESK, "desk.toml"), [{}, {"desk.servers": 1}], **QUICK)
    assert list(found.tables()[-1]["desk.servers"]) == ["1", "1"]
    assert [x.name for x in found.scenarios] == ["desk.servers=1 (default)", "desk.servers=1"]
