"""The base of all models, and how their parameters are read and changed.

`model_name`, `parameters`, `parameter_name` and `with_values` are functions and not methods, so
that every name stays free for a model's own parameters. As written here they serve a dataclass.
Another kind of model registers its own four, as `procsim.network.file` does.
"""

import dataclasses
import inspect
import re
from collections.abc import Mapping
from functools import singledispatch
from types import MethodType
from typing import ClassVar, Self

from procsim.engine.parameter_types import (
    check_defaults,
    checked,
    parameter_types,
    parsed,
    refuse_constant,
)
from procsim.engine.settings import Settings
from procsim.engine.simulation import Simulation
from procsim.errors import InputError, one_of


class _InitSignature:
    """Shows a model's parameters to `help` and notebooks, which would show those of `__new__`."""

    def __get__(self, model: object, kind: type) -> inspect.Signature:
        make = kind.__init__  # type: ignore[misc]
        if make is object.__init__:
            return inspect.Signature()
        return inspect.signature(MethodType(make, kind))


class Model:
    """The base of a model. Derive a frozen dataclass from it, and write its `build`.

    The fields are the model's parameters, and its flags on the command line. Give each a type and
    a default. A distribution may also be given as text, or as a number for a constant.

    Attributes:
        settings: The default way to run it.
        headline: The metrics to show first. If it is empty, procsim chooses.

    >>> from dataclasses import dataclass
    >>> import procsim as ps
    >>> from procsim.processes import arrivals
    >>> @dataclass(frozen=True)
    ... class Shop(ps.Model):
    ...     tills: int = 1
    ...     settings = ps.Settings(customers=3)
    ...
    ...     def build(self, sim):
    ...         tills = ps.Station(sim, self.tills, name="tills")
    ...
    ...         def shopper():
    ...             yield tills.serve(5)
    ...
    ...         sim.process(arrivals(sim, sim.stream("gap", 4), shopper))
    >>> ps.simulate(Shop(tills=2)).metrics["tills.wait_max"]
    0.0
    """

    settings: ClassVar[Settings] = Settings()
    headline: ClassVar[tuple[str, ...]] = ()

    __signature__ = _InitSignature()

    def __new__(cls, *values: object, **named: object) -> Self:
        # Not in `__post_init__`, which a class without `@dataclass` never calls.
        check_defaults(cls)
        for name in named:
            refuse_constant(cls, name)
        if (values or named) and cls.__init__ is object.__init__:
            raise InputError(
                f"{cls.__name__} has no parameters. Put @dataclass(frozen=True) above the class, "
                "and give each parameter a type and a default, as in `servers: int = 2`."
            )
        return super().__new__(cls)

    def build(self, sim: Simulation) -> None:
        """Make the stations and streams, and start the processes. Do not run them.

        Args:
            sim: A new simulation. There is one for each replication.
        """
        raise InputError(f"{type(self).__name__} needs a method build(self, sim).")

    def __post_init__(self) -> None:
        for name, hint in parameter_types(type(self)).items():
            object.__setattr__(self, name, checked(name, getattr(self, name), hint))


@singledispatch
def model_name(model: Model) -> str:
    """The model's name in results: "loading-dock" for a class `LoadingDock`."""
    return re.sub(r"(?<=[a-z0-9])(?=[A-Z])", "-", type(model).__name__).lower()


@singledispatch
def parameters(model: Model) -> dict[str, object]:
    """The value of each of the model's parameters, by name."""
    return fields(model)


@singledispatch
def parameter_name(model: Model, name: str) -> str:
    """A name as a user wrote it, spelled as in `parameters`. An unknown one is an `InputError`."""
    name = name.replace("-", "_")
    refuse_constant(type(model), name)
    return one_of("parameter", name, parameter_types(type(model)))


@singledispatch
def with_values(model: Model, changes: Mapping[str, object]) -> Model:
    """The model with other values, each given as itself or as its text. `model` stays as it is."""
    hints = parameter_types(type(model))
    values = {
        (key := parameter_name(model, name)): parsed(key, value, hints[key], getattr(model, key))
        for name, value in changes.items()
    }
    return dataclasses.replace(model, **values) if values else model  # type: ignore[type-var]


def fields(model: Model) -> dict[str, object]:
    """The parameters that are flags, with their values. A model file has none."""
    return {name: getattr(model, name) for name in parameter_types(type(model))}


def value_of(model: Model, name: str) -> object:
    """The value of one parameter, or of a whole table of a model file. None if it is left out."""
    values, key = parameters(model), parameter_name(model, name)
    inside = {k[len(key) + 1 :]: value for k, value in values.items() if k.startswith(f"{key}.")}
    return values.get(key, inside or None)


def describe(model: Model) -> list[tuple[str, object, str]]:
    """Each field with its value, and the comment that follows it in the source."""
    comments: dict[str, str] = {}
    for owner in reversed(type(model).__mro__):
        try:
            source = inspect.getsource(owner)
        except (OSError, TypeError):
            continue
        comments |= dict(re.findall(r"^    (\w+): .*?  # (.*)$", source, re.MULTILINE))
    return [(name, value, comments.get(name, "")) for name, value in fields(model).items()]
