import pytest

import procsim as ps
from tests.analysis.toys import mm1


@pytest.mark.parametrize("stop", [{"until": 40_000}, {"customers": 20_000}])
def test_batch_means_give_the_steady_state_wait(stop):
    study = ps.replicate(mm1(0.5), warmup=100, batches=20, **stop)
    row = study.summary().loc["server.wait_mean"]
    assert abs(row["mean"] - 1) < 2 * row["half_width"]
    assert (row["n"], study.runs, study.warnings) == (20, 1, [])


def test_batches_divide_the_run_between_them():
    study = ps.replicate(mm1(0.5), until=900, warmup=100, batches=8)
    whole = ps.simulate(mm1(0.5), until=900, warmup=100).metrics
    assert study.replications["server.served"].sum() == whole["server.served"]
    for name in ("server.number_mean", "server.number_var"):
        assert study.summary().loc[name, "mean"] == pytest.approx(whole[name])


def test_short_batches_are_found_to_be_correlated():
    study = ps.replicate(mm1(0.95), until=2000, batches=20)
    assert "batches are correlated" in study.warnings[-1]
