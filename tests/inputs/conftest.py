from unittest import mock

import pytest

from procsim.inputs.calibration import choice


@pytest.fixture(scope="module", autouse=True)
def short_check(request):
    """The check of a calibration makes 2 runs, unless a file of tests sets `CHECK_RUNS`."""
    runs = getattr(request.module, "CHECK_RUNS", 2)
    with mock.patch.object(choice, "REPLICATIONS", (runs, runs)):
        yield
