"""Each question divides its risk among all its chances to err.

The runs are scripted, so the standard error is known. A mean that lies just inside the critical
value of the divided risk must decide nothing, and one just outside it must decide.
"""

import math

import pytest
from scipy import stats

import procsim as ps
from procsim.errors import code_of
from tests.analysis.toys import Scripted

pytestmark = pytest.mark.filterwarnings("ignore::procsim.errors.ResultWarning")
either_side = pytest.mark.parametrize(("scale", "decides"), [(0.99, False), (1.01, True)])


def noise(run):
    """It is -3, -1, 1 and 3 in turn: the mean is 0, and the variance 5."""
    return 2 * (run % 4) - 3


def margin(risk, runs):
    """How far a one-sided bound with this risk lies from the mean of so much `noise`."""
    return stats.t.isf(risk, runs - 1) * math.sqrt(5 / (runs - 1))


@either_side
def test_size_divides_it_among_looks_and_targets(scale, decides):
    limit = 20 + scale * margin(0.025 / (2 * 3), 52)  # looks at 52 and 104 runs
    model = Scripted(lambda run, option: {"x": 20 + noise(run)})
    targets = [f"x.mean<={limit}", "x.mean>=0", "x.max<=99"]
    found = ps.size(model, {"option": [0]}, targets, replications=52, max_replications=104)
    assert found.scenarios[0].study.runs == (52 if decides else 104)


@either_side
def test_size_divides_it_among_the_intervals_that_it_checks(scale, decides):
    peak = 20 + scale * margin(0.025 / (4 * 3 * 2), 52)  # four looks, at three intervals
    model = Scripted(lambda run, option: {"x": [mean + noise(run) for mean in (9, peak, 9)]})
    options = {"until": 3, "every": 1, "replications": 52, "max_replications": 52}
    found = ps.size(model, {"option": [0]}, ["x.mean<=20", "x.mean>=0"], **options)
    assert list(map(code_of, found.warnings)) == (["missed_in_interval"] if decides else [])


FIRST_STAGE = {"replications": 12, "max_replications": 12, "minimize": "x.mean", "tolerance": 1e-6}


@either_side
def test_optimize_divides_it_among_stages_options_and_targets(scale, decides):
    gap = scale * margin(0.05 / 6 / (3 + 1), 12)  # the first stage has a sixth

    def results(run, option):
        return {"x": 50 + noise(run) * (2 if option else 1) + (gap if option else 0)}

    found = ps.optimize(Scripted(results), {"option": range(4)}, target="x.mean>0", **FIRST_STAGE)
    assert found.status == ("found" if decides else "undecided")


@either_side
def test_optimize_gives_a_target_its_share(scale, decides):
    target = f"x.mean<={20 + scale * margin(0.05 / 6 / (1 + 1), 24)}"
    model = Scripted(lambda run, option: {"x": 20 + 99 * option + noise(run)})
    runs = {"replications": 24, "max_replications": 24}
    found = ps.optimize(model, {"option": [0, 1]}, target=target, **FIRST_STAGE | runs)
    assert found.choice == ({"option": 0} if decides else None)


@either_side
def test_a_local_search_keeps_half_of_it_for_later_rounds(scale, decides):
    gap = scale * margin(0.05 / 2 / 6 / 7, 12)  # the rivals are 1, 3, 9 and so on up to 729

    def results(run, option):
        return {"x": 50 + noise(run) * (2 if option else 1) + (gap if option else 0)}

    found = ps.optimize(Scripted(results), {"option": range(1001)}, **FIRST_STAGE)
    assert found.status == ("found" if decides else "undecided")


@either_side
def test_compare_divides_it_among_the_rivals_of_the_best(scale, decides):
    means = [99, 20, 20 + scale * margin(0.05 / 2, 12)]
    model = Scripted(lambda run, at: {"x.wait": means[at] + noise(run) * (1 + at)})
    found = ps.compare(model, {"option": range(3)}, metric="x.wait_mean", replications=12)
    assert found.best[0].ties == ([] if decides else [{"option": 2}])
