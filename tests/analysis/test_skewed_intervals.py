"""`interval="skewed"` in every question, and the warning of Student's t."""

import re

import numpy as np
import pytest

import procsim as ps
from procsim.analysis.statistics.intervals import estimate
from procsim.errors import InputError, code_of
from procsim.report import plots
from tests.analysis.toys import Draw, builtin, mm1

TAIL = Draw(law=ps.Exponential(mean=1), power=2)
SKEWED = {"interval": "skewed", "replications": 20}


def codes(result):
    return list(map(code_of, result.warnings))


def ends(study, metric="x.mean"):
    return tuple(study.summary().loc[metric, ["low", "high"]])


@pytest.mark.parametrize("value", ["willink", "", True, ["t"]])
def test_an_unknown_interval_is_refused(value):
    with pytest.raises(InputError, match='"t" or "skewed"'):
        ps.replicate(TAIL, interval=value)


def test_a_saved_study_can_be_resumed_with_the_other_interval(tmp_path):
    plain = ps.replicate(TAIL, replications=20, out=tmp_path)
    study = ps.replicate(TAIL, **SKEWED, out=tmp_path, resume=True)
    assert study.replications.equals(plain.replications)
    values = study.replications["x.mean"].to_numpy()
    assert ends(study) == estimate(values, skewed=True).ends(0.95) != ends(plain)
    assert (codes(plain), codes(study)) == (["skewed"], [])
    assert "interval" not in plain.to_dict()["method"]
    assert "±" in plain.answer and "±" not in str(study)
    assert ps.load(tmp_path).answer == study.answer


@pytest.mark.parametrize("method", [{}, {"antithetic": True}, {"controls": True}])
def test_no_interval_of_a_station_leaves_its_range(method):
    options = {"until": 10, "replications": 20, "confidence": 0.99999, "within": 3} | method
    shares = ["server.service_level", "server.utilization", "server.wait_probability"]
    rows = ps.replicate(mm1(0.7), **options).summary()
    assert rows["low"].min() < 0
    rows = ps.replicate(mm1(0.7), **options, interval="skewed").summary()
    assert rows["low"].min() == 0
    assert rows.loc[shares, "high"].max() <= 1


def test_batches_get_the_skewed_interval_and_the_warning():
    options = {"until": 400, "batches": 20, "metric": "server.wait_mean"}
    study = ps.replicate(mm1(0.5), **options, interval="skewed")
    values = study.replications["server.wait_mean"].to_numpy()
    assert ends(study, "server.wait_mean")[1] == estimate(values, skewed=True).ends(0.95)[1]
    assert "skewed" in codes(ps.replicate(mm1(0.5), **options))


def test_a_precision_holds_on_both_sides():
    study = ps.replicate(TAIL, precision=0.8, interval="skewed")
    mean = study.replications["x.mean"].mean()
    assert max(abs(np.array(ends(study)) - mean)) <= 0.8


def test_a_difference_may_be_negative_and_is_told_by_its_size():
    vary = {"law": ["exponential(mean=1)", "exponential(mean=0.1)"]}
    found = ps.compare(TAIL, vary, **SKEWED)
    first, second = (one.study.replications["x.mean"].to_numpy() for one in found.scenarios)
    (change,) = found.differences
    assert (change.low, change.high) == estimate(second - first, skewed=True).ends(0.95)
    told = re.search(r"\((\S+) to (\S+)\) lower", found.answer).groups()
    assert list(map(float, told)) == pytest.approx([-change.high, -change.low], abs=0.05)
    assert "±" not in str(found)
    assert (codes(found), codes(ps.compare(TAIL, vary, replications=20))) == ([], ["skewed"])
    (bar,) = plots.differences(found).collections[0].get_segments()
    assert bar[:, 0] == pytest.approx([change.low, change.high])


def test_sizing_decides_by_the_skewed_interval_and_warns_where_only_t_is_sure():
    runs = {"replications": 50, "max_replications": 50}
    t_high, high = (
        ends(ps.replicate(TAIL, replications=50, interval=kind))[1] for kind in ("t", "skewed")
    )
    close = f"x.mean<={(t_high + high) / 2}"
    plain = ps.size(TAIL, {"shift": [0]}, close, **runs)
    assert (plain.status, codes(plain)) == ("found", ["skewed"])
    found = ps.size(TAIL, {"shift": [0]}, close, **runs, interval="skewed")
    assert found.status == "undecided" and "±" not in str(found)
    assert codes(ps.size(TAIL, {"shift": [0]}, f"x.mean<={2 * high}", **runs)) == []


def test_validation_and_the_plot_of_convergence_use_the_studys_interval():
    seen = np.array([1.0, 1, 2, 2, 3, 9])
    found = ps.validate(TAIL, seen, metric="x.mean", tolerance=1, assurance=0.5, **SKEWED)
    rows = found.summary()[["low", "high"]]
    assert tuple(rows.loc["observed"]) == estimate(seen, skewed=True).ends(0.95)
    assert tuple(rows.loc["predicted"]) == ends(found.study)
    band = plots.convergence(found.study).collections[0].get_paths()[0].vertices
    assert band[band[:, 0] == 20, 1].max() == ends(found.study)[1]


def test_the_warning_is_about_the_answer_or_the_metrics_that_were_asked_for(tmp_path):
    server, runs = builtin("web-server"), {"customers": 300, "replications": 30}
    usual = ps.replicate(server, **runs, out=tmp_path)
    assert "first.sojourn_mean" in usual.shown and codes(usual) == []
    asked = ps.replicate(server, **runs, metric="first.sojourn_mean", out=tmp_path, resume=True)
    assert codes(asked) == ["skewed"]
