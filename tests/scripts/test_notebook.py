import json
import os
import subprocess
import sys
import traceback
from pathlib import Path

import pytest

import procsim as ps
from procsim import models
from procsim.cli import main
from procsim.errors import InputError
from procsim.models.kinds import interface_of

# Three jobs of 10 at time 0. The mean wait is 10 with one server, and 10/3 with two.
JOBS = """import simpy
def job(env):
    with desk.request() as turn:
        yield turn
        yield env.timeout(10)
env = simpy.Environment()
desk = simpy.Resource(env, SERVERS)
for _ in range(3):
    env.process(job(env))
env.run()"""


@pytest.fixture
def book(write):
    def save(*cells, note="# Title", outputs=(), **metadata):
        listed = [{"cell_type": "markdown", "source": note}]
        listed += [
            {"cell_type": "code", "source": x.splitlines(keepends=True), "outputs": outputs}
            for x in cells
        ]
        return write(
            json.dumps({"cells": listed, "metadata": metadata}, ensure_ascii=False), "work.ipynb"
        )

    return save


def wait(model):
    return ps.simulate(model).metrics["desk.wait_mean"]


@pytest.mark.parametrize(
    "cell",
    [
        "!pip install simpy\n%pip install simpy\npip install -q simpy\nSERVERS = 2",
        " !pip install simpy\n SERVERS = 2",
        "!echo it's \\\n   (open\n%matplotlib inline\nSERVERS = 2",
        "try:\n    import simpy\nexcept ImportError:  # Colab\n    !pip install simpy\nSERVERS = 2",
        "if True:\n    %cd ..\n    !ls\n    SERVERS = 2",
        "files = !ls\nhere = %pwd\nsimpy.Resource?\n??len\nSERVERS = 2  # why?",
        "%%time\nSERVERS = 2",
        "\n%%capture out\n!pip install simpy\nSERVERS = 2",
        "%time SERVERS = 2",
        "SERVERS = %time 1 + 1",
        "SERVERS = (5\n% 3)",
        "SERVERS = 5 \\\n% 3",
        "SERVERS = 1 + (1\n!= 2)",
        'text = """\n!a\n%b\npip install c\n"""\nSERVERS = len(text) - 19',
        "Число = 2  # 谰 ✅\nSERVERS = Число",
        "pip = ls = 2\nls if pip else 0\nSERVERS = pip",
        "display(1, 2)\nget_ipython().run_line_magic('matplotlib', 'inline')\r\nSERVERS = 2",
        "x = 1\nfrom __future__ import annotations\nSERVERS: Unknown = 2",
    ],
)
def test_only_the_python_of_a_cell_runs(book, cell):
    path = book("SERVERS = 1", cell, "", "%%bash\nSERVERS=3\necho it's", JOBS)
    before = Path(path).read_bytes()
    assert wait(models.find(path)) == pytest.approx(10 / 3)
    assert Path(path).read_bytes() == before


def test_a_future_import_holds_for_later_cells(book):
    cells = "SERVERS = 1", "from __future__ import annotations", "", "def f(x: Unknown): pass"
    assert wait(ps.load_script(book(*cells, JOBS))) == 10


@pytest.mark.skipif(os.name == "nt", reason="the stand-in for pip is a shell script")
def test_nothing_is_installed(book, write, tmp_path):
    pip = write(f"#!/bin/sh\necho $1 >> '{tmp_path}/calls'\n", "pip")
    Path(pip).chmod(0o700)
    cell = f"""import os, subprocess
!'{pip}' install a
assert os.system("'{pip}' install a") == 0
subprocess.check_call([{pip!r}, "-q", "install", "a"])
subprocess.run("'{pip}' install a", shell=True, check=True)
get_ipython().system("'{pip}' install a")
subprocess.run([{pip!r}, "list"])"""
    assert wait(ps.load_script(book(cell, "SERVERS = 1", JOBS))) == 10
    subprocess.run([pip, "install"], check=True)
    assert (tmp_path / "calls").read_text().split() == ["list", "install"]


