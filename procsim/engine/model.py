"""The base of all models, and how their parameters are read and changed."""

import ast
import dataclasses
import enum
import inspect
import math
import re
import types
import typing
from collections.abc import Mapping
from typing import Annotated, Any, ClassVar, Literal, Self

from procsim.engine.settings import Settings
from procsim.engine.simulation import Simulation
from procsim.errors import InputError, at, brief, one_of
from procsim.randomness import Distribution, distribution


class Model:
    """Derive a frozen dataclass from this. Its fields are the parameters, and the flags.

    `settings` holds the default way to run it, and `headline` the metrics to show first.
    """

    settings: ClassVar[Settings] = Settings()
    headline: ClassVar[tuple[str, ...]] = ()

    def build(self, sim: Simulation) -> None:
        """Make the stations and streams, and start the processes."""
        raise InputError(f"{type(self).__name__} needs a method build(self, sim).")

    def __post_init__(self) -> None:
        for name, hint in _hints(type(self)).items():
            object.__setattr__(self, name, _checked(name, getattr(self, name), hint))

    def _name(self) -> str:
        return re.sub(r"(?<=[a-z0-9])(?=[A-Z])", "-", type(self).__name__).lower()

    def _parameters(self) -> dict[str, Any]:
        return fields(self)

    def _key(self, name: str) -> str:
        return one_of("parameter", name.replace("-", "_"), _hints(type(self)))

    def _with(self, changes: Mapping[str, Any]) -> Self:
        hints = _hints(type(self))
        values = {
            (key := self._key(name)): _parsed(key, value, hints[key], getattr(self, key))
            for name, value in changes.items()
        }
        return dataclasses.replace(self, **values) if values else self  # type: ignore[type-var]


def model_name(model: Model) -> str:
    return model._name()


def parameters(model: Model) -> dict[str, Any]:
    return model._parameters()


def fields(model: Model) -> dict[str, Any]:
    """The parameters that are flags. A model file has none."""
    return {name: getattr(model, name) for name in _hints(type(model))}


def value_of(model: Model, name: str) -> Any:
    return model._parameters().get(model._key(name))


def with_values(model: Model, changes: Mapping[str, Any]) -> Model:
    """A copy with other values, each given as itself or as its text."""
    return model._with(changes)


def describe(model: Model) -> list[tuple[str, Any, str]]:
    """Each field with its value, and the comment that follows it in the source."""
    comments: dict[str, str] = {}
    for owner in reversed(type(model).__mro__):
        try:
            source = inspect.getsource(owner)
        except (OSError, TypeError):
            continue
        comments |= dict(re.findall(r"^    (\w+): .*?  # (.*)$", source, re.MULTILINE))
    return [(name, value, comments.get(name, "")) for name, value in fields(model).items()]


def _hints(model: type) -> dict[str, Any]:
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


def _kinds(hint: Any) -> list[Any]:
    """The alternatives of a type, with nothing wrapped around them."""
    if typing.get_origin(hint) is Annotated:
        return _kinds(typing.get_args(hint)[0])
    if typing.get_origin(hint) in (typing.Union, types.UnionType):
        return [kind for part in typing.get_args(hint) for kind in _kinds(part)]
    return [hint]


def _is_distribution(kind: Any) -> bool:
    return isinstance(kind, type) and issubclass(kind, Distribution)


def _checked(name: str, value: Any, hint: Any) -> Any:
    kinds = _kinds(hint)
    if value is None and type(None) in kinds:
        return None
    if any(map(_is_distribution, kinds)):
        with at(name):
            return distribution(value)
    if typing.get_origin(hint) is Literal:
        return one_of(name, value, typing.get_args(hint))
    for part in (hint, *typing.get_args(hint)):  # the check may be inside an optional type
        for check in filter(inspect.isfunction, getattr(part, "__metadata__", ())):
            value = check(name, value)
    if isinstance(value, float) and math.isnan(value):
        raise InputError(f"{name} must be a number, not nan.")
    return value


def _parsed(name: str, value: Any, hint: Any, current: Any) -> Any:
    if not isinstance(value, str):
        return value
    kinds, word = _kinds(hint), value.strip().lower()
    if word == "none" and type(None) in kinds:
        return None
    if str in kinds or any(map(_is_distribution, kinds)):
        return value
    if typing.get_origin(hint) is Literal:
        return next((choice for choice in typing.get_args(hint) if str(choice) == value), value)
    if bool in kinds:
        return one_of(f"value for {name}", word, ("true", "false")) == "true"
    if int in kinds or float in kinds:
        try:
            number = float(word)
        except ValueError:
            raise InputError(f"{name} must be a number, not {brief(value)}.") from None
        if number.is_integer() and int in kinds:
            return int(number)
        if float in kinds or number == math.inf:
            return number
        raise InputError(f"{name} must be a whole number, not {brief(value)}.")
    if isinstance(current, Distribution):
        return distribution(value)
    try:
        parsed = ast.literal_eval(value.strip())
    except (SyntaxError, ValueError, TypeError, RecursionError, MemoryError):
        parsed = value
    if isinstance(current, enum.Enum):
        return type(current)[one_of(name, value, type(current).__members__)]
    if isinstance(current, tuple) and isinstance(parsed, list):
        return tuple(parsed)
    if current is not None and not isinstance(parsed, type(current)):
        raise InputError(f"Cannot read {brief(value)} as {name}. Write it like {brief(current)}.")
    return parsed
