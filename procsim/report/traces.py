"""A run followed step by step, as the frames that a course has its students fill in by hand."""

import dataclasses
import math
from typing import NamedTuple

import pandas as pd

from procsim.analysis.runs import Simulator
from procsim.engine import Model
from procsim.engine.history import History
from procsim.engine.kernel import next_event
from procsim.engine.options import takes
from procsim.engine.running import Runner
from procsim.engine.settings import STOPPING_RULES
from procsim.engine.spec import RUN_KEYWORDS, RunOptions
from procsim.errors import InputError, one_of, positive, whole
from procsim.monitoring import frames
from procsim.monitoring.records import IN_LINE, SETUP, STATES
from procsim.monitoring.window import TIE
from procsim.report.tracers import MOST_ROWS, NOTED, ChainTracer, EventTracer, Tracer

VIEWS = ("events", "activities", "processes", "customers")
SHORT = 20

COUNTERS = (".served", ".total_wait", ".queue_area")


class Trace(NamedTuple):
    """One view of a run, with the visits of the same run."""

    rows: pd.DataFrame
    customers: pd.DataFrame  # as far as the same run went
    cut: bool  # whether the run would have gone on


@takes(**RUN_KEYWORDS)
def trace(
    model: Model,
    view: str = "events",
    *,
    rows: int | None = None,
    step: float | None = None,
    replication: int = 0,
    **options: object,
) -> pd.DataFrame:
    """Follow one run: by "events", "activities" (every `step`), "processes" or "customers".

    It covers the first `rows` events, steps, instants or visits: 20, unless a stopping rule is
    given. The other options are those of `simulate`.

    >>> from procsim.models.queue import Queue
    >>> replay = {"interarrival": [1, 1], "service": [3, 1]}
    >>> trace(Queue(), "customers", replay=replay)["wait"].tolist()
    [0.0, 2.0]
    """
    return follow(model, view, rows, step, replication, RunOptions.parse(options)).rows


def follow(
    model: Model,
    view: str,
    rows: int | None,
    step: float | None,
    replication: int,
    options: RunOptions,
) -> Trace:
    """What `trace` gives, with the visits and whether the run was cut short."""
    if step is not None and one_of("view", view, VIEWS) != "activities":
        raise InputError("A step belongs to the activity scan. Add --view activities.")
    step = 1.0 if step is None else positive("step", step)
    if options.engine == "recursion":
        raise InputError("The recursion has no events to trace. Leave out the engine.")
    asked = options.stop or any(options.overrides.get(rule) for rule in STOPPING_RULES)
    limit = (MOST_ROWS if asked else SHORT) if rows is None else min(whole("rows", rows), MOST_ROWS)
    simulator = Simulator.of(model, dataclasses.replace(options.with_warmup(0), engine="simpy"))
    runner = Runner(simulator, whole("replication", replication, 0))
    sim = runner.sim
    kinds = {"processes": ChainTracer, "customers": Tracer}
    tracer = kinds.get(one_of("view", view, VIEWS), EventTracer)(sim, limit)

    history = runner.run(tracer)
    cut = tracer.full and next_event(sim, simulator.settings.until or math.inf) is not None
    customers = _customers(history)
    if view == "customers":
        return Trace(customers, customers, cut)
    if not isinstance(tracer, EventTracer):
        columns = ["clock", "chain", "entity", "state", "time", "at"]
        frame = pd.DataFrame(tracer.rows, columns=columns)
        frame = frame.fillna(dict.fromkeys(("chain", "entity", "state", "at"), ""))
        return Trace(_with_weekdays(frame, history), customers, cut)
    frame, details = pd.DataFrame(tracer.rows), pd.DataFrame(tracer.details)
    if view == "activities":
        frame, unfinished = _scan(frame, details, step, history.end, limit)
        cut |= unfinished
    else:
        frame = frame.join(details)
    for column in frame.columns.intersection(list(NOTED.values())):
        frame[column] = [place if isinstance(place, str) else "" for place in frame[column]]
    if simulator.settings.time_unit == "period":  # period p runs from clock p - 1 to p
        clock = frame["time"].fillna(frame["clock"]) if view == "activities" else frame["clock"]
        frame["period"] = (clock // 1 + 1).where(clock < (simulator.settings.until or math.inf))
    return Trace(_with_weekdays(frame, history), customers, cut)


def _with_weekdays(frame: pd.DataFrame, history: History) -> pd.DataFrame:
    """The rows with a column `when`, as "Tue 14:00", if the clock knows the weekday."""
    if (clock := history.settings.wall_clock) and clock.weekly:
        frame.insert(list(frame).index("clock") + 1, "when", clock.labels(list(frame["clock"])))
    return frame


def _scan(
    events: pd.DataFrame, details: pd.DataFrame, step: float, end: float, limit: int
) -> tuple[pd.DataFrame, bool]:
    """The events by the step of a fixed-step clock that first finds their condition true."""
    state = [name for name in events if "." in name and not name.endswith((".line", *COUNTERS))]
    begin = events["clock"].iloc[0]

    def step_of(time: float) -> int:
        return max(math.ceil((time * (1 - TIE) - begin) / step), 0)

    by_step = dict(list(events.iloc[1:].groupby(events["clock"].map(step_of))))
    latest = events.iloc[0]
    found: list[dict[str, object]] = []
    columns = ["step", "clock", "time", "activity", "where", *state, *details]
    last = step_of(end)
    for number in range(0 if 0 in by_step else 1, last + 1):
        if len(found) >= limit:
            return pd.DataFrame(found, columns=columns), True
        at = {"step": number, "clock": begin + number * step}
        if number not in by_step:
            nothing = {"time": math.nan, "activity": "nothing", "where": ""}
            found.append(at | nothing | dict(latest[state]))
        for _, latest in by_step.get(number, pd.DataFrame()).iterrows():
            ran = {"time": latest["clock"], "activity": latest["event"], "where": latest["where"]}
            found.append(at | ran | dict(latest[state]) | dict(details.loc[latest.name]))
    return pd.DataFrame(found, columns=columns), False


def _customers(history: History) -> pd.DataFrame:
    """The visits, each with the time that its server stood idle before it, or before its setup."""
    visits = frames.visits_frame(history.stations)
    idle: dict[tuple[str, int, float], list[float]] = {}
    for station in history.stations:
        spans = [
            (int(server), float(begin), float(finish), int(customer), state)
            for state in range(len(STATES))
            if state != IN_LINE
            for begin, finish, server, customer in zip(
                *station.spans(state, "customer"), strict=True
            )
        ]
        free_since: dict[int, float] = {}
        before_setup: dict[int, float] = {}
        for server, begin, finish, customer, state in sorted(spans) if station.servers else ():
            gap = begin - free_since.get(server, history.begin) + before_setup.pop(server, 0.0)
            if state == SETUP:
                before_setup[server] = gap
            idle.setdefault((station.name, customer, begin), []).append(max(gap, 0.0))
            free_since[server] = finish
    keys = zip(visits["station"], visits["customer"], visits["start"], strict=True)
    visits["server_idle"] = [idle[key].pop(0) if idle.get(key) else math.nan for key in keys]
    order = ["customer", "class", "station", "server", "arrival", "start", "wait", "end"]
    return visits[[*order, "server_idle", "outcome"]]
