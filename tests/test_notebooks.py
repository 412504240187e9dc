"""The notebooks run, and their saved outputs are what they give today.

To save fresh outputs, run `python tests/test_notebooks.py [NOTEBOOK ...]`. Then check the prose.
"""

import contextlib
import os
import re
import sys
from pathlib import Path

import nbformat
import pytest
from nbclient import NotebookClient

NOTEBOOKS = sorted((Path(__file__).parents[1] / "notebooks").glob("*.ipynb"))
each_notebook = pytest.mark.parametrize("path", NOTEBOOKS, ids=lambda path: path.stem)


# A kernel takes longer to start and import than most notebooks take to run, so the tests share one.
# These go around each notebook, so that it leaves no variable, file or filter of warnings.
BEFORE = """
import contextlib, tempfile, warnings
stack = get_ipython().around_notebook = contextlib.ExitStack()
stack.enter_context(contextlib.chdir(stack.enter_context(tempfile.TemporaryDirectory())))
stack.enter_context(warnings.catch_warnings())
del contextlib, tempfile, warnings, stack
"""
AFTER = "get_ipython().around_notebook.close(); get_ipython().reset()"


@contextlib.contextmanager
def started_kernel():
    client = NotebookClient(nbformat.v4.new_notebook(), timeout=300, record_timing=False)
    # A backend chosen in the shell would keep the figures out of the notebook.
    with client.setup_kernel(env={x: os.environ[x] for x in os.environ if x != "MPLBACKEND"}):
        yield client


@pytest.fixture(scope="session")
def kernel():
    with started_kernel() as client:
        yield client


def executed(path, kernel):
    def unseen(code):
        cell = nbformat.v4.new_code_cell(code)
        kernel.nb = nbformat.v4.new_notebook(cells=[cell])
        kernel.execute_cell(cell, 0, store_history=False)

    unseen(BEFORE)
    kernel.nb = notebook = nbformat.read(path, as_version=4)
    kernel.reset_execution_trackers()
    try:
        for index, cell in enumerate(notebook.cells):
            kernel.execute_cell(cell, index, execution_count=kernel.code_cells_executed + 1)
    finally:
        unseen(AFTER)
    notebook.metadata.language_info = {"name": "python"}
    for cell in notebook.cells:
        if cell.cell_type == "code":  # a finished progress bar leaves an empty output
            cell.outputs = [x for x in cell.outputs if x.get("data") != {"text/plain": ""}]
    return notebook


def outputs(notebook):
    return [output for cell in notebook.cells for output in cell.get("outputs", [])]


def text(notebook):
    return "\n".join(x.get("text") or x["data"]["text/plain"] for x in outputs(notebook))


def findings(notebook):
    """Every word and number. Only the spacing of tables is left out, which pandas may change."""
    return text(notebook).split()


@pytest.mark.parametrize(
    ("saved", "fresh"),
    [("servers=4", "servers=9"), ("0.5", "-0.5"), ("1.0e-3", "1.0e-5"), ("lower", "higher")],
)
def test_any_changed_finding_is_noticed(saved, fresh):
    def printing(words):
        output = nbformat.v4.new_output("stream", text=words)
        return nbformat.v4.new_notebook(cells=[nbformat.v4.new_code_cell(outputs=[output])])

    assert findings(printing(saved)) != findings(printing(fresh))


def test_there_are_ten_lessons():
    assert sorted(int(path.name.partition("-")[0]) for path in NOTEBOOKS) == list(range(1, 11))


@each_notebook
def test_a_notebook_gives_its_saved_numbers_without_warnings(path, kernel):
    fresh = executed(path, kernel)
    assert not re.search(r"\w+Warning: ", text(fresh))
    assert findings(fresh) == findings(nbformat.read(path, as_version=4)), __doc__


@each_notebook
def test_a_saved_notebook_reads_well_unopened(path):
    saved = nbformat.read(path, as_version=4)
    counts = [cell.execution_count for cell in saved.cells if cell.cell_type == "code"]
    assert counts == list(range(1, len(counts) + 1))
    assert any("image/png" in output.get("data", {}) for output in outputs(saved))
    assert not any(output.get("name") == "stderr" for output in outputs(saved))
    assert path.stat().st_size < 300_000


if __name__ == "__main__":
    for notebook_path in sys.argv[1:] or NOTEBOOKS:
        with started_kernel() as new_kernel:
            nbformat.write(executed(notebook_path, new_kernel), notebook_path)
