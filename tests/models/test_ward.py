"""The README's ward gives an answer that makes sense, with no warning."""

import json

import pytest

from procsim.cli import main
from procsim.models import data_folder

NEEDED = (5 * 5 + 2 * 2) / 7 * (0.8 * 3 + 0.2 * 12)  # beds, by Little's law


def test_each_option_fills_as_many_beds_as_its_patients_need(monkeypatch, capsys):
    monkeypatch.chdir(data_folder())
    command = "compare ward.toml --scenarios ward_options.csv --metric system.number_mean"
    assert main([*command.split(), "--workers", "1", "--json"]) == 0
    found = json.loads(capsys.readouterr().out)
    assert not found["warnings"]
    for scenario, scale in zip(found["scenarios"], [1, 1, 1, 0.9, 1.1], strict=True):
        present = scenario["metrics"]["system.number_mean"]
        allowed = 2 * present["half_width"]  # four standard errors
        assert present["mean"] == pytest.approx(NEEDED * scale, abs=allowed)
        assert allowed < 0.05 * NEEDED
