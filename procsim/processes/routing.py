"""A customer's way from station to station."""

from collections.abc import Callable, Collection, Iterator, Mapping
from dataclasses import KW_ONLY, dataclass

import simpy

from procsim.engine import Simulation, Station, Visit
from procsim.engine.kernel import Life, Timer
from procsim.errors import InputError
from procsim.randomness import Discrete
from procsim.randomness.tables import ROUNDING, check_shares


@dataclass(eq=False)
class Stop:
    """A station, and what one kind of customer does there.

    `service` and `patience` are drawn on arrival, and `balk(station)` says whether to turn away.
    `next` is where to go when the route has no further step.
    """

    station: Station
    service: Callable[[], float] | None = None  # named servers have their own
    _: KW_ONLY
    priority: float = 0
    patience: Callable[[], float] | None = None
    balk: Callable[[Station], bool] | None = None
    next: "Step | None" = None

    def __post_init__(self) -> None:
        if self.station._onward is None:  # the customers of a start state act as the first stop's
            self.station._stop = self
            self.station._onward = lambda visit: follow(iter(()), self.next, visit)


#: A stop, or a function that picks one. Picking None leaves the system.
Step = Stop | Callable[[], Stop | None]


def route(first: Step, *further: Step) -> Life:
    """Visit these stops in turn, and then each stop's `next`. Returns the last visit.

    Whoever is lost or abandons goes no further. One whose next station is full and blocks keeps
    the server until there is room.
    """
    return follow(iter(further), first, None)


def follow(further: Iterator[Step], step: Step | None, visit: Visit | None) -> Life:
    held = visit if visit is not None and visit._hold else None
    try:
        while step is not None and (stop := step if isinstance(step, Stop) else step()):
            station, following = stop.station, next(further, None)
            if station._ledger.blocking or stop.patience or stop.balk or stop.service is None:
                if held is not None and station.when_full != "block":
                    held.cancel()  # and arrive as others do, once this instant's servers are free
                    held = None
                    yield Timer(station.env, "", station._order.move).set(station.env.now)
                visit = _join(stop, visit, held, goes_on=bool(following or stop.next))
                yield visit
                held = visit if visit._hold else None
            else:
                visit = station.serve(stop.service(), stop.priority)
                yield visit
            if visit._code:
                return visit
            step = following or stop.next
    except simpy.Interrupt:
        for stay in (visit, held):
            if stay is not None:
                stay.cancel()
        raise
    if held is not None:
        held.cancel()
    return visit


def _join(stop: Stop, previous: Visit | None, held: Visit | None, goes_on: bool) -> Visit:
    station = stop.station
    if previous is not None and held is None and station.when_full == "block":
        raise InputError(
            f"{station.name!r} cannot block {previous._station.name!r}, whose servers are shared. "
            'Use when_full = "lose", or another discipline than ps.'
        )
    return station.serve(
        stop.service and stop.service(),
        priority=stop.priority,
        patience=stop.patience and stop.patience(),
        balk=stop.balk is not None and stop.balk(station),
        hold=goes_on and station._ledger.blocking and station.discipline != "ps",
        holding=held,
    )


def leaving_share(name: str, shares: Collection[float]) -> float:
    """What a routing's probabilities leave over. Equal parts, as three of 0.333, leave none."""
    rest = 1 - check_shares(name, shares, complete=False)
    equal_parts = len(shares) > 2 and len(set(shares)) == 1
    return 0.0 if rest <= (ROUNDING if equal_parts else 1e-12) else rest


def choose(sim: Simulation, name: str, shares: Mapping[Stop, float]) -> Callable[[], Stop | None]:
    """A step that picks a stop by chance. Whoever is left over leaves.

    It draws from the stream `name`: 1 for the first stop, 2 for the second, and 0 to leave.
    """
    table = dict(enumerate(shares.values(), 1)) | {0: leaving_share(name, shares.values())}
    draw = sim.stream(name, Discrete({float(place): share for place, share in table.items()}))
    stops: dict[float, Stop | None] = {0.0: None}
    stops |= {float(place): stop for place, stop in enumerate(shares, 1)}

    def pick() -> Stop | None:
        try:
            return stops[draw()]
        except KeyError as place:
            raise InputError(
                f"Stream {name!r} gave {place}. Replay 1 to {len(shares)} for a stop, 0 to leave."
            ) from None

    return pick


def shortest(first: Stop, *others: Stop) -> Callable[[], Stop]:
    """A step that picks the stop with the fewest present, and the first named on a tie.

    It warns when that sends a customer past a free server, or to a closed station.
    """
    stops = (first, *others)

    def pick() -> Stop:
        chosen = min(stops, key=lambda stop: stop.station.number)
        station = chosen.station
        if not station._has_free_server() and any(
            stop.station._has_free_server() or (stop.station.capacity and not station.capacity)
            for stop in stops
        ):
            station._ledger.warn(
                "shortest_waits",
                f"shortest sent a customer to wait at {station.name!r}, while another station "
                "could serve it sooner. It counts only who is present: least_loaded also counts "
                "the servers on duty.",
            )
        return chosen

    return pick
