"""Blocks of lines that are split at once give what reading row by row gives."""

import random
from unittest import mock

import pytest

from procsim.errors import InputError
from procsim.inputs.tables import delimited, files, numerals
from procsim.inputs.tables.reading import read_table

ODD = ["", " ", " 7", "\u00a0", "é", "```", "Total", "1,5", "1;2", "\t", "\n", "\r", "\x0c", "-1e3"]


def untidy_table(draw):
    mark, width = draw.choice(",;\t|"), draw.randint(1, 4)
    odd = ODD + ['"2"', '"a\nb"', '"'] * (draw.random() < 0.2)
    share, quote = draw.choice([0, 0.02, 0.2]), draw.choice(["", "", '"'])
    lines = [mark.join(f"{quote}{name}{quote}" for name in "wxyz"[:width])]
    for _ in range(draw.randint(0, 40)):
        size = draw.randint(0, 6) if draw.random() < share else width
        cells = (
            draw.choice(odd) if draw.random() < share else str(draw.randint(0, 999) / 4)
            for _ in range(size)
        )
        lines.append(mark.join(cells))
    end = draw.choice(["\n", "\r\n", "\r"])
    return end.join(lines) + end * draw.randint(0, 2)


def outcome(path):
    try:
        table = read_table(path)
    except InputError as error:
        return str(error)
    return table.header, table.cells.tolist(), table.lines.tolist(), table.broken, table.warnings


def test_blocks_give_the_same_table_as_rows(saved, monkeypatch):
    monkeypatch.setattr(files, "HEAD", 5)
    draw, split, at_once = random.Random(0), delimited.even_cells, []

    def watched(*arguments):
        at_once.append(cells := split(*arguments))
        return cells

    monkeypatch.setattr(delimited, "even_cells", watched)
    for _ in range(400):
        path = saved(untidy_table(draw))
        with mock.patch.object(delimited, "plain_blocks", return_value=None):
            expected = outcome(path)
        with mock.patch.object(delimited, "BLOCK", draw.choice([1, 20, 100])):
            assert outcome(path) == expected
    assert at_once.count(None) > 100
    assert sum(map(bool, at_once)) > 1000


def test_a_long_and_a_short_row_do_not_pass_for_two_even_ones():
    assert delimited.even_cells("1,2,3\n4", ",", 2) is None
    assert delimited.even_cells("1,2\n3,4", ",", 2) == ["1", "2", "3", "4"]


def test_blocks_keep_to_the_limit_on_cells(saved, monkeypatch):
    monkeypatch.setattr(files, "MAX_CELLS", 1000)
    assert len(read_table(saved("a,b" + "\n1,2" * 500)).cells) == 500
    with pytest.raises(InputError, match="over 1,000 cells"):
        read_table(saved("a,b" + "\n1,2" * 501))


@pytest.mark.parametrize(
    ("cells", "marks"),
    [(["9.876", "12"], ""), (["9.876", "0.876"], "."), (["9,87", "9.876"], ","), ([], "")],
)
def test_the_marks_that_cells_show(cells, marks):
    assert numerals.marks_shown(cells) == set(marks)
