import json
import pickle

import numpy as np
import pytest
from scipy import stats

from procsim.errors import ResultWarning
from procsim.inputs import fit
from procsim.inputs.fitting import likelihood
from procsim.inputs.fitting.cautions import dependence_warnings
from procsim.inputs.fitting.families import FAMILIES
from procsim.randomness import distribution


@pytest.fixture
def rng():
    return np.random.default_rng(0)


def candidate(result, family):
    return next(c for c in result.fits if str(c.distribution).startswith(family))


def test_estimates_aic_and_distance_agree_with_scipy(rng):
    values = rng.gamma(6, 2, 400)
    result = fit(values)
    for family, theirs, fixed in [
        ("exponential", stats.expon, {"floc": 0}),
        ("gamma", stats.gamma, {"floc": 0}),
        ("lognormal", stats.lognorm, {"floc": 0}),
        ("weibull", stats.weibull_min, {"floc": 0}),
        ("uniform", stats.uniform, {}),
    ]:
        parameters = theirs.fit(values, **fixed)
        reference, ours = theirs(*parameters), candidate(result, family)
        aic = 2 * (len(parameters) - len(fixed)) - 2 * reference.logpdf(values).sum()
        assert ours.aic == pytest.approx(aic, abs=0.01)
        assert ours.ks == pytest.approx(stats.kstest(values, reference.cdf).statistic, abs=1e-4)
        moments = ours.distribution.mean, ours.distribution.sd
        assert moments == pytest.approx((reference.mean(), reference.std()), rel=1e-3)
    assert result.summary()["aic"].is_monotonic_increasing


@pytest.mark.parametrize(
    ("family", "reference"),
    [
        ("lognormal", stats.lognorm(0.6, scale=3)),
        ("weibull", stats.weibull_min(2, scale=3)),
        ("normal", stats.norm(16, 2)),
        ("uniform", stats.uniform(2, 4)),
        ("triangular", stats.triang(0.25, 1, 4)),
    ],
)
def test_the_true_family_ranks_first_and_its_text_reads_back(rng, family, reference):
    best = fit(reference.rvs(5000, random_state=rng)).fits[0].distribution
    assert str(best).startswith(family)
    assert distribution(str(best)).mean == pytest.approx(
        reference.mean(), abs=4 * reference.std() / 5000**0.5
    )


@pytest.mark.parametrize("places", [9, 0])
def test_p_values_are_uniform_although_the_parameters_are_estimated(rng, places):
    family, found = FAMILIES["exponential"], []
    for _ in range(150):
        sample = likelihood.ScaledSample(rng.exponential(4, 100).round(places))
        with np.errstate(all="ignore"):
            t = likelihood.maximize(sample, family, *sample.condensed())
        found.append(
            likelihood.bootstrap_p_value(sample, family, t, family.distribution(t, sample.scale))
        )
    # The tabulated test would give a mean near 0.66.
    assert np.mean(found) == pytest.approx(0.5, abs=4 * (1 / 12 / len(found)) ** 0.5)


def test_rounding_to_whole_minutes_neither_rejects_nor_biases_the_family(rng):
    result = fit(rng.exponential(1, 20_000).round())
    found = candidate(result, "exponential")
    assert result.values.mean() < 0.975  # the mean of the rounded values is 0.96
    assert found.distribution.mean == pytest.approx(1, abs=4 / 20_000**0.5)
    assert found.p_value >= 0.01
    assert any("of the values are 0" in note for note in result.warnings)


@pytest.mark.parametrize("size", [200, 20_000])
def test_the_empirical_distribution_is_recommended_when_nothing_fits(rng, size):
    values = rng.choice([2, 20], size) * rng.lognormal(0, 0.1, size)
    result = fit(values)
    assert "empirical" in result.answer
    pasted = distribution(str(result).splitlines()[1])
    assert (pasted.mean, pasted.sd) == pytest.approx((values.mean(), values.std()), rel=1e-3)


def test_a_family_whose_tail_inflates_the_mean_is_not_recommended():
    result = fit([0.001, 3, 1e6])
    assert result.fits[0].distribution.mean > 1e12
    assert result.distribution.mean < 1e7


def test_a_constant_is_called_one():
    assert str(fit([4] * 40).distribution) == "4"


def test_few_values_are_warned_of():
    with pytest.warns(ResultWarning, match="only 5 values"):
        fit([3.1, 4.7, 2.2, 5.0, 3.3])


def test_a_trend_and_autocorrelation_are_warned_of_and_independence_is_not(rng):
    values = rng.gamma(4, 1, 1000)
    assert dependence_warnings(values) == []
    assert "trend" in fit(values * np.linspace(1, 2, 1000)).warnings[0]
    assert "autocorrelation" in fit(values[1:] + values[:-1]).warnings[0]


def test_negative_values_are_skipped_and_the_result_is_strict_json_and_pickles():
    result = pickle.loads(pickle.dumps(fit([1, 2, -3, 4.5])))
    content = json.loads(json.dumps(result.to_dict(), allow_nan=False))
    assert (content["n"], content["mean"], content["skipped"][0]["line"]) == (3, 2.5, 3)
    assert set(content["fits"][0]) == {"distribution", "aic", "ks", "p_value"}
