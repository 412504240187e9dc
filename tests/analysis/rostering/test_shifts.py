import itertools
import json
import tomllib

import numpy as np
import pytest

from procsim.analysis.rostering.shifts import Shifts
from procsim.cli import main
from tests.analysis.rostering.toys import (
    NO_WAIT,
)


@pytest.mark.parametrize("cyclic", [False, True])
def test_shifts_take_as_few_people_as_trying_everything_does(cyclic):
    shifts, random = Shifts(2, range(6), cyclic=cyclic), np.random.default_rng(0)

    def covers(starts, needed):
        fits = cyclic or not starts[-1]
        return fits and all(starts[i] + starts[i - 1] >= needed[i] for i in range(5))

    for needed in random.integers(0, 4, (5, 5)):
        every = itertools.product(range(4), repeat=5)
        found = shifts.starts(tuple(needed))
        assert covers(found, needed)
        assert sum(found) == min(sum(starts) for starts in every if covers(starts, needed))


def test_the_command_writes_shifts_and_keeps_the_files_comments(tmp_path, capsys):
    old, new, page = (tmp_path / name for name in ("old.toml", "new.toml", "page.html"))
    old.write_text(
        "# My desk\nrun.until = 30\n\n[sources.people]\ntimes = [1, 11, 11, 21]  # booked\n"
        'route = "desk"\n\n[stations.desk]\nservers = 7\nservice = 50\n'
    )
    words = ["roster", str(old), "--every", "10", "--target", NO_WAIT, "--shift-length", "20"]
    words += ["--set", "stations.desk.service=5", "--max-replications", "2", "--write", str(new)]
    assert main([*words, "--json", "--report", str(page)]) == 0
    found = json.loads(capsys.readouterr().out)
    assert found["shifts"] == [[0, 1], [10, 1]]
    assert (found["roster"], found["server_time"]) == ([[0, 1], [10, 2], [20, 1]], 40)
    assert [one["metrics"]["desk.arrivals"]["mean"] for one in found["intervals"]] == [1, 2, 1]
    assert "Servers on duty" in page.read_text()
    text = new.read_text()
    assert text.startswith("# My desk\n") and "21]  # booked\n" in text
    assert tomllib.loads(text)["stations"]["desk"] == {"service": 5, "shifts": found["roster"]}
    assert main(words) == 2
    assert "already exists" in capsys.readouterr().err
    assert new.read_text() == text
