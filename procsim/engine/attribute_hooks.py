"""Makes one object tell of changes to its attributes, and go on working as before."""

import functools
from collections.abc import Callable, Sequence
from typing import Any

Hook = Callable[[Any], None]

_SELDOM = ("insert", "extend", "clear", "__setitem__", "__delitem__", "__iadd__")


class _Written:
    """An attribute that calls its owner's hooks when it is set. Reading stays as fast as it was."""

    def __init__(self, name: str) -> None:
        self._name, self._hooks = name, f"_procsim_hooks_of_{name}"

    def __set__(self, owner: object, value: object) -> None:
        before, written = vars(owner)[self._hooks]
        if before:
            before()
        vars(owner)[self._name] = value
        if written:
            written()


class _Read(_Written):
    """One that also calls a hook when it is read."""

    def __get__(self, owner: object, kind: type) -> object:
        if owner is None:
            return self
        values = vars(owner)
        values[self._hooks][0]()
        return values[self._name]


@functools.lru_cache(maxsize=256)  # making a class takes longer than a short run
def _with_hook(kind: type, name: str, on_read: bool) -> type:
    members = {"__module__": kind.__module__, "__qualname__": kind.__qualname__}
    hook = _Read(name) if on_read else _Written(name)
    return type(kind)(kind.__name__, (kind,), members | {name: hook})


def on_access(
    owner: object,
    name: str,
    *,
    before: Callable[[], None] | None = None,
    written: Callable[[], None] | None = None,
) -> None:
    """Call `before` whenever this attribute is read or set, and `written` once it has been set.

    Only a class can have such a hook, so the object's class becomes a subclass of itself.
    """
    if name in vars(owner):
        vars(owner)[f"_procsim_hooks_of_{name}"] = before, written
        owner.__class__ = _with_hook(type(owner), name, before is not None)  # type: ignore[arg-type]


def on_list_change(owner: object, names: Sequence[str], added: Hook, removed: Hook) -> None:
    """Report each item that joins or leaves the list that `owner` has under these names."""
    values = vars(owner)
    current = _reporting_copy(values[names[0]], added, removed)
    values.update(dict.fromkeys(names, current))

    def replaced() -> None:
        nonlocal current
        if (new := values[names[0]]) is not current:
            old, current = current, _reporting_copy(new, added, removed)
            values.update({name: current for name in names if values[name] is new})
            _report_difference(old, current, added, removed)

    on_access(owner, names[0], written=replaced)  # the others are only other names for it


def _reporting_copy(items: Any, added: Hook, removed: Hook) -> Any:
    kind: Any = getattr(items, "plain", type(items))
    reporting_kind: Any = _reporting_kind(kind)
    copy = reporting_kind.__new__(reporting_kind)
    vars(copy).update(getattr(items, "__dict__", {}), on_added=added, on_removed=removed)
    kind.extend(copy, items)
    return copy


@functools.lru_cache(maxsize=64)
def _reporting_kind(kind: Any) -> type:
    append, remove, pop = kind.append, kind.remove, kind.pop

    class Reporting(kind):  # type: ignore[misc]
        plain = kind

        def append(self, item: object) -> None:
            append(self, item)
            self.on_added(item)

        def remove(self, item: object) -> None:
            remove(self, item)
            self.on_removed(item)

        def pop(self, *index: int) -> object:
            item = pop(self, *index)
            self.on_removed(item)
            return item

    def compared(method: Callable[..., object]) -> Callable[..., object]:
        def change(self: Reporting, *args: object) -> object:
            old, result = list(self), method(self, *args)
            _report_difference(old, self, self.on_added, self.on_removed)
            return result

        return change

    for name in _SELDOM:
        setattr(Reporting, name, compared(getattr(kind, name)))
    return Reporting


def _report_difference(old: Sequence[Any], new: Sequence[Any], added: Hook, removed: Hook) -> None:
    were, are = set(old), set(new)
    for item in [item for item in old if item not in are]:
        removed(item)
    for item in [item for item in new if item not in were]:
        added(item)
