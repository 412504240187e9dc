"""The values that some of a station's keyword arguments take."""

from collections.abc import Iterable
from dataclasses import dataclass

from procsim.errors import InputError, brief, nonnegative, positive, whole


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
