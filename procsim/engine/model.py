"""The base of all models, whose fields are checked and read from text by their declared types."""

import ast
import dataclasses
import enum
import inspect
import math
import types
import typing
from types import MethodType
from typing import Annotated, ClassVar, Literal, Self

from procsim.engine.settings import Settings
from procsim.engine.simulation import Simulation
from procsim.errors import InputError, at, brief, one_of
from procsim.randomness import Distribution, distribution


def parameter_types(model: type) -> dict[str, object]:
    """The type of each parameter. Where it cannot be resolved, that of its default."""
    if not dataclasses.is_dataclass(model):
        return {}
    try:
        hints = typing.get_type_hints(model, include_extras=True)
    except (NameError, TypeError, AttributeError):
        hints = {}
    return {
        field.name: hints.get(field.name) or type(field.default)
        for field in dataclasses.fields(model)
        if field.init and field.name not in ("settings", "headline")
    }


def check_defaults(model: type) -> None:
    """Refuse a value in a class that its instances would never get.

    A dataclass keeps its defaults in its `__init__`. Only `@dataclass` puts a new one there, and
    only for a name that has a type.
    """
    for field in dataclasses.fields(model) if dataclasses.is_dataclass(model) else ():
        for owner in model.__mro__:
            own, name = vars(owner), field.name
            is_dataclass = "__dataclass_fields__" in own
            if "__init__" in own and not is_dataclass:  # which may pass the value on
                break
            if field.init and name in own and _differs(own[name], field.default):
                raise InputError(
                    f"{owner.__name__}.{name} = {brief(own[name])} would be ignored. To change a "
                    f"default, put @dataclass(frozen=True) above the class, and give {name} its "
                    f"type there, as in `{name}: {type(own[name]).__name__} = ...`. Or give the "
                    f"value in the call, as in {model.__name__}({name}=...)."
                )
            if is_dataclass and name in inspect.get_annotations(owner):
                break


def _differs(value: object, default: object) -> bool:
    """By their texts, since `==` fails for arrays. A slot or a property is no value."""
    return not (value is default or inspect.isdatadescriptor(value) or repr(value) == repr(default))


def refuse_constant(model: type, name: str) -> None:
    """Say how to make a parameter of a name that the class has, and that no call can set."""
    if name in getattr(model, "__dataclass_fields__", ()) or name in ("settings", "headline"):
        return
    if not any(name in vars(one) or name in inspect.get_annotations(one) for one in model.__mro__):
        return
    maker = next(one for one in model.__mro__ if "__init__" in vars(one))
    taken = inspect.signature(vars(maker)["__init__"]).parameters
    takes_any = maker is not object and any(one.kind is one.VAR_KEYWORD for one in taken.values())
    if not (takes_any or name in taken):
        raise InputError(
            f"{name} is not a parameter of {model.__name__}. To make it one, put "
            f"@dataclass(frozen=True) above the class, and give {name} a type, as in "
            f"`{name}: int = 2`."
        )


def _alternatives(hint: object) -> list[object]:
    """The alternatives of a type, with nothing wrapped around them."""
    if typing.get_origin(hint) is Annotated:
        return _alternatives(typing.get_args(hint)[0])
    if typing.get_origin(hint) in (typing.Union, types.UnionType):
        return [one for part in typing.get_args(hint) for one in _alternatives(part)]
    return [hint]


def _is_distribution(one: object) -> bool:
    return isinstance(one, type) and issubclass(one, Distribution)


def checked(name: str, value: object, hint: object) -> object:
    """The value as the model will hold it, or an `InputError` if the type `hint` refuses it.

    The functions in `Annotated[float, check]` are run as `check(name, value)`.
    """
    alternatives = _alternatives(hint)
    if value is None and type(None) in alternatives:
        return None
    if any(map(_is_distribution, alternatives)):
        with at(name):
            return distribution(value)
    if typing.get_origin(hint) is Literal:
        return one_of(name, value, typing.get_args(hint))  # type: ignore[arg-type]
    for part in (hint, *typing.get_args(hint)):  # the check may be inside an optional type
        for check in filter(inspect.isfunction, getattr(part, "__metadata__", ())):
            value = check(name, value)
    if isinstance(value, float) and math.isnan(value):
        raise InputError(f"{name} must be a number, not nan.")
    return value


def parsed(name: str, value: object, hint: object, current: object) -> object:
    """Text as a value of the type `hint`, or else of the `current` value's. Other values stay."""
    if not isinstance(value, str):
        return value
    alternatives, word = _alternatives(hint), value.strip().lower()
    if word == "none" and type(None) in alternatives:
        return None
    if str in alternatives or any(map(_is_distribution, alternatives)):
        return value
    if typing.get_origin(hint) is Literal:
        return next((choice for choice in typing.get_args(hint) if str(choice) == value), value)
    if bool in alternatives:
        return one_of(f"value for {name}", word, ("true", "false")) == "true"
    if int in alternatives or float in alternatives:
        try:
            number = float(word)
        except ValueError:
            raise InputError(f"{name} must be a number, not {brief(value)}.") from None
        if number.is_integer() and int in alternatives:
            return int(number)
        if float in alternatives or number == math.inf:
            return number
        raise InputError(f"{name} must be a whole number, not {brief(value)}.")
    if isinstance(current, Distribution):
        return distribution(value)
    try:
        literal = ast.literal_eval(value.strip())
    except (SyntaxError, ValueError, TypeError, RecursionError, MemoryError):
        literal = value
    if isinstance(current, enum.Enum):
        return type(current)[one_of(name, value, type(current).__members__)]
    if isinstance(current, tuple) and isinstance(literal, list):
        return tuple(literal)
    if current is not None and not isinstance(literal, type(current)):
        raise InputError(f"Cannot read {brief(value)} as {name}. Write it like {brief(current)}.")
    return literal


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