def test_a_constant_is_replaced_in_every_cell(book):
    cells = "SERVERS = 1\nA = B = 0\nC = 1\nD = 1", "first = int(SERVERS)", "SERVERS = 3"
    path = book(*cells, "C = C + 1\nD = int('2')", JOBS)
    script = interface_of(ps.load_script(path, values="first"))
    assert script.parameters["SERVERS"] == 3
    assert not {"C", "D"} & script.parameters.keys()
    metrics = ps.simulate(script.with_values({"SERVERS": 2})).metrics
    assert (metrics["first"], metrics["desk.wait_mean"]) == (2, pytest.approx(10 / 3))


@pytest.mark.parametrize("line", ["y = 1 / 0", "y = = 1", "return 5", "y = (1,"])
def test_an_error_names_its_cell_and_shows_its_line(book, line):
    with pytest.raises((SyntaxError, ZeroDivisionError)) as caught:
        wait(ps.load_script(book("SERVERS = 1\n\nx = 1", f"%%time\n!ls\n{line}", JOBS)))
    shown = "".join(traceback.format_exception(caught.value))
    assert 'work.ipynb:cell2", line 3' in shown
    assert f"    {line}\n" in shown


def test_a_warning_names_its_cell(book):
    path = book("SERVERS = 1", "import random, time\nrandom.seed(time.time())", JOBS)
    assert any("work.ipynb:cell2, line 2" in x for x in ps.simulate(ps.load_script(path)).warnings)


def test_only_the_code_is_in_the_fingerprint(book):
    def identity(*cells, **rest):
        return interface_of(ps.load_script(book(*cells, **rest))).identity()

    assert identity(JOBS) == identity(JOBS, "", note="Other", outputs=[{"text": "1"}])
    assert identity(JOBS) != identity(JOBS.replace("10", "11"))


@pytest.mark.parametrize(
    ("cell", "said"),
    [
        ("from google.colab import drive", "cell1, line 1: .* only in Colab"),
        ("!pip install absent_library\nimport absent_library", "Install 'absent_library' yourself"),
        ("import procsim as ps\nclass Shop(ps.Model): pass", "move its class to a .py file"),
        ("!ls", "no cell with Python code"),
    ],
)
def test_a_notebook_that_cannot_run_says_what_to_do(book, cell, said):
    with pytest.raises(InputError, match=said):
        wait(models.find(book(cell)))


@pytest.mark.parametrize("text", ["", "<html>", "import simpy", "[]", "{}", '{"cells": [1]}'])
def test_another_file_is_no_notebook(write, text):
    with pytest.raises(InputError, match="not a notebook"):
        models.find(write(text, "work.ipynb"))


def test_another_language_is_refused(book):
    with pytest.raises(InputError, match="runs only Python"):
        ps.load_script(book("x <- 1", kernelspec={"language": "R"}))


def test_a_notebook_runs_on_workers(book, capsys):
    path = book("!ls\nSERVERS = 1", JOBS)
    assert main(["run", path, "--replications", "2", "--workers", "2", "--set", "SERVERS=2"]) == 0
    assert "3.333" in capsys.readouterr().out


@pytest.mark.parametrize("as_written", [False, True])
def test_pip_as_a_library_installs_nothing(book, write, monkeypatch, as_written):
    stand_in = write("def main(args):\n    raise RuntimeError('installed')", "library/pip.py")
    monkeypatch.syspath_prepend(Path(stand_in).parent)
    monkeypatch.setitem(sys.modules, "pip", None)  # so that the real one is back afterwards
    del sys.modules["pip"]
    path = book("if True:\n    import pip\n    pip.main(['install', 'a'])", "SERVERS = 1", JOBS)
    assert wait(ps.load_script(path, as_written=as_written)) == 10
