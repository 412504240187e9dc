import os
import shutil
from pathlib import Path

import numpy as np
import pytest
from matplotlib.figure import Figure

from procsim.models.file import parse_model
from procsim.report.page import write_report
from tests.report.pages import Page


@pytest.fixture
def ax():
    return Figure(layout="constrained").subplots()


@pytest.fixture(scope="session")
def model():
    """Makes a model of one source and one station from their keys."""

    def make(source, station, run="until = 100", name="desk", top=""):
        text = f"{top}\n[run]\n{run}\n[sources.people]\nroute = '{name}'\n{source}\n"
        return parse_model(f"{text}[stations.'{name}']\n{station}", "test")

    return make


@pytest.fixture(scope="session")
def drawn():
    """Finds the line or the shape whose label starts with some words."""

    def find(ax, words):
        (found,) = (x for x in (*ax.lines, *ax.collections) if x.get_label().startswith(words))
        return found

    return find


@pytest.fixture(scope="session")
def area():
    """Measures a filled shape from its outline."""

    def measure(shape):
        x, y = shape.get_paths()[0].vertices.T
        return abs(np.sum((x - np.roll(x, 1)) * (y + np.roll(y, 1)))) / 2

    return measure


@pytest.fixture
def report(tmp_path):
    def write(result, command=None):
        write_report(result, tmp_path / "report.html", command)
        page = Page(tmp_path / "report.html")
        page.check_that_it_stands_alone()
        return page

    return write


@pytest.fixture
def unrendered(monkeypatch):
    """A report's plots are made, but not laid out and rendered, which is most of its time."""
    monkeypatch.setattr(Figure, "savefig", lambda _, file, format: file.write("</defs></svg>"))


@pytest.fixture(scope="module")
def tab():
    """A page of Chromium. Without one the test is skipped, or in CI it fails."""
    api = pytest.importorskip("playwright.sync_api", reason="no browser: pip install playwright")
    with api.sync_playwright() as playwright:
        own = Path(playwright.chromium.executable_path).exists()
        if not (own or shutil.which("chromium")):
            give_up = pytest.fail if os.environ.get("NEEDS_BROWSER") else pytest.skip
            give_up("no browser: run `playwright install chromium`")
        browser = playwright.chromium.launch(
            executable_path=None if own else shutil.which("chromium")
        )
        yield browser.new_page(viewport={"width": 1200, "height": 800})
        browser.close()
