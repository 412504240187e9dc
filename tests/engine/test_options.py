import dataclasses
import inspect

import pytest

import procsim as ps
from procsim.analysis.storage import fingerprint
from procsim.analysis.study_options import ReplicationOptions
from procsim.cli.flags import given, with_flags
from procsim.engine.options import declared, option
from procsim.engine.spec import RunOptions
from procsim.errors import positive
from procsim.models.bank import Bank
from tests.support import simulator_for


@dataclasses.dataclass(frozen=True, kw_only=True)
class Later(ps.Settings):
    pace: float = option(1.0, "A new option.", "P", check=positive)


def test_a_new_option_is_checked_and_gets_a_flag():
    @dataclasses.dataclass
    @with_flags(Later)
    class Flags:
        pass

    assert given(Flags(pace=2, until=5), Later) == {"pace": 2, "until": 5}
    with pytest.raises(ps.InputError, match="pace must be"):
        Later(pace=0)


def test_a_study_saved_before_an_option_existed_had_its_default(monkeypatch):
    def identity(settings):
        spec = dataclasses.replace(simulator_for(Bank()), settings=settings)
        return fingerprint.fingerprint(spec, ReplicationOptions(), 0)

    saved = identity(ps.Settings())
    monkeypatch.setattr(fingerprint, "Settings", Later)
    assert fingerprint.difference(saved, identity(Later(max_visits=9))) is None
    assert fingerprint.difference(saved, identity(Later(pace=2))) == "pace was 1.0, and is now 2.0"


@pytest.mark.parametrize("name", ["simulate", "trace", "replicate", "compare", "size", "validate"])
def test_a_signature_shows_every_run_option(name):
    shown = inspect.signature(getattr(ps, name)).parameters
    assert declared(ps.Settings, RunOptions).keys() <= shown.keys()


@pytest.mark.parametrize("ask", [ps.simulate, ps.replicate])
def test_a_parameter_given_as_an_option(ask):
    with pytest.raises(ps.InputError, match=r"Unknown option 'clerks'.*Model\(clerks=4\)"):
        ask(Bank(), clerks=4)
