"""Declares an option once, as a field of a dataclass.

Its keyword, its flag, its check and its place in a study's fingerprint all follow from that field.
"""

import dataclasses
import inspect
from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, TypeVar, cast

from procsim.errors import InputError, brief, unknown

if TYPE_CHECKING:
    from _typeshed import DataclassInstance

T = TypeVar("T")
F = TypeVar("F", bound=Callable[..., object])

Check = Callable[[str, object], object]  # from a name and a value to the value to keep


@dataclass(frozen=True)
class Option:
    """What is known of an option, besides the name, type and default of its field."""

    help: str
    metavar: str | None
    check: Check | None
    group: str | None
    flag_type: type | None
    changes_results: bool


def option(
    default: T,
    help: str,
    metavar: str | None = None,
    *,
    check: Check | None = None,
    group: str | None = "Each run",
    flag_type: type | None = None,
    changes_results: bool = True,
) -> T:
    """Make a dataclass field an option.

    default: what procsim did before the option existed, so that old result folders resume.
    help, metavar: the text of its flag, and the word that stands for its value there.
    check: takes the name and a value. Returns the value to keep, or raises InputError.
    group: the box of `--help` that shows the flag. With None, no flag is made.
    flag_type: what the flag reads, where that is not the type of the field.
    changes_results: False if no replication's numbers depend on it. It may then change when a
        study is resumed.
    """
    metadata = {"option": Option(help, metavar, check, group, flag_type, changes_results)}
    if isinstance(default, dict):
        return cast(T, dataclasses.field(default_factory=default.copy, metadata=metadata))
    return dataclasses.field(default=default, metadata=metadata)


def declared(*classes: "type[DataclassInstance]") -> dict[str, Option]:
    """The options of these classes, by name."""
    fields = (field for kind in classes for field in dataclasses.fields(kind))
    return {field.name: field.metadata["option"] for field in fields if "option" in field.metadata}


def check_options(holder: "DataclassInstance") -> None:
    """Check each option of a new dataclass, and keep the checked values.

    An option whose default is None may be None.
    """
    for name, one in declared(type(holder)).items():
        value = getattr(holder, name)
        if one.check and not (value is None and getattr(type(holder), name, True) is None):
            object.__setattr__(holder, name, one.check(name, value))


def check_keywords(keywords: Mapping[str, object], known: Collection[str]) -> None:
    """Refuse a keyword that is no option. It is often meant for the model."""
    for name, value in keywords.items():
        if name not in known:
            raise InputError(
                f"{unknown('option', name, known)} If it is a parameter, give it to the model's "
                f"class, as in MyModel({name}={brief(value)})."
            )


def deciding(holder: "DataclassInstance") -> dict[str, object]:
    """The values of those options that a replication's numbers depend on."""
    options = declared(type(holder))
    return {name: getattr(holder, name) for name, one in options.items() if one.changes_results}


def takes(**defaults: object) -> Callable[[F], F]:
    """Show these keywords in place of a function's `**options`, to `help` and to notebooks."""

    def decorate(function: F) -> F:
        signature = inspect.signature(function)
        own = [one for one in signature.parameters.values() if one.kind is not one.VAR_KEYWORD]
        keywords = [
            inspect.Parameter(name, inspect.Parameter.KEYWORD_ONLY, default=default)
            for name, default in defaults.items()
            if name not in signature.parameters
        ]
        vars(function)["__signature__"] = signature.replace(parameters=own + keywords)
        return function

    return decorate
