"""Resuming never mixes two models, nor runs that measured different things."""

import itertools
import random
import shutil
import subprocess
import sys
from pathlib import Path

import pandas as pd
import pytest

import procsim as ps
from procsim.analysis.runs import Run
from procsim.engine.history import History
from procsim.errors import InputError, code_of
from procsim.models import find
from tests.analysis.toys import Draw, builtin, contents
from tests.support import toml


def resume(model, folder, replications, **options):
    return ps.replicate(model, replications=replications, out=folder, resume=True, **options)


def measure_also(monkeypatch, more):
    """Stand in for a later procsim, whose runs report `more(metrics)` too."""
    measure = History.measure
    monkeypatch.setattr(History, "measure", lambda *args: (found := measure(*args)) | more(found))


@pytest.mark.parametrize("total", [4, 7])
@pytest.mark.parametrize("name", ["clerks.twice", "clerks.count"])  # the second is 0 if absent
def test_a_new_metric_is_measured_in_the_saved_runs_too(tmp_path, monkeypatch, name, total):
    options = {"until": 20, "records": True}
    before = resume(builtin("bank"), tmp_path / "old", 4, **options).replications
    measure_also(monkeypatch, lambda found: {name: 2 * found["clerks.served"]})
    after = resume(builtin("bank"), tmp_path / "old", total, **options).replications
    assert list(after[name]) == list(2 * after["clerks.served"])
    assert after.loc[:3, list(before)].equals(before)
    resume(builtin("bank"), tmp_path / "new", total, **options)
    assert contents(tmp_path / "old") == contents(tmp_path / "new")


def test_so_is_a_new_metric_that_the_first_run_lacks(tmp_path, monkeypatch):
    draws = ps.replicate(Draw(), replications=30).replications["x.mean"]
    rare = (draws - draws[0]).abs() > 0.3
    assert rare[:10].any() and rare[10:].any()
    resume(Draw(), tmp_path, 10)
    measure_also(monkeypatch, lambda x: {"y.count": 1} if abs(x["x.mean"] - draws[0]) > 0.3 else {})
    assert list(resume(Draw(), tmp_path, 30).replications["y.count"]) == list(rare)
    assert list(resume(Draw(), tmp_path, 30).replications["y.count"]) == list(rare)


def test_a_new_column_of_the_records_is_filled_in_for_the_saved_runs(tmp_path, monkeypatch):
    resume(builtin("bank"), tmp_path, 2, until=20, records=True)
    visits = Run.visits.func
    monkeypatch.setattr(Run, "visits", property(lambda run: visits(run).assign(units=1)))
    study = resume(builtin("bank"), tmp_path, 3, until=20, records=True)
    units = pd.read_csv(tmp_path / "visits.csv").groupby("replication")["units"].sum()
    assert list(units) == list(study.replications["clerks.arrivals"])


def test_ctrl_c_while_the_saved_runs_are_updated_loses_nothing(tmp_path, monkeypatch):
    resume(builtin("bank"), tmp_path, 5, until=20, records=True)
    before, calls = contents(tmp_path), itertools.count()

    def more(found):
        if next(calls) == 3:
            raise KeyboardInterrupt
        return {"clerks.new": 1}

    measure_also(monkeypatch, more)
    with pytest.raises(KeyboardInterrupt):
        resume(builtin("bank"), tmp_path, 8, until=20, records=True)
    assert contents(tmp_path) == before


def test_a_result_that_has_been_corrected_is_not_mixed_with_the_old(tmp_path, monkeypatch):
    resume(Draw(), tmp_path, 3)
    before = contents(tmp_path)
    measure_also(monkeypatch, lambda found: {"x.count": 2.0})
    with pytest.raises(InputError, match=r"replication 0, x\.count was 1, and is now 2"):
        resume(Draw(), tmp_path, 6)
    assert contents(tmp_path) == before


def test_an_edit_to_what_a_model_reads_is_noticed(tmp_path):
    class Reader(ps.Model):
        def build(self, sim):
            ps.Tally(sim, (tmp_path / "name").read_text()).record(1)

    (tmp_path / "name").write_text("x")
    resume(Reader(), tmp_path / "out", 2, until=1)
    (tmp_path / "name").write_text("y")
    with pytest.raises(InputError, match="no longer measured"):
        resume(Reader(), tmp_path / "out", 4, until=1)


def test_a_model_that_never_repeats_itself_goes_on_with_a_warning(tmp_path, monkeypatch):
    class Wild(ps.Model):
        def build(self, sim):
            ps.Tally(sim, "x").record(random.SystemRandom().random())

    before = resume(Wild(), tmp_path, 3, until=1).replications
    measure_also(monkeypatch, lambda found: {"y.count": 1})
    study = resume(Wild(), tmp_path, 5, until=1)
    assert study.runs == 5
    assert study.replications[:3].equals(before)  # so without y.count
    (warning,) = [text for text in study.warnings if code_of(text) == "resume_unchecked"]
    assert "y.count" in warning


