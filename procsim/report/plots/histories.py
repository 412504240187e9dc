"""The records behind a plot: those of a run, of a live station, or of a study's runs repeated."""

import weakref

from procsim.analysis.execution.batches import measure_batches
from procsim.analysis.execution.measuring import running
from procsim.analysis.execution.resumption import first_change
from procsim.analysis.result import announce
from procsim.analysis.runs import Run, Simulator
from procsim.analysis.study import Study
from procsim.engine import Settings, Simulation
from procsim.engine.history import History
from procsim.engine.stock import StockRecords
from procsim.errors import InputError, Message, nonnegative
from procsim.monitoring.recorders import Recorder, made_at, records_of
from procsim.monitoring.station import StationRecords
from procsim.report.plots.canvas import NothingToPlot, pick

Recorded = Run | Study | Recorder

# A study keeps no records, so its runs are made again, until either of these is reached.
MOST_RUNS = 200
MOST_RECORDS = 300_000

_repeated: weakref.WeakKeyDictionary[Study, list[Run]] = weakref.WeakKeyDictionary()

_COUNTS = {
    "queue": ("Queue at {}", "customers waiting"),
    "number": ("Number present at {}", "customers present"),
    "busy": ("Busy servers at {}", "servers"),
    "on_duty": ("Servers on duty at {}", "servers"),
    "utilization": ("Share of time busy at {}", "share of time on duty"),
}


def simulator_of(study: Study) -> Simulator:
    """What can repeat the study's runs. Raises `InputError` for a study that was loaded."""
    if study.simulator is None:
        raise InputError(
            "This plot repeats some runs, and a study that was loaded has no model to repeat. "
            "Call replicate again with the same seed."
        )
    return study.simulator


def repeat(study: Study, most: int = MOST_RUNS) -> list[Run]:
    """The study's first runs. They are kept while it lives, for the next plot.

    Raises `NothingToPlot` if they come out differently now, as when the model reads a global that
    has changed. A model that never repeats itself gives other runs, with a warning.
    """
    runs, is_checked = _repeated.setdefault(study, []), True
    size = sum(_size(run.history) for run in runs)
    for number in study.replications.index[len(runs) : min(study.runs, most)]:
        if size >= MOST_RECORDS:
            break
        run = _run(study, number)
        if is_checked and (change := _change(study, number, run)):
            if not first_change(run.metrics, _run(study, number).metrics):
                raise NothingToPlot(
                    f"This plot repeats the study's runs, and they have changed: {change}. The "
                    "model reads something that has changed since, such as a global variable. "
                    "Call replicate again, and make that value a parameter of the model."
                )
            text = "The model gives other numbers each time, so this plot is not of the same runs."
            announce([Message("other_runs", text)])
            is_checked = False
        runs.append(run)
        size += _size(run.history)
    return runs[:most]


def _run(study: Study, number: int) -> Run:
    with running(simulator_of(study), int(number), bool(study.method.get("antithetic"))) as run:
        return run


def _change(study: Study, number: int, run: Run) -> str | None:
    """How a repeated run differs from the study's own, if it does."""
    batches = study.method.get("batches")
    for row, now in enumerate(measure_batches(run, batches) if batches else [run.metrics], number):
        saved = study.replications.loc[row].to_dict()
        # A study has 0 or NaN for a metric that a run lacks, such as that of a rare class.
        had = [name for name in study.estimates.index if name in now or abs(saved[name]) > 0]
        if change := first_change({name: saved[name] for name in had}, now):
            return change
    return None


def _size(history: History) -> int:
    if history.stations:
        return sum(len(station.visits["arrival"]) for station in history.stations)
    return sum(len(make().times) for make in history.levels().values())


def extent(study: Study, used: int) -> str:
    """How many runs a plot shows, for its title."""
    if used < study.runs:
        return f"{used:,} of {study.runs:,} runs"
    return f"{used:,} runs" if used > 1 else "one run"


def history_of(source: Recorded) -> History:
    """The records of a run, of a study's first run, or of a recorder so far."""
    if isinstance(source, Run):
        return source.history
    if isinstance(source, Study):
        return repeat(source, 1)[0].history
    env = source.env
    settings = env.settings if isinstance(env, Simulation) else Settings(time_unit="")
    return History(settings, made_at(source), env.now, {source.name: records_of(source)}, False)


def titled(title: str, source: Recorded) -> str:
    """The title, which for a study says that only one run is shown."""
    return f"{title}, in one run" if isinstance(source, Study) else title


def stretch(history: History, start: float | None, end: float | None) -> tuple[float, float]:
    """The times to draw: by default, those that the statistics cover."""
    last = history.end if end is None else min(nonnegative("end", end), history.end)
    first = history.start if history.start < last else history.begin
    if start is not None:
        first = max(nonnegative("start", start), history.begin)
    if not first < last:
        raise NothingToPlot(
            f"No time passes from {first:g} to {last:g}: the records cover {history.begin:g} to "
            f"{history.end:g}. Give a start and an end in there, or run for longer."
        )
    return first, last


def station_of(history: History, name: str | None) -> StationRecords:
    """The records of the station with this name, or for None of the first."""
    stations = {station.name: station for station in history.stations}
    return stations[pick("station", name, stations)]


def stocks_of(history: History) -> dict[str, StockRecords]:
    """The records of each stock, by name."""
    return {name: x for name, x in history.records.items() if isinstance(x, StockRecords)}


def usual_level(history: History) -> str:
    """The first level, unless that is a line in which nobody ever stood."""
    levels = history.levels()
    name = pick("level", None, levels)
    if name.endswith(".queue") and not levels[name]().values.any():
        others = (name.removesuffix("queue") + other for other in ("level", "number"))
        return next((other for other in others if other in levels), name)
    return name


def described(name: str) -> tuple[str, str]:
    """A level's title, and what it counts."""
    owner, _, measure = name.rpartition(".")
    if not owner or measure not in _COUNTS:
        return name, measure.replace("_", " ") if owner else "level"
    title, counted = _COUNTS[measure]
    return "Number in the system" if owner == "system" else title.format(owner), counted
