import enum
import inspect
from dataclasses import dataclass

import pytest

import procsim as ps
from procsim.models import NAMES, find
from procsim.models.bank import Bank
from procsim.models.kinds import interface_of
from procsim.randomness import Uniforms
from tests.support import Built


class Colour(enum.Enum):
    RED = 1
    BLUE = 2


@dataclass(frozen=True)
class Knobs(ps.Model):
    count: int = 1  # how many
    share: float = 0.5
    on: bool = False
    label: str = "x"
    law: ps.Distribution = "exponential(mean=2)"
    limit: int | None = None
    sizes: tuple = (1, 2)
    colour: Colour = Colour.RED


def test_values_are_read_from_text_by_their_type():
    texts = {"count": "3", "share": "1", "on": "True", "label": "7", "law": "4", "limit": "2"}
    model = interface_of(Knobs()).with_values(texts | {"sizes": "[3]", "colour": "BLUE"})
    assert model == Knobs(3, 1.0, True, "7", ps.Constant(4), 2, (3,), Colour.BLUE)
    assert interface_of(Knobs()).flag_comments()["count"] == "how many"


@pytest.mark.parametrize(
    ("model", "change", "message"),
    [
        (Knobs(), {"count": "1.5"}, "count must be a whole number"),
        (Knobs(), {"share": "nan"}, "share must be a number"),
        (Knobs(), {"sizes": "x"}, r"Write it like \(1, 2\)"),
        (find("bank"), {"clerk": 2}, "Did you mean 'clerks'"),
        (find("bank"), {"clerks": "0"}, "clerks must be a whole number, 1 or more"),
        (find("bank"), {"arrival-rate": "inf"}, "arrival_rate must be a finite number above 0"),
        (find("bank"), {"service": "exponential(4)"}, "service: An exponential needs"),
        (find("queue"), {"room": -1}, "room must be a whole number, 0 or more"),
        (find("queue"), {"discipline": "filo"}, "Unknown discipline"),
        (find("second-delay"), {"line": "0"}, "line must be a whole number"),
        (find("inventory"), {"up_to": "-5"}, "up_to must be a finite number above 0"),
    ],
)
def test_a_bad_value_names_its_parameter(model, change, message):
    with pytest.raises(ps.InputError, match=message):
        interface_of(model).with_values(change)


def test_a_users_file_is_found_by_its_path_and_class(tmp_path):
    path = tmp_path / "shop.py"
    path.write_text("import procsim as ps\nclass Shop(ps.Model): pass\nclass Mall(Shop): pass\n")
    assert type(find(f"{path}:Mall")).__name__ == "Mall"
    with pytest.raises(ps.InputError, match="defines 2 models"):
        find(str(path))
    with pytest.raises(ps.InputError, match="Did you mean 'bank'"):
        find("bnak")


@pytest.mark.parametrize("name", NAMES)
def test_a_course_model_reports_its_headline_and_every_stream_can_be_replayed(name):
    model = find(name)
    options = {"engine": "simpy"} | ({"customers": 50} if model.settings.customers else {})
    run = ps.simulate(model, **options)
    assert set(model.headline) <= run.metrics.keys()
    halves = {stream: Uniforms([0.5] * 2000) for stream in run.surplus}
    first, second = (ps.simulate(model, seed=seed, replay=halves, **options) for seed in (1, 2))
    assert first.replayed and first.metrics == pytest.approx(second.metrics, nan_ok=True)


def test_a_parameter_may_have_any_name():
    @dataclass(frozen=True)
    class Named(ps.Model):
        name: str = "x"
        parameters: int = 1

    model = interface_of(Named()).with_values({"parameters": "2"})
    assert (interface_of(model).name, interface_of(model).parameters) == (
        "named",
        {"name": "x", "parameters": 2},
    )


class Undecorated(Bank):
    clerks: int = 5


@dataclass(frozen=True)
class Untyped(Bank):
    clerks = 5


class FiveClerks:
    clerks = 5


@dataclass(frozen=True)
class Mixed(FiveClerks, Bank):
    pass


@dataclass(frozen=True)
class Grandchild(Undecorated):
    tills: int = 1


@pytest.mark.parametrize("kind", [Undecorated, Untyped, Mixed, Grandchild])
def test_a_default_that_would_be_ignored_is_refused(kind):
    with pytest.raises(
        ps.InputError, match=r"clerks = 5 would be ignored.*@dataclass.*clerks: int"
    ):
        kind()


def test_so_are_settings_that_would_be_ignored(monkeypatch):
    @dataclass(frozen=True)
    class Day(ps.Model):
        settings: ps.Settings = Bank.settings

    class Hour(Day):
        settings = ps.Settings(until=60)

    with pytest.raises(ps.InputError, match=r"Hour\.settings = .* would be ignored"):
        Hour()
    with pytest.raises(ps.InputError, match=r"too late to replace sim\.settings"):
        ps.simulate(Built(lambda sim: setattr(sim, "settings", ps.Settings(until=5))), until=9)
    monkeypatch.setattr(Bank, "clerks", 5)
    with pytest.raises(ps.InputError, match=r"Bank\(clerks=\.\.\.\)"):
        Bank()


def test_overrides_that_work_are_left_alone():
    @dataclass(frozen=True, slots=True)
    class Typed(Bank):
        clerks: int = 5

    class Hour(Typed):
        settings = ps.Settings(until=60)

    class PassesItOn(Bank):
        clerks = 5

        def __init__(self):
            super().__init__(clerks=type(self).clerks)

    @dataclass(frozen=True)
    class Inherits(FiveClerks, Bank):
        clerks: int

    assert [kind().clerks for kind in (Typed, Hour, PassesItOn, Inherits)] == [5] * 4
    assert ps.simulate(Hour()).end == 60
    assert list(inspect.signature(Hour).parameters) == ["clerks", "arrival_rate", "service"]


class NoFields(ps.Model):
    tills: int = 1


@dataclass(frozen=True)
class NoType(ps.Model):
    tills = 1


class OneMore(Bank):
    tills: int = 1


@pytest.mark.parametrize("kind", [NoFields, NoType, OneMore])
def test_a_name_that_is_no_field_says_how_to_become_one(kind):
    for call in (lambda: kind(tills=2), lambda: ps.compare(kind(), {"tills": [1, 2]})):
        with pytest.raises(ps.InputError, match=r"@dataclass.*`tills: int = 2`"):
            call()
    with pytest.raises(ps.InputError, match="@dataclass"):
        NoFields(2)
