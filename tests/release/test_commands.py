"""Each command keeps its released flags, its JSON keys, and the numbers that a seed gave."""

import pytest

from tests.release import pins, probes

FLAGS, COMMANDS = pins.read("flags"), pins.read("commands")


@pytest.mark.parametrize(("release", "command"), pins.each(FLAGS))
def test_a_command_keeps_its_flags(release, command):
    assert set(FLAGS[release][command]) - set(probes.flags(command)) == set()


@pytest.mark.parametrize(("release", "command"), pins.each(COMMANDS))
def test_a_command_gives_its_released_json(release, command):
    pinned = COMMANDS[release][command]
    assert list(pins.departures(pinned, probes.json_of(command), f"{release}/{command}")) == []
