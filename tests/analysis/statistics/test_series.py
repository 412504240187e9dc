import numpy as np
import pytest

from procsim.analysis.statistics.series import mser


@pytest.mark.parametrize(("start", "dropped"), [(0, 0), (45, 45), (50, 50)])
def test_mser_drops_a_start_that_lasts_for_up_to_half_of_the_series(start, dropped):
    assert mser(np.where(np.arange(100) < start, 9.0, 1.0)) == dropped
