"""Digests of values and code that are the same in every process."""

import collections
import dataclasses
import dis
import functools
import hashlib
import inspect
import itertools
from collections.abc import Iterator, Mapping
from types import CodeType, FunctionType, MethodType, ModuleType

import numpy as np
import pandas as pd

_ADDING = {"append", "appendleft", "extend", "add"}
# What a fingerprint holds in another form, and what Python keeps in a class for itself.
_NOT_CONSTANTS = {"settings", "headline", "_abc_impl"}


def digest(text: str) -> str:
    """Sixteen letters that stand for the text."""
    return hashlib.sha256(text.encode(errors="replace")).hexdigest()[:16]


def outline(value: object) -> str:
    """A value in words, and code with the plain constants that it names.

    Saved journals hold these words, so they must not change. Add to `whole` instead.
    """
    return " ".join(_spell(value, set()))


def whole(value: object, module: str) -> str:
    """A digest of all that a value holds, following the classes and functions of this module.

    A variable that this code assigns or appends to is left out: it is an output, not a constant.
    """
    speller = _Speller(module)
    speller.digest(value)  # the first pass finds those variables
    return speller.digest(value)


class _Speller:
    def __init__(self, module: str) -> None:
        self._module = module
        self._outputs: set[str] = set()

    def digest(self, value: object) -> str:
        return digest(" ".join(self._words(value, {})))

    def _words(self, value: object, seen: dict[int, object]) -> Iterator[str]:
        if isinstance(value, set | frozenset):
            yield from sorted(map(self.digest, value))
        elif id(value) in seen:
            yield getattr(value, "__qualname__", "itself")
        elif (parts := self._parts(value)) is None:
            yield value.__qualname__ if isinstance(value, type | FunctionType) else _text(value)
        else:
            seen[id(value)] = value
            yield "("
            for part in parts:
                yield from self._words(part, seen)
            yield ")"
            if not isinstance(value, type | FunctionType):  # data that is shared counts each time
                del seen[id(value)]

    def _parts(self, value: object) -> list[object] | None:
        """What a value is made of, or None if its name or its text says it all."""
        match value:
            case Mapping():
                return list(value.items())
            case list() | tuple() | collections.deque():
                return list(value)
            case np.ndarray():  # the text of a large array or frame leaves out its middle
                return [value.tolist()]
            case pd.DataFrame() | pd.Series():
                return [*map(list, value.axes), value.to_numpy()]
            case CodeType():
                return [value.co_code, value.co_names, value.co_consts]
            case functools.partial():
                return [value.func, value.args, value.keywords]
            case property():
                return [value.fget]
            case functools.cached_property():
                return [value.func]
            case MethodType() | staticmethod() | classmethod():
                return [value.__func__]
            case ModuleType():
                return [value.__name__]
        if getattr(value, "__module__", None) != self._module:
            return None
        if isinstance(value, type):
            return [value.__qualname__, *self._members(value)]
        if isinstance(value, FunctionType):
            return [value.__code__, value.__defaults__, value.__kwdefaults__, *self._used(value)]
        if wrapped := getattr(value, "__wrapped__", None):  # as by functools.cache
            return [wrapped]
        return [type(value), *self._constants(getattr(value, "__dict__", {}))]

    def _members(self, kind: type) -> Iterator[object]:
        for owner in (owner for owner in kind.__mro__ if owner.__module__ == self._module):
            yield from self._constants(vars(owner))
            if not dataclasses.is_dataclass(owner):  # whose __init__ is not the user's
                yield vars(owner).get("__init__")
            yield [vars(owner).get(name) for name in ("__post_init__", "__call__")]

    def _constants(self, attributes: Mapping[str, object]) -> list[object]:
        left_out = self._outputs | _NOT_CONSTANTS
        return [
            item for item in attributes.items() if item[0] not in left_out and item[0][:2] != "__"
        ]

    def _used(self, function: FunctionType) -> list[object]:
        """The outer variables that a function reads."""
        outer = function.__globals__ | dict(inspect.getclosurevars(function).nonlocals)
        free, reads = function.__code__.co_freevars, []
        for code in _nested(function.__code__):
            sets_up = code.co_name in ("__init__", "__post_init__")
            for step, following in itertools.pairwise(dis.get_instructions(code)):
                kind, name = step.opname, step.argval
                if kind in ("LOAD_GLOBAL", "LOAD_NAME") or (kind == "LOAD_DEREF" and name in free):
                    reads.append(name)
                stores = kind == "STORE_GLOBAL" or (kind == "STORE_ATTR" and not sets_up)
                adds = (
                    following.opname in ("LOAD_ATTR", "LOAD_METHOD") and following.argval in _ADDING
                )
                if stores or (adds and kind in ("LOAD_GLOBAL", "LOAD_DEREF", "LOAD_ATTR")):
                    self._outputs.add(name)
        return [outer.get(name) for name in dict.fromkeys(reads) if name not in self._outputs]


def _nested(code: CodeType) -> Iterator[CodeType]:
    yield code
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _nested(constant)


def _text(value: object) -> str:
    return type(value).__name__ if " at 0x" in (text := repr(value)) else text


def _spell(value: object, seen: set[int]) -> Iterator[str]:
    if isinstance(value, type | FunctionType):
        yield value.__qualname__
        if id(value) not in seen:
            seen.add(id(value))
            yield from _spell(_contents(value), seen)
    elif isinstance(value, CodeType):
        yield from _spell([value.co_code.hex(), value.co_names, value.co_consts], seen)
    elif isinstance(value, Mapping):
        yield from _spell(list(value.items()), seen)
    elif isinstance(value, set | frozenset):
        yield from sorted(map(repr, value))
    elif isinstance(value, list | tuple | np.ndarray):
        for item in value:
            yield from _spell(item, seen)
    else:
        yield _text(value)


def _contents(value: type | FunctionType) -> list[object]:
    """A class's methods, or a function's code with the constants and neighbours that it uses."""
    if isinstance(value, type):
        own = [kind for kind in value.__mro__ if kind.__module__ == value.__module__]
        members = [item for kind in own for item in vars(kind).items()]
        return [m for name, m in members if inspect.isfunction(m) and name[:2] != "__"]
    names = (name for code in _nested(value.__code__) for name in code.co_names)
    used: list[object] = [value.__globals__.get(name) for name in names]
    used += inspect.getclosurevars(value).nonlocals.values()
    return [value.__code__, value.__defaults__] + [
        item
        for item in used
        if isinstance(item, str | int | float | tuple | dict)
        or (callable(item) and getattr(item, "__module__", None) == value.__module__)
        or hasattr(item, "ppf")
    ]
