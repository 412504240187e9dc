"""Theory, loads and batches in a model file, with shifts, factors, counts and heavy tails."""

import pytest

import procsim as ps
from procsim.errors import ResultWarning
from procsim.network.exact import exact
from procsim.network.loads import loads


@pytest.fixture
def desk(tmp_path):
    def load(service, source="", station=""):
        path = tmp_path / "desk.toml"
        path.write_text(
            f'[sources.jobs]\ninterarrival = "2 * exponential(mean=2)"\nroute = ["desk"]\n'
            f'{source}\n[stations.desk]\nservice = "{service}"\n{station}'
        )
        return ps.load_model(path)

    return load


@pytest.mark.parametrize(
    ("service", "mean_square", "is_exponential"),
    [
        ("2 * exponential(mean=1)", 8, True),
        ("1 + exponential(mean=1)", 5, False),
        ("mixture({exponential(mean=1): 0.9, exponential(mean=11): 0.1})", 26, False),
    ],
)
def test_the_exact_wait_is_that_of_pollaczek_and_khinchine(
    desk, service, mean_square, is_exponential
):
    found = exact(desk(service).network, ps.Settings())
    assert found["desk.wait_mean"].value == pytest.approx(0.25 * mean_square / (2 * 0.5))
    assert ("desk.wait_p90" in found) == is_exponential


def test_an_infinite_sd_has_a_load_but_no_exact_wait(desk):
    with pytest.warns(ResultWarning, match="infinite sd"):
        plain, shifts = [
            desk("pareto(shape=2, scale=1)", station=keys).network
            for keys in ("", "shifts = [[0, 1], [8, 0]]\nperiod = 24")
        ]
    assert (loads(plain), exact(plain, ps.Settings())) == ({"desk": 0.5}, {})
    assert loads(shifts) == {}  # nothing bounds the overtime


def test_a_batch_may_be_any_count(desk):
    assert loads(desk("1", 'batch = "1 + poisson(2)"').network) == {"desk": 0.75}
    with pytest.raises(ps.InputError, match="whole numbers"):
        desk("1", 'batch = "1.5 * poisson(2)"')
