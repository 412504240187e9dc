"""Packs a model for a worker that does not have the user's file or notebook."""

import copyreg
import functools
import io
import sys
from collections.abc import Callable
from types import FunctionType

import cloudpickle

_CACHED = type(functools.cache(len))


def pack(work: object) -> bytes:
    """Bytes for `pickle.loads`. The user's own code is in them, and libraries are only named."""
    with io.BytesIO() as file:
        _Pickler(file).dump(work)
        return file.getvalue()


class _Pickler(cloudpickle.Pickler):  # type: ignore[misc]
    """cloudpickle sends the code of functions and classes, but only the name of a decorated one."""

    def reducer_override(self, item: object) -> object:
        if isinstance(item, _CACHED) and not _can_be_imported(item):
            return _cached, (item.__wrapped__, item.cache_parameters())
        if type(item) is functools.cached_property:  # it holds a lock before Python 3.12
            return functools.cached_property, (item.func,), {"attrname": item.attrname}
        if _is_only_named(item) and not _can_be_imported(item):
            return copyreg.__newobj__, (type(item),), vars(item)  # type: ignore[attr-defined]
        return super().reducer_override(item)


def _cached(function: Callable[..., object], options: dict[str, int]) -> object:
    return functools.lru_cache(options["maxsize"], bool(options["typed"]))(function)


def _is_only_named(item: object) -> bool:
    """Whether this is a wrapper, written in Python, that pickle would save as just its name."""
    reduce = type(item).__reduce__
    return (
        isinstance(reduce, FunctionType)
        and not isinstance(item, type)
        and "__wrapped__" in getattr(item, "__dict__", ())
        and isinstance(reduce(item), str)
    )


def _can_be_imported(item: object) -> bool:
    module = getattr(item, "__module__", "")
    if module == "__main__" or module in cloudpickle.list_registry_pickle_by_value():
        return False
    found: object = sys.modules.get(module)
    for name in getattr(item, "__qualname__", "").split("."):
        found = getattr(found, name, None)
    return found is item
