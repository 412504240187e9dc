import math
import pickle

import numpy as np
import pytest
from scipy import stats

import procsim as ps
from procsim.errors import ResultWarning
from procsim.randomness.parsing import MAX_TEXT

SAME_AS = {
    "exponential(mean=4)": stats.expon(scale=4),
    "exponential(rate=0.25)": stats.expon(scale=4),
    "uniform(2, 6)": stats.uniform(2, 4),
    "triangular(low=1, mode=2, high=5)": stats.triang(0.25, 1, 4),
    "erlang(k=2, mean=1.1)": stats.gamma(2, scale=0.55),
    "gamma(mean=4, sd=2)": stats.gamma(4),
    "lognormal(mean=10, sd=5)": stats.lognorm(math.sqrt(math.log(1.25)), scale=10 / 1.25**0.5),
    "normal(mean=16, sd=2)": stats.truncnorm(-8, math.inf, 16, 2),
    "normal(mean=1, sd=2)": stats.truncnorm(-0.5, math.inf, 1, 2),
    "weibull(shape=2, scale=3)": stats.weibull_min(2, scale=3),
    "beta(2, 5)": stats.beta(2, 5),
    "beta(0.5, 2, low=1, high=9)": stats.beta(0.5, 2, 1, 8),
    "pareto(shape=2.5, scale=3)": stats.pareto(2.5, scale=3),
    "pareto(shape=1.5, scale=3)": stats.pareto(1.5, scale=3),
    "poisson(mean=3)": stats.poisson(3),
    "poisson(mean=0.01)": stats.poisson(0.01),
    "poisson(mean=25000.5)": stats.poisson(25000.5),
    "geometric(p=0.3)": stats.geom(0.3),
    "geometric(mean=40)": stats.geom(0.025),
    "-1 + geometric(p=0.3)": stats.geom(0.3, loc=-1),
    "integers(1, 6)": stats.randint(1, 7),
    "mixture({uniform(0, 1): 0.25, uniform(1, 4): 0.75})": stats.uniform(0, 4),
    "mixture({0: 0.25, integers(1, 3): 0.75})": stats.randint(0, 4),
    "2 + exponential(mean=3)": stats.expon(2, 3),
    "1.5 * exponential(rate=0.5)": stats.expon(0, 3),
    "2 + 1.1 * gamma(mean=4, sd=2)": stats.gamma(4, 2, 1.1),
    "3 * (1 + uniform(2, 6))": stats.uniform(9, 12),
    "2 * (3 * exponential(mean=1))": stats.expon(0, 6),
    "-1 + (2 + uniform(2, 6))": stats.uniform(3, 4),
    "1 + 2 * discrete({5: 0.25, 10: 0.75})": stats.rv_discrete(values=([11, 21], [0.25, 0.75]))(),
    "discrete({5: 0.25, 10: 0.75})": stats.rv_discrete(values=([5, 10], [0.25, 0.75]))(),
    "empirical([3, 1, 2, 2])": stats.rv_discrete(values=([1, 2, 3], [0.25, 0.5, 0.25]))(),
}


@pytest.mark.parametrize("text", SAME_AS)
def test_quantiles_and_moments_are_those_of_scipy(text):
    distribution, reference, u = ps.distribution(text), SAME_AS[text], np.linspace(0.001, 0.999, 50)
    assert distribution.ppf(u) == pytest.approx(reference.ppf(u), rel=1e-9)
    assert (distribution.mean, distribution.sd) == pytest.approx(
        (reference.mean(), reference.std())
    )


@pytest.mark.parametrize("text", [*SAME_AS, "4", "sequence([1, 2, 2])"])
def test_printing_gives_the_text_back(text):
    distribution = ps.distribution(text)
    assert str(distribution) == text
    assert pickle.loads(pickle.dumps(distribution)) == distribution
    assert distribution != ps.Constant(99)


@pytest.mark.parametrize("text", SAME_AS)
def test_a_mixture_inverts_its_distribution_function(text):
    other, u = stats.expon(scale=5), np.linspace(0.0001, 0.9999, 301)
    x = ps.distribution(f"mixture({{{text}: 0.7, exponential(mean=5): 0.3}})").ppf(u)
    below, above = (0.7 * SAME_AS[text].cdf(y) + 0.3 * other.cdf(y) for y in (x - 1e-9, x + 1e-9))
    assert (below <= u + 1e-12).all()
    assert (u <= above + 1e-12).all()
    assert (np.diff(x) >= 0).all()


def test_a_hyperexponential_has_its_moments_and_its_tail():
    time = ps.Mixture({ps.Exponential(mean=1): 0.9, ps.Exponential(mean=11): 0.1})
    assert (time.mean, time.sd**2) == pytest.approx((2, 2 * (0.9 + 12.1) - 4))
    assert time.ppf(np.array([0, 1 - 1e-8])) == pytest.approx([0, 11 * math.log(1e7)], 1e-5)


