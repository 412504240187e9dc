"""What the tests and the examples in docstrings share."""

import sys

import pytest


@pytest.fixture(autouse=True)
def close_figures():
    """An example leaves its figure open, and matplotlib warns once there are twenty."""
    yield
    if pyplot := sys.modules.get("matplotlib.pyplot"):
        pyplot.close("all")


@pytest.fixture(autouse=True)
def no_workers_unasked(request, monkeypatch):
    """Other tests already fill the cores, so starting workers would only cost their imports."""
    if request.path.name != "test_workers.py":
        monkeypatch.setattr("procsim.analysis.execution.workers.WORTH_STARTING", float("inf"))