# The edits change only what is never recorded, so running a replication again cannot show them.
SCRIPT = """
import functools
import numpy as np
import pandas as pd
import procsim as ps

TIMES = [1, 2]
NESTED = [[1], [2, 3]]
NAMES = {"a", "b"}
TABLE = pd.DataFrame({"x": np.where(np.arange(2000) == 1000, 5, 0)})
LOG = []
desk = None

@functools.cache
def cached():
    return 11

class Helper:
    def __init__(self):
        self.rate = 12

def look():
    return desk, len(LOG)

class Mine(ps.Model):
    speed = 13
    seen = []

    def __init__(self, size=14):
        self.size = size

    @property
    def limit(self):
        return 15

    def build(self, sim):
        global desk
        desk = self.desk = ps.Station(sim, 1, name="desk")
        LOG.append((TIMES, NESTED, NAMES, TABLE, cached(), Helper(), look()))
        self.seen.append(sim.now)
        desk.serve(1)
"""
EDITS = [
    ("[1, 2]", "[1, 3]"),
    ("[[1], [2, 3]]", "[[1, 2], [3]]"),
    ('"b"', '"c"'),
    ("1000, 5", "1000, 6"),
    *((str(number), "99") for number in range(11, 16)),
]


def in_a_notebook(text):
    space = {"__name__": "__main__"}
    exec(text, space)
    return space["Mine"]()


@pytest.mark.parametrize(("old", "new"), EDITS)
def test_an_edited_constant_in_a_notebook_is_refused(tmp_path, old, new):
    resume(in_a_notebook(SCRIPT), tmp_path, 2, until=2)
    with pytest.raises(InputError, match="has changed"):
        resume(in_a_notebook(SCRIPT.replace(old, new)), tmp_path, 4, until=2)


@pytest.mark.parametrize(("old", "new"), [("[1, 2]", "[1, 3]"), ("13", "99")])
def test_an_edited_constant_in_a_python_file_is_refused(tmp_path, old, new):
    (file := tmp_path / "mine.py").write_text(SCRIPT)
    resume(find(str(file)), tmp_path / "out", 2, until=2)
    file.write_text(SCRIPT.replace(old, new))
    with pytest.raises(InputError, match="has changed"):
        resume(find(str(file)), tmp_path / "out", 4, until=2)


def test_comments_and_what_runs_leave_behind_are_no_edit(tmp_path):
    model = in_a_notebook(SCRIPT)
    resume(model, tmp_path, 2, until=2)
    assert resume(model, tmp_path, 3, until=2).runs == 3
    assert resume(in_a_notebook(f"# Mine\nother = [1]\n{SCRIPT}"), tmp_path, 4, until=2).runs == 4


def test_another_order_of_staff_is_refused_but_not_of_keys(tmp_path):
    def model(*keys):
        head = 'format = 1\n[sources.a]\ntimes = [5]\nroute = "s"\n[stations.s]\n'
        return toml(head + "\n".join(keys))

    resume(model("staff = { ann = 1, bo = 2 }", "room = 3"), tmp_path, 2, until=1)
    assert resume(model("room = 3", "staff = { ann = 1, bo = 2 }"), tmp_path, 3, until=1).runs == 3
    with pytest.raises(InputError, match="another order"):
        resume(model("staff = { bo = 2, ann = 1 }", "room = 3"), tmp_path, 4, until=1)


def test_a_comment_in_procsims_own_source_is_no_edit(tmp_path):
    (tmp_path / "m.toml").write_text(
        'format = 1\n[sources.a]\ninterarrival = 2\nroute = "s"\n[stations.s]\nservice = 1'
    )
    resume(builtin("bank"), tmp_path / "bank", 2, until=9)
    resume(find(str(tmp_path / "m.toml")), tmp_path / "m.toml.out", 2, until=9)
    copy = shutil.copytree(Path(ps.__file__).parent, tmp_path / "procsim")
    for file in copy.rglob("*.py"):
        file.write_bytes(file.read_bytes() + b"# A comment\n")
    script = (
        "import procsim as ps, procsim.models\n"
        f"assert ps.__file__.startswith({str(copy)!r})\n"
        "for name, out in ('bank', 'bank'), ('m.toml', 'm.toml.out'):\n"
        "    model = procsim.models.find(name)\n"
        "    ps.replicate(model, replications=3, until=9, out=out, resume=True)"
    )
    subprocess.run([sys.executable, "-c", script], cwd=tmp_path, check=True)
    assert ps.load(tmp_path / "bank").runs == ps.load(tmp_path / "m.toml.out").runs == 3


def test_teams_in_another_order_are_another_study(tmp_path):
    def model(first, second):
        return toml(f"""
            sources.calls = {{ times = [1], route = "desk" }}
            stations.desk.service = 4
            stations.desk.teams = {{ {first}.servers = 1, {second}.servers = 1 }}
        """)

    ps.replicate(model("a", "b"), replications=2, out=tmp_path)
    with pytest.raises(ps.InputError, match="teams or next stations are in another order"):
        ps.replicate(model("b", "a"), replications=3, out=tmp_path, resume=True)