@pytest.mark.parametrize(
    ("text", "u", "values"),
    [
        ("integers(1, 10*1.1 - 1)", [0, 0.3, 0.31, 0.7, 1], [1, 3, 4, 7, 10]),
        ("geometric(0.1)", [0, 0.1, 0.19, 0.191], [1, 1, 2, 3]),
        ("geometric(1)", [0, 0.9], [1, 1]),
        ("poisson(0)", [0, 0.9], [0, 0]),
        ("mixture({3: 0.7, 1: 0.1, 2: 0.2})", [0, 0.1, 0.3, 0.31, 1], [1, 1, 2, 3, 3]),
    ],
)
def test_a_uniform_number_on_a_boundary_falls_as_on_paper(text, u, values):
    assert ps.distribution(text).ppf(np.array(u)).tolist() == values


def test_a_factor_keeps_an_exponential_and_a_shift_does_not():
    time = ps.Exponential(mean=3)
    assert isinstance(time * 2, ps.Exponential)
    assert not isinstance(2 + time, ps.Exponential)
    assert (time / 2 + 1, time.mean) == (ps.distribution("1 + 0.5 * exponential(mean=3)"), 3)
    assert [2 * ps.Constant(3), 1 + ps.Sequence([1, 2])] == [ps.Constant(6), ps.Sequence([2, 3])]


@pytest.mark.parametrize(
    ("text", "plain"),
    [
        ("exponential(rate=0.25*lambda)", "exponential(rate=0.5)"),
        ("Gamma(mean=mean, sd=max(N, 1e1) - 9)", "gamma(mean=4, sd=3)"),
        ("lambda + N * stay", "2 + 12 * uniform(1, 2)"),
        ("discrete({N: 1/mean, 1: 1 - 1/mean})", "discrete({12: 0.25, 1: 0.75})"),
        ("N", "12"),
    ],
)
def test_text_may_use_parameters(text, plain):
    parameters = {"lambda": 2, "N": 12, "mean": 4, "stay": ps.Uniform(1, 2)}
    assert str(ps.distribution(text, parameters)) == plain
    with pytest.raises(ps.InputError, match="Did you mean 'lambda'"):
        ps.distribution("exponential(rate=lamda)", parameters)


def test_a_lognormal_takes_the_moments_of_its_values():
    distribution = ps.distribution("lognormal(mean=10, sd=5)")
    assert (distribution.mu, distribution.sigma) == pytest.approx((2.1910, 0.4724), abs=5e-5)


def test_a_normal_warns_when_the_cut_moves_its_mean():
    with pytest.warns(ResultWarning, match="cut off at zero"):
        ps.Normal(2, 1)


def test_probabilities_may_be_rounded():
    assert ps.Discrete(dict.fromkeys(range(10), 0.1)).mean == pytest.approx(4.5)
    assert ps.distribution("discrete({1: 0.333, 2: 0.333, 3: 0.333})").mean == pytest.approx(2)
    assert ps.distribution("discrete({5: 1/6, 10: 2/6, 20: 3/6})").mean == pytest.approx(85 / 6)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("exponential(4)", "mean= or rate="),
        ("exponentail(mean=4)", "Did you mean 'exponential'"),
        ("discrete({1: 0.5, 2: 0.4})", "0.5, 0.4 sum to 0.9"),
        ("uniform(6, 2)", "reversed"),
        ("exponential(mean=-1)", "above 0, not -1"),
        ("gamma(mean=nan, sd=1)", "not nan"),
        ("inf", "finite"),
        ("sequence([1, -2])", "value 2"),
        ("lognormal(10, 5)", r"like lognormal\(mean=10, sd=5\)"),
        ("0.9 * exponential(mean=1) + 0.1 * exponential(mean=9)", "write mixture"),
        ("uniform(1, 2) * uniform(1, 2)", "not by a distribution"),
        ("-2 * uniform(1, 2)", "0 or more, not -2"),
        ("1 / uniform(1, 2)", "Cannot read"),
        ("geometric(3)", r"geometric\(p=0.25\) or geometric\(mean=4\)"),
        ("geometric(p=0.5, mean=2)", "either p"),
        ("poisson(rate=3)", r"like poisson\(mean=3\)"),
        ("poisson(1e9)", "use normal"),
        ("integers(1, 6.5)", "two whole numbers"),
        ("pareto(2, 3)", r"like pareto\(shape="),
        ("pareto(shape=1, scale=3)", "no finite mean"),
        ("beta(2, 5, low=3)", "low < high"),
        ("beta(2, 5, 1, 9)", "low=1, high=9"),
        ("mixture({1: 0.5, uniform(1, 2): 0.4})", "sum to 0.9"),
        ("mixture({1: 0.5, sequence([1]): 0.5})", "cannot be in a mixture"),
        ("mixture([1, 2])", "takes a table"),
        ("exponential(mean=3) - 1", "values below 0"),
        ("uniform(-1, 1)", "values below 0"),
        ("normal(0, 1)", "values below 0"),
        ("discrete({-1: 0.5, 3: 0.5})", "values below 0"),
        ("exponential(mean=1 / (2 - 2))", "divides by zero"),
        ("print('x').y", "Cannot read"),
        ("2 ** 9 ** 9 ** 9", "Cannot read"),
        pytest.param("(" * 5000, "Cannot read", id="deep"),
        pytest.param("1" * (MAX_TEXT + 1), "may have 1,000,000 characters", id="long"),
    ],
)
def test_bad_text_is_refused_with_the_fix(text, message):
    with pytest.raises(ps.InputError, match=message):
        ps.distribution(text)
