import numpy as np
import pytest
from scipy import stats

import procsim as ps
from procsim.errors import InputError
from tests.analysis.toys import Draw

CLAIM = {"metric": "x.mean", "tolerance": 1, "assurance": 0.9}


def test_the_difference_and_the_probability_agree_with_scipy():
    observed = [*np.linspace(0, 1, 17), 4, 5, 6]
    found = ps.validate(Draw(), observed, **CLAIM)
    runs, whole = found.study.replications["x.mean"], found.to_dict()
    welch = stats.ttest_ind(observed, runs, equal_var=False).confidence_interval()
    assert (whole["difference"]["low"], whole["difference"]["high"]) == pytest.approx(welch)
    exact = stats.binomtest(17, 20).proportion_ci()
    assert (whole["probability"]["low"], whole["probability"]["high"]) == pytest.approx(exact)


@pytest.mark.parametrize(
    ("close", "far", "verdict"), [(36, 0, "supported"), (35, 0, "undecided"), (10, 10, "refuted")]
)
def test_the_verdict_needs_enough_observations(close, far, verdict):
    # 0.9 ** 36 < 0.025 < 0.9 ** 35
    found = ps.validate(Draw(), [0.5] * close + [9] * far, **CLAIM)
    assert (found.verdict, found.within) == (verdict, close)
    assert ("at least 36" in found.answer) == (verdict == "undecided")


def test_a_share_just_under_the_assurance_refutes_nothing():
    assert ps.validate(Draw(), [0.5] * 17 + [9] * 3, **CLAIM).verdict == "undecided"


def test_a_verdict_that_hangs_on_the_models_noise_gets_a_warning():
    mean = ps.replicate(Draw()).summary().loc["x.mean", "mean"]
    found = ps.validate(Draw(), [mean + 0.999] * 40, **CLAIM)
    assert found.verdict == "supported"
    assert "more replications" in found.warnings[0]


@pytest.mark.parametrize(
    ("observed", "change", "message"),
    [
        ([1], {}, "two observed numbers"),
        (["a", "b"], {}, "two observed numbers"),
        ([1, float("nan")], {}, "Observation 2"),
        ([1, 2], {"assurance": 90}, "as in 0.9"),
        ([1, 2], {"tolerance": 0}, "above 0"),
        ([1, 2], {"metric": "x.*"}, "one metric"),
    ],
)
def test_bad_claims_are_refused(observed, change, message):
    with pytest.raises(InputError, match=message):
        ps.validate(Draw(), observed, **CLAIM | change)
