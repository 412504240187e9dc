"""Makes one object tell of changes to its attributes, and go on working as before."""

from collections.abc import Callable, Sequence
from typing import Any

Hook = Callable[[Any], None]

_SELDOM = ("insert", "extend", "clear", "__setitem__", "__delitem__", "__iadd__")


def on_access(
    owner: object,
    name: str,
    *,
    before: Callable[[], None] | None = None,
    written: Callable[[], None] | None = None,
) -> None:
    """Call `before` whenever this attribute is read or set, and `written` once it has been set.

    Only a class can have such a hook, so the object gets a subclass of its own.
    """
    if name not in (values := vars(owner)):
        return

    class Written:  # with no __get__, reading stays as fast as it was
        def __set__(self, owner: object, value: object) -> None:
            if before:
                before()
            values[name] = value
            if written:
                written()

    class Read(Written):
        def __get__(self, owner: object, kind: type) -> object:
            if before:
                before()
            return values[name]

    kind = type(owner)
    members = {name: Read() if before else Written(), "__module__": kind.__module__}
    owner.__class__ = type(kind)(kind.__name__, (kind,), members)  # type: ignore[misc]


def reporting(owner: object, names: Sequence[str], added: Hook, removed: Hook) -> None:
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
    kind = getattr(items, "plain", type(items))

    class Reporting(kind):  # type: ignore[misc,valid-type]
        plain = kind

        def append(self, item: Any) -> None:
            kind.append(self, item)
            added(item)

        def remove(self, item: Any) -> None:
            kind.remove(self, item)
            removed(item)

        def pop(self, *index: int) -> Any:
            item = kind.pop(self, *index)
            removed(item)
            return item

    def compared(method: Callable[..., Any]) -> Callable[..., Any]:
        def change(self: Any, *args: Any) -> Any:
            old, result = list(self), method(self, *args)
            _report_difference(old, self, added, removed)
            return result

        return change

    for name in _SELDOM:
        setattr(Reporting, name, compared(getattr(kind, name)))
    copy: Any = Reporting.__new__(Reporting)
    vars(copy).update(getattr(items, "__dict__", {}))
    kind.extend(copy, items)
    return copy


def _report_difference(old: Sequence[Any], new: Sequence[Any], added: Hook, removed: Hook) -> None:
    were, are = set(old), set(new)
    for item in [item for item in old if item not in are]:
        removed(item)
    for item in [item for item in new if item not in were]:
        added(item)
