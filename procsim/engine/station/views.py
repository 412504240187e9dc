"""A station's line and users as the lists that SimPy's users expect to read."""

from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING, NoReturn, overload

from procsim.engine.visit import Visit, needs_simpy

if TYPE_CHECKING:
    from procsim.engine.station.allocator import Allocator


class _Fixed:
    """Refuses the methods by which a list is changed."""

    def _refuse(self, *args: object, **options: object) -> NoReturn:
        raise needs_simpy("changing its queue or users by hand")

    append = extend = insert = pop = remove = clear = sort = reverse = _refuse
    __setitem__ = __delitem__ = __iadd__ = _refuse


class Users(_Fixed, list[Visit]):
    """Those in service, for code that reads `resource.users`."""


class Queue(_Fixed, Sequence[Visit]):
    """A live view of a line, for code that reads `resource.queue`."""

    def __init__(self, allocator: "Allocator") -> None:
        self._allocator = allocator

    def __len__(self) -> int:
        return self._allocator.waiting + self._allocator.setting_up

    def __iter__(self) -> Iterator[Visit]:
        return iter(self.copy())

    @overload
    def __getitem__(self, index: int) -> Visit: ...

    @overload
    def __getitem__(self, index: slice) -> list[Visit]: ...

    def __getitem__(self, index: int | slice) -> Visit | list[Visit]:
        if index == 0 and self and not self._allocator.setting_up:
            return next(iter(self._allocator.line))
        return self.copy()[index]

    def __add__(self, other: list[Visit]) -> list[Visit]:
        return [*self, *other]

    def __radd__(self, other: list[Visit]) -> list[Visit]:
        return [*other, *self]

    def copy(self) -> list[Visit]:
        """Those who wait now, in the order of service."""
        return [*self._allocator.in_setup(), *self._allocator.line]

    def remove(self, visit: Visit) -> None:  # type: ignore[override]
        """Make a waiting visit give up."""
        if visit.outcome != "waiting" or visit.at_allocator is not self._allocator:
            raise ValueError(f"{visit!r} is not in this queue.")
        visit.cancel()

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Sequence) and self.copy() == list(other)

    def __repr__(self) -> str:
        return repr(self.copy())
