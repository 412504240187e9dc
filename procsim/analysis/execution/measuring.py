"""A range of replications as a worker makes them."""

from collections.abc import Iterator
from contextlib import contextmanager

from procsim.analysis.runs import Measurements, Run, Simulator
from procsim.analysis.study_options import ReplicationOptions
from procsim.engine.history import measure_together
from procsim.errors import InputError, users_line

FEW_VISITS = 30  # a replay this short is shown customer by customer
ROWS_AT_ONCE = 30_000  # of the runs that wait to be measured together: about a megabyte
RUNS_AT_ONCE = 100


def measure_range(
    simulator: Simulator, options: ReplicationOptions, first: int, places: range
) -> Iterator[Measurements]:
    """Make and measure the replications at these places in a study that starts at `first`.

    A replication's numbers must not depend on which others are in its range.
    """
    held: list[tuple[int, Run]] = []

    def release() -> Iterator[Measurements]:
        measure_together([run.history for _, run in held])
        while held:
            place, run = held.pop(0)
            with _named_on_failure(simulator, first + place, options.antithetic):
                measured = measure(run, options, first + place, is_first=not place)
            del run  # or two long runs' records would be in memory at once
            yield measured

    rows = 0.0
    for place in places:
        try:
            with running(simulator, first + place, options.antithetic) as run:
                held.append((place, run))
        except BaseException:  # the runs before a failure or Ctrl-C are not lost
            yield from release()
            raise
        rows += run.history.rows
        del run
        if rows >= ROWS_AT_ONCE or len(held) == RUNS_AT_ONCE:
            yield from release()
            rows = 0
    yield from release()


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
    warnings, environments = list(run.warnings), run.history.environments
    return Measurements(metrics, surplus, warnings, run.replayed, records, intervals, environments)


@contextmanager
def running(simulator: Simulator, number: int, antithetic: bool = False) -> Iterator[Run]:
    """The finished run. A failure in it, or in measuring it, says which run it was."""
    replication, mirror = divmod(number, 2) if antithetic else (number, 0)
    with _named_on_failure(simulator, number, antithetic):
        yield simulator.run(replication, bool(mirror))


@contextmanager
def _named_on_failure(simulator: Simulator, number: int, antithetic: bool) -> Iterator[None]:
    try:
        yield
    except Exception as error:
        # Bad input that fails the first run would have failed any.
        if number or not isinstance(error, InputError) or users_line(error):
            replication, mirror = divmod(number, 2) if antithetic else (number, 0)
            twin, seed = ", mirrored," if mirror else "", simulator.seed
            error.add_note(f"This happened in replication {replication}{twin} of seed {seed}.")
            vars(error)["failed_run"] = (simulator.model, number, antithetic)  # for the command
        raise
