"""The base of all models."""

import inspect
from types import MethodType
from typing import Any, ClassVar, Self

from procsim.engine.parameter_types import check_defaults, checked, parameter_types, refuse_constant
from procsim.engine.settings import Settings
from procsim.engine.simulation import Simulation
from procsim.errors import InputError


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


def _interface(model: Model) -> Any:
    from procsim.models.kinds import interface_of

    return interface_of(model)


def model_name(model: Model) -> Any:
    """Short for `interface_of(model).name`."""
    return _interface(model).name


def parameters(model: Model) -> Any:
    """Short for `interface_of(model).parameters`."""
    return _interface(model).parameters


def parameter_name(model: Model, name: str) -> Any:
    """Short for `interface_of(model).parameter_name`."""
    return _interface(model).parameter_name(name)


def with_values(model: Model, changes: object) -> Any:
    """Short for `interface_of(model).with_values`."""
    return _interface(model).with_values(changes)


def value_of(model: Model, name: str) -> Any:
    """Short for `interface_of(model).value`."""
    return _interface(model).value(name)
