"""Sources of customers: processes that start a generator for every arrival."""

import itertools
import math
from collections.abc import Callable, Iterable, Iterator, Mapping
from types import GeneratorType

import simpy

from procsim.engine.context import context_of
from procsim.engine.customers import Source
from procsim.engine.kernel import NEAR, Life
from procsim.engine.simulation import Simulation
from procsim.errors import InputError, brief, nonnegative, one_of, positive, probability, whole
from procsim.randomness import Discrete, Distribution, Exponential, Sequence, Stream, Uniform
from procsim.randomness.streams import Exhausted
from procsim.randomness.tables import check_shares
from procsim.timetable import Schedule, Timetable, read_rates, repeating_times

MOST_PERIODS = 1e14  # after so many, a float can hardly tell the times of one period apart

Draw = Callable[[], float]
#: The generator function of one customer, or one for each class.
Entities = Callable[[], Life] | Mapping[str, Callable[[], Life]]
Shares = Mapping[str, float]


def arrivals(
    sim: simpy.Environment,
    gap: Draw,
    entity: Entities,
    *,
    class_name: str | None = None,
    batch: Draw | None = None,
    classes: Shares | None = None,
    limit: int | None = None,
) -> Life:
    """A source with an arrival after every gap, the first included.

    Args:
        sim: The simulation.
        gap: A stream of the times between arrivals. A replayed sequence ends the source.
        entity: The generator function of one customer. With `classes`, it may be a dict that has
            one for each class.
        class_name: Gives these customers metrics of their own. With `classes`, it only names
            the source and its streams.
        batch: A stream of how many come at each arrival.
        classes: The share of each class. Each customer draws its own from the stream
            `SOURCE.classes`: 1 for the first class, 2 for the second, and so on.
        limit: Stop after so many customers, even in the middle of a batch.

    >>> sim = Simulation()
    >>> def customer():
    ...     print(sim.now)
    ...     yield sim.timeout(1)
    >>> _ = sim.process(arrivals(sim, sim.stream("gap", 4), customer))
    >>> sim.run(until=9)
    4.0
    8.0
    """
    if not callable(gap):
        raise InputError(f"arrivals takes a stream of gaps, from sim.stream(), not {brief(gap)}.")
    name, rate, endless = class_name or "arrivals", None, True
    if isinstance(gap, Stream):
        name = class_name or gap.name.removesuffix(".interarrival")
        rate = arrival_rate(gap.name, gap.distribution)
        endless = rate is not None
    gap, rate = _scaled(sim, name, gap, _with_batches(rate, batch))
    source = Source(name, class_name, rate, endless=endless, replayed=not endless)
    start = context_of(sim).start
    first = start.next_arrival.get(name) if start else None
    times = renewal_times(gap, sim.now if first is None else first, name)
    if first is not None:
        times = itertools.chain([first], times)
    yield from _admit(sim, source, times, entity, batch, classes, limit)


def scheduled_arrivals(
    sim: simpy.Environment,
    times: Iterable[float],
    entity: Entities,
    *,
    period: float | None = None,
    class_name: str | None = None,
    batch: Draw | None = None,
    classes: Shares | None = None,
    limit: int | None = None,
) -> Life:
    """A source with an arrival at each of these clock `times`. Those already past are left out.

    With a `period` they repeat. The other arguments are those of `arrivals`.

    >>> sim = Simulation()
    >>> _ = sim.process(scheduled_arrivals(sim, [30, 60], lambda: (yield sim.timeout(5))))
    >>> sim.run()
    >>> sim.now
    65.0
    """
    name, now, rate = class_name or "arrivals", sim.now, None
    times = checked_times(times, name)
    if period is None:
        coming = _announced(sim, (time for time in times if time * NEAR >= now))
    else:
        context_of(sim).follow(table := repeating_times(times, period))
        coming = (time for time in table.arrivals(now) if time * NEAR >= now)
        rate = table.long_run
    source = Source(name, class_name, _with_batches(rate, batch), endless=bool(rate))
    yield from _admit(sim, _keeping_its_times(sim, source), coming, entity, batch, classes, limit)


def _announced(sim: simpy.Environment, times: Iterable[float]) -> Iterator[float]:
    """Tell the run of each time as it is used, since there may be no end to them."""
    booked: list[float] = []
    context_of(sim).timetables.append(Timetable(booked))
    for time in times:
        booked.append(time)
        yield time


