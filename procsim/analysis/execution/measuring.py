"""A range of replications as a worker makes them."""

from collections.abc import Iterator
from contextlib import contextmanager

from procsim.analysis.options import ReplicationOptions
from procsim.analysis.runs import Measurements, Run, Simulator
from procsim.errors import InputError, users_line

FEW_VISITS = 30  # a replay this short is shown customer by customer


def measure_range(
    simulator: Simulator, options: ReplicationOptions, first: int, places: range
) -> Iterator[Measurements]:
    """Make and measure the replications at these places in a study that starts at `first`.

    A replication's numbers must not depend on which others are in its range.
    """
    for place in places:
        with running(simulator, first + place, options.antithetic) as run:
            measured = measure(run, options, first + place, is_first=not place)
        del run  # or two runs' records would be in memory at once
        yield measured


def measure(run: Run, options: ReplicationOptions, number: int, *, is_first: bool) -> Measurements:
    """What a study keeps of the run with this number. A short first replay keeps its visits."""
    records = {}
    if options.records:
        records = {"visits": run.visits, "levels": run.levels}
    elif run.replayed and is_first and 0 < len(run.visits) <= FEW_VISITS:
        records = {"visits": run.visits}
    for name, frame in records.items():
        records[name] = frame.assign(replication=number)[["replication", *frame]]
    surplus = dict(run.surplus) if options.controls else {}
    metrics, intervals = dict(run.metrics), run.measure_intervals()
    return Measurements(metrics, surplus, list(run.warnings), run.replayed, records, intervals)


@contextmanager
def running(simulator: Simulator, number: int, antithetic: bool = False) -> Iterator[Run]:
    """The finished run. A failure in it, or in measuring it, says which run it was."""
    replication, mirror = divmod(number, 2) if antithetic else (number, 0)
    try:
        yield simulator.run(replication, bool(mirror))
    except Exception as error:
        # Bad input that fails the first run would have failed any.
        if number or not isinstance(error, InputError) or users_line(error):
            twin, seed = ", mirrored," if mirror else "", simulator.seed
            error.add_note(f"This happened in replication {replication}{twin} of seed {seed}.")
            vars(error)["failed_run"] = (simulator.model, number, antithetic)  # for the command
        raise
