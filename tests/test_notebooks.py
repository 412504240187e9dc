"""The notebooks run, and their saved outputs are what they give today.

To save fresh outputs, run this file: `python tests/test_notebooks.py`. Then check their prose.
"""

import os
import re
import tempfile
from pathlib import Path

import nbformat
import pytest
from nbclient import NotebookClient

NOTEBOOKS = sorted((Path(__file__).parents[1] / "notebooks").glob("*.ipynb"))
each_notebook = pytest.mark.parametrize("path", NOTEBOOKS, ids=lambda path: path.stem)


def executed(path):
    notebook = nbformat.read(path, as_version=4)
    with tempfile.TemporaryDirectory() as folder:
        resources = {"metadata": {"path": folder}}
        client = NotebookClient(notebook, timeout=300, record_timing=False, resources=resources)
        # A backend chosen in the shell would keep the figures out of the notebook.
        client.execute(env={key: os.environ[key] for key in os.environ if key != "MPLBACKEND"})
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


def test_there_are_nine_lessons():
    assert [path.name[0] for path in NOTEBOOKS] == list("123456789")


@each_notebook
def test_a_notebook_gives_its_saved_numbers_without_warnings(path):
    fresh = executed(path)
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
    for notebook_path in NOTEBOOKS:
        nbformat.write(executed(notebook_path), notebook_path)