def poisson_arrivals(
    sim: Simulation,
    rates: Schedule | Callable[[float], float],
    entity: Entities,
    *,
    period: float | None = None,
    max_rate: float | None = None,
    class_name: str | None = None,
    batch: Draw | None = None,
    classes: Shares | None = None,
    limit: int | None = None,
) -> Life:
    """A source of Poisson arrivals whose rate changes.

    `rates` holds pairs of [from time, rate], and repeats after `period`. Or it is a calendar, as
    for `shifts`. The other arguments are those of `arrivals`.

    >>> sim = Simulation()
    >>> _ = sim.process(poisson_arrivals(sim, [[0, 2], [60, 0]], lambda: (yield sim.timeout(0))))
    >>> sim.run()
    >>> 50 < sim.now < 60
    True

    `rates` may also be a function of the time, whose values are from 0 to `max_rate`. Times are
    then drawn at `max_rate`, and each is kept with the probability rate / `max_rate` (thinning).
    """
    if callable(rates) != (max_rate is not None):
        raise InputError(
            "A rate function needs max_rate, the highest rate that it can give. A table of rates "
            "takes no max_rate."
        )
    if callable(rates):
        most, cycle = positive("max_rate", max_rate), period and positive("period", period)
        batch = _thinned(sim, class_name or "arrivals", rates, most, cycle, batch)
        rates, period = [(0, most)], None
    clock = context_of(sim).settings.calendar_clock
    name, table = class_name or "arrivals", read_rates(rates, period, clock)
    context_of(sim).follow(table)
    rate = _with_batches(table.long_run, batch) if table.is_steady else None
    context_of(sim).streams.choices.add(f"{name}.rates")
    gap, rate = _scaled(sim, name, sim.stream(f"{name}.rates", Exponential(mean=1)), rate)
    source = Source(name, class_name, rate, endless=table.long_run > 0)
    times = poisson_times(table, gap, sim.now)
    yield from _admit(sim, _keeping_its_times(sim, source), times, entity, batch, classes, limit)


def population(
    sim: simpy.Environment,
    size: int,
    entity: Entities,
    *,
    class_name: str | None = None,
    classes: Shares | None = None,
) -> Life:
    """A closed population of this `size`: all enter now, and go round as long as `entity` says.

    The customers of a start state belong to the first source, and count towards its size. The
    other arguments are those of `arrivals`.

    >>> sim = Simulation()
    >>> def machine():
    ...     while True:
    ...         yield sim.timeout(10)
    >>> _ = sim.process(population(sim, 5, machine))
    """
    name, context = class_name or "population", context_of(sim)
    source = Source(name, class_name, endless=True, is_population=True)
    placed = context.start.size if context.start and not context.customers.sources else 0
    if placed > whole("population", size):
        raise InputError(
            f"The start state has {placed} customers, and they belong to the population "
            f"{name!r} of {size}. Make the population larger, or the start state smaller."
        )
    times = itertools.repeat(sim.now, int(size) - placed)
    yield from _admit(sim, _keeping_its_times(sim, source), times, entity, None, classes, None)


def _keeping_its_times(sim: simpy.Environment, source: Source) -> Source:
    if (start := context_of(sim).start) and source.name in start.next_arrival:
        raise InputError(
            f"Source {source.name!r} keeps its own times. Leave it out of next_arrival."
        )
    return source


def _scaled(
    sim: simpy.Environment, name: str, gap: Draw, rate: float | None
) -> tuple[Draw, float | None]:
    """A source's gaps and rate, with the scales that do not reach its stream by name."""
    streams, stream = context_of(sim).streams, gap.name if isinstance(gap, Stream) else ""
    streams.sources[name] = stream
    if not streams.scales or (factor := streams.scales.rate_factor(name, stream)) == 1:
        return gap, rate
    return lambda: gap() / factor, rate and rate * factor


def _with_batches(rate: float | None, batch: Draw | None) -> float | None:
    if rate is None or batch is None:
        return rate
    return rate * batch.distribution.mean if isinstance(batch, Stream) else None


def _thinned(
    sim: Simulation,
    name: str,
    rate_at: Callable[[float], float],
    max_rate: float,
    period: float | None,
    batch: Draw | None,
) -> Draw:
    """How many come at a time that was drawn at `max_rate`. It is 0 if that time is not kept."""
    uniform = sim.stream(f"{name}.thinning", Uniform(0, 1))
    context_of(sim).streams.choices.update(
        x.name for x in (batch, uniform) if isinstance(x, Stream)
    )

    def size() -> float:
        time = sim.now % period if period else sim.now
        rate = nonnegative(f"The rate of {name!r} at time {time:g}", rate_at(time))
        if rate > max_rate * NEAR:
            raise InputError(
                f"The rate of {name!r} at time {time:g} is {rate:g}, which is above max_rate "
                f"({max_rate:g}). Raise max_rate."
            )
        if uniform() * max_rate >= rate:
            return 0
        return 1 if batch is None else batch()

    return size


def checked_classes(key: str, given: object) -> dict[str, float]:
    """The share of each class, made to sum to exactly 1."""
    if not (given and isinstance(given, Mapping)):
        raise InputError(
            f"{key} must give the share of each class, such as 0.2 for urgent and 0.8 for routine, "
            f"not {brief(given)}."
        )
    shares = {name: probability(f"The share of {name!r}", x) for name, x in given.items()}
    total = check_shares(key, shares.values(), complete=True)
    return {name: share / total for name, share in shares.items()}


def _kinds(
    source: Source, entity: Entities, classes: Shares | None
) -> list[tuple[str | None, Callable[[], Life]]]:
    """Each class of a source, with its generator function."""
    if not (classes and isinstance(entity, Mapping)):
        entities = [entity] * len(classes or [None])
    else:
        for name in entity:
            one_of("class", name, classes)
        if missing := [name for name in classes if name not in entity]:
            raise InputError(f"Source {source.name!r} has no entity for {missing[0]!r}. Add one.")
        entities = [entity[name] for name in classes]
    if not all(map(callable, entities)):
        raise _no_generator(source)
    return list(zip(classes or [source.class_name], entities, strict=True))  # type: ignore[arg-type]


