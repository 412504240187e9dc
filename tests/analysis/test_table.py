import pandas as pd
from rich.cells import cell_len

from procsim.analysis.table import Column, Table, exact_table, folded


def test_a_column_is_set_right_for_the_types_of_its_cells_and_not_their_looks():
    table = Table([Column("name", ["1st", "-b"]), Column("count", [7, None])])
    assert str(table).splitlines() == ["name  count", "----  -----", "1st       7", "-b        -"]


def test_a_table_is_split_between_groups_and_a_list_between_items():
    frame = pd.DataFrame({"#": [1], "aaaa": [2], "bbbb": [3], "cccc": [4], "list": "one 1; two 2"})
    parts = folded(exact_table(frame), 19, ["#"], [["aaaa", "bbbb"], ["cccc", "list"]])
    assert [str(part).splitlines() for part in parts] == [
        ["#  aaaa  bbbb", "-  ----  ----", "1     2     3"],
        ["#  cccc  list", "-  ----  -----", "1     4  one 1", "         two 2"],
    ]


def test_wide_letters_are_wrapped_and_none_is_lost():
    (part,) = folded(Table([Column("#", [1]), Column("name", ["窓" * 50])]), 30, ["#"], [["name"]])
    assert max(map(cell_len, str(part).splitlines())) <= 30
    assert str(part).count("窓") == 50
