"""Each command keeps its released flags, its JSON keys, and the numbers that a seed gave."""

import pytest

from tests.release import pins, probes

FLAGS, COMMANDS = pins.read("flags"), pins.read("commands")


@pytest.mark.parametrize("command", FLAGS)
def test_a_command_keeps_its_flags(command):
    assert set(FLAGS[command]) - set(probes.flags(command)) == set()


@pytest.mark.parametrize("command", COMMANDS)
def test_a_command_gives_its_released_json(command):
    assert list(pins.departures(COMMANDS[command], probes.json_of(command), command)) == []