def _admit(
    sim: simpy.Environment,
    source: Source,
    times: Iterable[float],
    entity: Entities,
    batch: Draw | None,
    classes: Shares | None,
    limit: int | None,
) -> Life:
    context, draw = context_of(sim), None
    if classes is not None:
        classes = checked_classes("classes", classes)
        places = Discrete(dict(enumerate(classes.values(), 1)))
        draw = context.streams.stream(f"{source.name}.classes", places)
    kinds, customers = _kinds(source, entity, classes), context.customers
    source.class_name, source.entity = kinds[0]
    source.draws_class = len(kinds) > 1
    if limit is not None:
        limit, source.rate, source.endless = whole("limit", limit), None, False
    alarm = customers.open(source)
    by_place: dict[float, tuple[int, Callable[[], Life]]] = {
        place: (customers.class_id(name), start) for place, (name, start) in enumerate(kinds, 1)
    }
    class_id, start = by_place[1]
    context.streams.choices.update(x.name for x in (batch, draw) if isinstance(x, Stream))
    for time in () if customers.closed else times:
        now = sim.now
        yield alarm.set(time if time > now * NEAR else now)
        size = 1 if batch is None else batch_size(batch, source.name)
        while size:
            if draw is not None:
                if (place := draw()) not in by_place:
                    raise InputError(
                        f"Stream {draw.name!r} gave {place:g}. Replay 1 to {len(kinds)} instead."
                    )
                class_id, start = by_place[place]
            life = start()
            if type(life) is not GeneratorType:
                raise _no_generator(source)
            customers.enter(life, class_id)
            if customers.closed:
                return
            if limit is not None and not (limit := limit - 1):
                return customers.exhaust()
            if size := size - 1:
                yield alarm.set(sim.now)  # one by one, even those who come together
    customers.exhaust()


def _no_generator(source: Source) -> InputError:
    return InputError(
        f"The entity of source {source.name!r} must be a generator function: one that yields, "
        "passed by its name without brackets."
    )


# The times at which arrivals come. Both engines read them from here.


def renewal_times(gap: Callable[[], float], time: float, name: str) -> Iterator[float]:
    """An arrival after every gap from `time` on, until a replayed sequence runs out."""
    error = 0.0  # what rounding has dropped from the sum, so that 0.1 a million times stays exact
    checked = isinstance(gap, Stream) and gap.distribution.low >= 0
    while True:
        try:
            step = gap()
        except Exhausted:
            return
        if not (checked or (type(step) is float and 0 <= step < math.inf)):
            step = nonnegative(f"A gap between the arrivals of {name!r}", step)
        later = time + step
        error += step - (later - time)
        time = later
        yield time + error


def arrival_rate(name: str, gaps: Distribution) -> float | None:
    """The rate of a source that never ends."""
    if isinstance(gaps, Sequence):
        return None
    if not gaps.mean > 0:
        raise InputError(
            f"The gaps of {name!r} are {gaps}, so the clock would never move. Use gaps above 0, "
            "and a batch for those who arrive together."
        )
    return 1 / gaps.mean


def poisson_times(rates: Timetable, unit_gap: Callable[[], float], since: float) -> Iterator[float]:
    """Each arrival comes when the area under the rate has grown by one unit exponential draw."""
    if rates.period and not rates.long_run:
        return
    needed, mean_rate = unit_gap(), rates.long_run
    while True:
        for time, end, rate in rates.spans(since):
            while rate and (arrival := time + needed / rate) < end:
                yield arrival
                time, needed = arrival, unit_gap()
            if end == math.inf:
                return
            needed = max(needed - rate * (end - time), 0.0)
            if rates.period and end + needed / mean_rate > MOST_PERIODS * rates.period:
                while True:  # only the mean rate can matter
                    yield (end := end + needed / mean_rate)
                    needed = unit_gap()
            if rates.period and (idle := int(needed / (mean_rate * rates.period))) > 2:
                needed -= idle * mean_rate * rates.period  # skip whole periods at once
                since = end + idle * rates.period
                break


def checked_times(times: Iterable[float], name: str) -> Iterator[float]:
    """The times, each checked to be a number and no earlier than the last."""
    latest = 0.0
    for time in times:
        if nonnegative(f"An arrival time of {name!r}", time) < latest:
            raise InputError(
                f"The arrival times of {name!r} must be sorted, but {time:g} follows {latest:g}."
            )
        yield (latest := float(time))


def batch_size(batch: Callable[[], float], name: str) -> int:
    """Draw how many come together, which must be a whole number."""
    size = batch()
    if not (0 <= size < math.inf and size == int(size)):
        raise InputError(
            f"A batch of {name!r} has the size {brief(size)}. Use a distribution of whole numbers, "
            "such as discrete({1: 0.7, 2: 0.3})."
        )
    return int(size)
