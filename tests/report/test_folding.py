import pandas as pd
from rich.cells import cell_len

from procsim.report.folding import folded


def test_a_table_is_split_between_groups_and_a_list_between_items():
    table = pd.DataFrame({"#": ["1"], "aaaa": ["2"], "bbbb": ["3"], "cccc": ["4"]})
    table["list"] = "one 1; two 2"
    parts = folded(table, 19, ["#"], [["aaaa", "bbbb"], ["cccc", "list"]])
    assert [part.splitlines() for part in parts] == [
        ["#  aaaa  bbbb", "-  ----  ----", "1     2     3"],
        ["#  cccc  list", "-  ----  -----", "1     4  one 1", "         two 2"],
    ]


def test_wide_letters_are_wrapped_and_none_is_lost():
    (text,) = folded(pd.DataFrame({"#": ["1"], "name": ["窓" * 50]}), 30, ["#"], [["name"]])
    assert max(map(cell_len, text.splitlines())) <= 30
    assert text.count("窓") == 50
