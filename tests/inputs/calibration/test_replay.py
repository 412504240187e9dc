"""A log's own customers at a model's station, against waits that were worked out by hand."""

from dataclasses import replace

import pandas as pd
import pytest

from procsim.inputs.calibration.draft import draft_model
from procsim.inputs.calibration.replay import replayed_wait
from procsim.inputs.logs.log import read_log
from procsim.inputs.logs.roles import find_roles
from procsim.inputs.tables.reading import read_table


@pytest.mark.parametrize(("first", "waits"), [("long", [0, 9, 28]), ("short", [0, 10, 8])])
def test_the_class_with_the_lower_number_goes_first(first, waits):
    rows = [(0, 0, 10, "long"), (1, 10, 30, "long"), (2, 30, 31, "short")]
    table = read_table(pd.DataFrame(rows, columns=["arrival", "start", "end", "kind"]))
    log = read_log(table, find_roles(table, {"classes": "kind"}), None, "minute")
    draft = draft_model(log, 1, "minute")
    classes = [replace(each, priority=int(each.name != first)) for each in draft.classes]
    assert replayed_wait(replace(draft, classes=classes)) == pytest.approx(sum(waits) / 3)
