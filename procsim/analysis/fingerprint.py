"""Everything that a replication's numbers depend on, to tell one study from another."""

import dataclasses
import hashlib
import inspect
import json
import sys
from collections.abc import Iterator, Mapping
from pathlib import Path
from types import CodeType, FunctionType
from typing import Any

import numpy as np

from procsim.analysis.task import Task
from procsim.engine.model import model_name, parameters
from procsim.text import json_ready


def fingerprint(task: Task) -> dict[str, Any]:
    job = task.job
    settings = dataclasses.asdict(job.settings)
    del settings["replications"], settings["max_visits"]  # they change no replication
    parts = {
        "model": model_name(job.model),
        **{f"parameter {name}": value for name, value in parameters(job.model).items()},
        "seed": job.seed,
        **settings,
        "engine": job.engine,
        **{name: getattr(task, name) for name in ("antithetic", "controls", "records", "first")},
        "replay": job.replay,
        "start": job.start,
        "stop": job.stop,
    }
    return {name: _short(value) for name, value in parts.items()} | {"code": _code(job.model)}


def _short(value: object) -> object:
    if value is None or isinstance(value, str | int | float):
        text = json.dumps(json_ready(value))
        return json_ready(value) if len(text) < 200 else _digest(text)
    text = " ".join(_spell(value, set()))
    return text if len(text) < 200 else _digest(text)


def _code(model: object) -> str:
    """A model file's text. A script or notebook holds much else, so there only the model's code."""
    module = type(model).__module__
    path = getattr(sys.modules.get(module), "__file__", None)
    if module != "__main__" and path and Path(path).is_file():
        return _digest(Path(path).read_text("latin-1"))
    return _digest(" ".join(_spell(type(model), set())))


def _digest(text: str) -> str:
    return hashlib.sha256(text.encode(errors="replace")).hexdigest()[:16]


def _spell(value: Any, seen: set[int]) -> Iterator[str]:
    """Words that are the same in every process, which a `repr` with an address is not."""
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
        yield type(value).__name__ if " at 0x" in (text := repr(value)) else text


def _contents(value: type | FunctionType) -> list[Any]:
    """A class's methods, or a function's code with the constants and neighbours that it uses."""
    if isinstance(value, type):
        own = [kind for kind in value.__mro__ if kind.__module__ == value.__module__]
        members = [item for kind in own for item in vars(kind).items()]
        return [m for name, m in members if inspect.isfunction(m) and name[:2] != "__"]
    used = [value.__globals__.get(name) for name in _names(value.__code__)]
    used += inspect.getclosurevars(value).nonlocals.values()
    return [value.__code__, value.__defaults__] + [
        item
        for item in used
        if isinstance(item, str | int | float | tuple | dict)
        or (callable(item) and getattr(item, "__module__", None) == value.__module__)
        or hasattr(item, "ppf")
    ]


def _names(code: CodeType) -> Iterator[str]:
    yield from code.co_names
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _names(constant)
