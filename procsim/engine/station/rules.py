"""A station's rules, and which of them go together. Python and model files are checked here."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field

from procsim.errors import InputError, one_of, whole_or_inf

DISCIPLINES = ("fifo", "lifo", "random", "priority", "sjf", "ps")
WHEN_FULL = ("lose", "block")
PREEMPTIONS = ("resume", "restart")


class RuleError(InputError):
    """A rule that cannot be used. `key` is its name, so that a model file can point to it."""

    def __init__(self, message: str, key: str = "") -> None:
        super().__init__(message)
        self.key = key


@dataclass(frozen=True, kw_only=True)
class StationRules:
    """The keyword arguments of `Station`, checked. `Station` explains each.

    Where `Station` takes a stream, anything will do here, so that a description can be checked.
    """

    servers: float | None = None
    discipline: str | None = None  # None is fifo, and gets a warning if it is given a priority
    room: float = math.inf
    when_full: str = "lose"
    preempt: str | None = None
    staff: Mapping[str, object] = field(default_factory=dict)

    def __post_init__(self) -> None:
        whole_or_inf("room", self.room, 0)
        one_of("discipline", self.discipline or "fifo", DISCIPLINES)
        one_of("when_full", self.when_full, WHEN_FULL)
        if self.preempt:
            one_of("preempt", self.preempt, PREEMPTIONS)
            if self.discipline != "priority":
                raise RuleError('preempt needs discipline = "priority".', "preempt")
        if self.staff and self.discipline in ("ps", "sjf"):
            text = f"{self.discipline} needs each job's length on arrival, not staff."
            raise RuleError(text, "staff")
        if self.capacity != len(self.staff) and self.staff:
            raise RuleError("staff already gives the number of servers. Leave it out.", "servers")

    @property
    def capacity(self) -> float:
        """The number of servers that it starts with."""
        servers = (len(self.staff) or 1) if self.servers is None else self.servers
        return whole_or_inf("the number of servers", servers)

    @property
    def takes_requests(self) -> bool:
        """Whether it can do without knowing how long a visit takes."""
        return not (self.preempt or self.staff or self.discipline in ("ps", "sjf"))
