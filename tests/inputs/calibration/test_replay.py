"""A log's own customers at a model's station, against waits that were worked out by hand."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from procsim.inputs.calibration.draft import draft_model
from procsim.inputs.calibration.replay import _waits_by_events, _waits_by_recursion, replayed_wait
from procsim.inputs.logs.log import read_log
from procsim.inputs.logs.roles import find_roles
from procsim.tables.reading import read_table


@pytest.mark.parametrize(("first", "waits"), [("long", [0, 9, 28]), ("short", [0, 10, 8])])
def test_the_class_with_the_lower_number_goes_first(first, waits):
    rows = [(0, 0, 10, "long"), (1, 10, 30, "long"), (2, 30, 31, "short")]
    table = read_table(pd.DataFrame(rows, columns=["arrival", "start", "end", "kind"]))
    log = read_log(table, find_roles(table, {"classes": "kind"}), None, "minute")
    draft = draft_model(log, 1, "minute")
    classes = [replace(each, priority=int(each.name != first)) for each in draft.classes]
    assert replayed_wait(replace(draft, classes=classes)) == pytest.approx(sum(waits) / 3)


@pytest.mark.parametrize("seed", range(40))
def test_the_recursion_agrees_with_the_events_where_nobody_has_priority(seed):
    rng, count = np.random.default_rng(seed), 200
    gaps, setup, work, patience = rng.exponential([[2], [1], [4], [9]], (4, count))
    if seed % 2:
        patience[:] = np.inf
    else:
        setup[:] = 0
    scale = 10 ** (seed % 3)  # whole numbers, so that ties are exact
    gaps, setup, work, patience = (np.rint(x * scale) for x in (gaps, setup, work, patience))
    customers = np.column_stack([gaps.cumsum(), np.zeros(count), setup, work, patience])
    shifts = [(5 + 40 * scale * n, int(rng.integers(5))) for n in range(9)] + [(400 * scale, 1)]
    expected = list(_waits_by_events(customers, shifts))
    assert max(expected) > 0 and list(_waits_by_recursion(customers, shifts)) == expected
