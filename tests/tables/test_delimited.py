"""Plain numbers, and blocks of lines that are split at once, give what reading row by row gives."""

import random
from unittest import mock

import numpy as np
import pytest

from procsim.errors import InputError
from procsim.tables import columns, delimited, files, numerals
from procsim.tables.reading import read_table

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


def number(draw, places):
    text = f"{draw.uniform(-1, 9) * 10 ** draw.randint(0, 4):.{places}f}"
    odd = [
        "",
        "",
        "007",
        ".5",
        "5.",
        "-0",
        "-",
        ".",
        "1.2.3",
        "1-2",
        "1e3",
        "1,5",
        " 2",
        "3\n",
        "9" * 22,
    ]
    return draw.choice(odd) if draw.random() < 0.02 else text


def everything_in(path, decimal):
    table = read_table(path, decimal=decimal)
    found = [table.header, np.array(table.cells).tolist(), table.lines.tolist(), table.broken]
    found += [table.cells[-1, 0], table.cells[table.lines % 2 == 0, 0].tolist(), table.totals]
    for column in range(len(table.header)):
        try:
            found += [table.kind(column), repr(columns.numbers(table, column).tolist())]
        except InputError as error:
            found.append(str(error))
    return isinstance(table.cells, delimited.PlainCells), found


def test_plain_numbers_are_read_to_the_last_digit_as_any_others(saved):
    draw, quick = random.Random(0), 0
    for _ in range(400):
        mark, width, places = (
            draw.choice(",;\t|"),
            draw.randint(1, 3),
            draw.choice([0, 3, 3, 9, 17]),
        )
        lines = [["Title", ""], [mark.join("xyz"[:width])]][draw.random() < 0.8]
        lines += [mark.join(number(draw, places) for _ in range(width)) for _ in range(12)]
        path = saved("\r\n".join(lines) + "\n" * draw.randint(0, 2))
        decimal = draw.choice([".", ","] + [None] * 4 * (len(lines) == 13))
        was_plain, expected = everything_in(path, decimal)
        assert not was_plain
        with mock.patch.object(delimited, "LEAST", 0):
            was_plain, found = everything_in(path, decimal)
        assert found == expected
        quick += was_plain
    assert quick > 150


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
