"""A station's rules, and which of them go together. Python and model files are checked here."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field

from procsim.engine.stopping import check_servers
from procsim.errors import InputError, brief, nonnegative, one_of, positive, whole, whole_or_inf


@dataclass(frozen=True)
class Team:
    """Equal servers who share one line with other teams, and serve only some classes.

    Args:
        servers: How many there are, until a shift changes that.
        serves: The names of the classes that they can serve. The default is all.

    >>> import procsim as ps
    >>> teams = {"sales": Team(8, serves=["buy"]), "experts": Team(2)}
    >>> ps.Station(ps.Simulation(), teams=teams).capacity
    10
    """

    servers: int = 1
    serves: Iterable[str] | None = None

    def __post_init__(self) -> None:
        object.__setattr__(self, "servers", whole("A team's servers", self.servers, 0))
        if self.serves is None:
            return
        listed = isinstance(self.serves, Iterable) and not isinstance(self.serves, str)
        names = tuple(self.serves) if listed else ()
        if not names or not all(isinstance(name, str) for name in names):
            raise InputError(
                f'serves takes a list of class names, as ["a", "b"], not {brief(self.serves)}.'
            )
        object.__setattr__(self, "serves", names)

    def can_serve(self, class_name: str) -> bool:
        """Whether customers of this class may come to this team.

        :meta private:
        """
        return self.serves is None or class_name in self.serves


@dataclass(frozen=True)
class Batch:
    """One server takes several customers at a time. The first one's service time is the batch's.

    Args:
        most: The largest batch.
        least: A server starts once so many wait.
        timeout: Or once the first has waited this long, however few there are.
        every: Start only at this clock time, at twice this time, and so on.

    >>> import procsim as ps
    >>> sim = ps.Simulation()
    >>> shuttle = ps.Station(sim, batch=Batch(most=3, every=10))
    >>> riders = [shuttle.serve(4) for _ in range(4)]
    >>> sim.run()
    >>> [rider.start for rider in riders]
    [10.0, 10.0, 10.0, 20.0]
    """

    most: int
    least: int = 1
    timeout: float | None = None
    every: float | None = None

    def __post_init__(self) -> None:
        checks = {"most": whole, "least": whole, "timeout": nonnegative, "every": positive}
        for name, check in checks.items():
            if (value := getattr(self, name)) is not None or check is whole:
                object.__setattr__(self, name, check(f"A batch's {name}", value))
        if self.least > self.most:
            raise InputError(
                f"A batch's least ({self.least}) is above its most ({self.most}). Lower it."
            )


DISCIPLINES = ("fifo", "lifo", "random", "priority", "sjf", "ps")
WHEN_FULL = ("lose", "block")
PREEMPTIONS = ("resume", "restart")
SETUP_WHEN = ("always", "class_changes")

_SHARED = "there nobody waits in a line or has a server of its own"
_LENGTH = "that needs each job's length on arrival"
_NO_FIRST = "it needs a line in which somebody is first"
_ONE_BATCH = "a batch has one server and one service time"

#: What does not go with what, and why. First come keys, and then ways of using a station.
_CLASHES = {
    "staff": {"ps": _LENGTH, "sjf": _LENGTH, "teams": "each says who the servers are"},
    "teams": {"ps": _SHARED, "random": _NO_FIRST, "batch": "give each team a station of its own"},
    "batch": {"ps": _SHARED, "preempt": "the members of a batch may differ in priority"},
    "setup": {"ps": _SHARED},
    "wrap_up": {"ps": _SHARED},
    "request": dict.fromkeys(
        ("ps", "sjf", "staff", "batch"), "it needs a service time. Use serve()"
    ),
    "units": {
        "ps": _SHARED,
        "batch": _ONE_BATCH,
        "staff": "each of the staff has service times of their own",
        "teams": "a large visit could be passed for ever by those of other classes",
    },
    "together": {
        "ps": _SHARED,
        "random": _NO_FIRST,
        "batch": _ONE_BATCH,
        "setup": "the other stations' servers would have to wait for it",
        "preempt": "it would have to interrupt jobs at all its stations at once",
    },
    "jockey": {
        "ps": _SHARED,
        "random": _NO_FIRST,
        "batch": "a shorter line need not leave sooner",
        "teams": "a place in the line says little about who is next",
    },
}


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
    teams: Mapping[str, Team] = field(default_factory=dict)
    batch: Batch | None = None
    setup: object = None
    setup_when: str = "always"
    wrap_up: object = None

    def __post_init__(self) -> None:
        whole_or_inf("room", self.room, 0)
        one_of("discipline", self.discipline or "fifo", DISCIPLINES)
        one_of("when_full", self.when_full, WHEN_FULL)
        one_of("setup_when", self.setup_when, SETUP_WHEN)
        if self.preempt:
            one_of("preempt", self.preempt, PREEMPTIONS)
            if self.discipline != "priority":
                raise RuleError('preempt needs discipline = "priority".', "preempt")
        if self.setup_when != "always" and self.setup is None:
            raise RuleError("setup_when needs setup too.", "setup_when")
        self._check_servers()
        self._check_batch()
        for feature in self._features:
            self.check_use(feature)

    def _check_servers(self) -> None:
        named = isinstance(self.teams, Mapping) and all(
            name and isinstance(name, str) and isinstance(team, Team)
            for name, team in self.teams.items()
        )
        if not named:
            raise RuleError('teams maps each name to a Team, as {"sales": Team(8)}.', "teams")
        if self.capacity != len(self.staff) and self.staff and not self.teams:
            raise RuleError("staff already gives the number of servers. Leave it out.", "servers")
        if self.teams and self.servers not in (None, self.capacity):
            raise RuleError("teams already give the number of servers. Leave it out.", "servers")
        if self.teams:
            check_servers(self.capacity)

    def _check_batch(self) -> None:
        if (batch := self.batch) is None:
            return
        if not isinstance(batch, Batch):
            raise RuleError("batch takes a Batch, as Batch(most=3).", "batch")
        if batch.timeout is None and self.room + (batch.every is None) < batch.least:
            raise RuleError(
                f"a batch of at least {batch.least} can never gather in a room for {self.room}. "
                "Give more room, or a timeout.",
                "batch",
            )

    @property
    def _features(self) -> list[str]:
        keys = ("staff", "teams", "batch", "setup", "wrap_up", "preempt")
        given = [key for key in keys if getattr(self, key) not in (None, {}, "")]
        return [*given, self.discipline or "fifo"]

    def check_use(self, use: str) -> None:
        """Refuse a key, or a way of using the station such as "units", that does not go with it."""
        for feature in self._features:
            if reason := _CLASHES.get(use, {}).get(feature):
                name = f'discipline "{feature}"' if feature in DISCIPLINES else feature
                raise RuleError(f"{use} cannot be used with {name}: {reason}.", use)

    @property
    def capacity(self) -> float:
        """The number of servers that it starts with."""
        if self.teams:
            return sum(team.servers for team in self.teams.values())
        servers = (len(self.staff) or 1) if self.servers is None else self.servers
        return whole_or_inf("the number of servers", servers)
