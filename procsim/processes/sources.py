"""Sources of customers. Each starts `entity()`, a generator, for every arrival.

Customers of a source with a `class_name` get measures of their own. With `batch`, each arrival
brings as many as it draws.
"""

import itertools
from collections.abc import Callable, Iterable, Sequence
from types import GeneratorType

import simpy

from procsim.engine.kernel import NEAR, Life
from procsim.engine.ledger import Source, ledger
from procsim.engine.simulation import Simulation
from procsim.errors import InputError, brief, whole
from procsim.processes import times as timing
from procsim.processes.timetable import Timetable
from procsim.randomness import Exponential, Stream

Draw = Callable[[], float]


def arrivals(
    sim: simpy.Environment,
    gap: Draw,
    entity: Callable[[], Life],
    *,
    class_name: str | None = None,
    batch: Draw | None = None,
) -> Life:
    """An arrival after every `gap()`, the first included. A replayed sequence ends the source."""
    if not callable(gap):
        raise InputError(f"arrivals takes a stream of gaps, from sim.stream(), not {brief(gap)}.")
    name, rate, endless = class_name or "arrivals", None, True
    if isinstance(gap, Stream):
        name = class_name or gap.name.removesuffix(".interarrival")
        rate = timing.arrival_rate(gap.name, gap.distribution)
        endless = rate is not None
    source = ledger(sim).open(name, class_name, _with_batches(rate, batch), endless)
    source.replayed = not endless
    first = ledger(sim).first_arrivals.get(name)
    times = timing.renewal_times(gap, sim.now if first is None else first, name)
    if first is not None:
        times = itertools.chain([first], times)
    yield from _admit(sim, source, times, entity, batch)


def scheduled_arrivals(
    sim: simpy.Environment,
    times: Iterable[float],
    entity: Callable[[], Life],
    *,
    class_name: str | None = None,
    batch: Draw | None = None,
) -> Life:
    """An arrival at each of these clock times. Those already past are left out."""
    name, now = class_name or "arrivals", sim.now
    source = _open_timed(sim, name, class_name, None, endless=False)
    coming = (time for time in timing.checked_times(times, name) if time * NEAR >= now)
    yield from _admit(sim, source, coming, entity, batch)


def poisson_arrivals(
    sim: Simulation,
    rates: Iterable[Sequence[float]],
    entity: Callable[[], Life],
    *,
    period: float | None = None,
    class_name: str | None = None,
    batch: Draw | None = None,
) -> Life:
    """Poisson arrivals whose rate changes: `rates` holds [from time, rate], and may repeat."""
    name, table = class_name or "arrivals", Timetable("rates", rates, period)
    rate = _with_batches(table.long_run, batch) if period or len(table.times) == 1 else None
    source = _open_timed(sim, name, class_name, rate, endless=table.long_run > 0)
    unit_gap = sim.stream(f"{name}.rates", Exponential(mean=1))
    yield from _admit(sim, source, timing.poisson_times(table, unit_gap, sim.now), entity, batch)


def population(
    sim: simpy.Environment, size: int, entity: Callable[[], Life], *, class_name: str | None = None
) -> Life:
    """A closed population: all enter now, and go round for as long as `entity` says.

    The customers of a start state belong to the first source, and count towards its size.
    """
    source = _open_timed(sim, class_name or "population", class_name, None, endless=True)
    source.closed_population = True
    placed = ledger(sim).placed if source is ledger(sim).sources[0] else 0
    if placed > whole("population", size):
        raise InputError(
            f"The start state has {placed} customers, and they belong to the population "
            f"{source.name!r} of {size}. Make the population larger, or the start state smaller."
        )
    times = itertools.repeat(sim.now, int(size) - placed)
    yield from _admit(sim, source, times, entity, None)


def _open_timed(
    sim: simpy.Environment, name: str, class_name: str | None, rate: float | None, endless: bool
) -> Source:
    if name in ledger(sim).first_arrivals:
        raise InputError(f"Source {name!r} keeps its own times. Leave it out of next_arrival.")
    return ledger(sim).open(name, class_name, rate, endless)


def _with_batches(rate: float | None, batch: Draw | None) -> float | None:
    if rate is None or batch is None:
        return rate
    return rate * batch.distribution.mean if isinstance(batch, Stream) else None


def _admit(
    sim: simpy.Environment,
    source: Source,
    times: Iterable[float],
    entity: Callable[[], Life],
    batch: Draw | None,
) -> Life:
    book, alarm, kind = ledger(sim), source.alarm, source.kind
    source.entity = entity
    if not callable(entity):
        raise _no_generator(source)
    for time in () if book.closed else times:
        now = sim.now
        yield alarm.set(time if time > now * NEAR else now)
        size = 1 if batch is None else timing.batch_size(batch, source.name)
        while size:
            life = entity()
            if type(life) is not GeneratorType:
                raise _no_generator(source)
            book.enter(life, kind)
            if book.closed:
                return
            if size := size - 1:
                yield alarm.set(sim.now)  # one by one, even those who come together
    book.exhaust()


def _no_generator(source: Source) -> InputError:
    return InputError(
        f"The entity of source {source.name!r} must be a generator function: one that yields, "
        "passed by its name without brackets."
    )
