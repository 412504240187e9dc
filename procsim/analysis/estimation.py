"""From a scenario's replications to its `Study`."""

import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from procsim.analysis import environments, interval_tables, wording
from procsim.analysis.execution.replications import Replications
from procsim.analysis.execution.warmup import PILOTS
from procsim.analysis.headline import is_ruled_out, select_metrics
from procsim.analysis.statistics.intervals import VALUES_PER_CONTROL
from procsim.analysis.statistics.rare import RareEvent
from procsim.analysis.study import Study
from procsim.analysis.wording import Metric
from procsim.engine.options import deciding
from procsim.engine.settings import with_weekday
from procsim.errors import Message, code_of
from procsim.monitoring.catalogue import Defined, lookup, unit
from procsim.sentences import Sentence
from procsim.text import json_ready

LEFT_OUT = 0.02  # a share of the customers that is too large for a choice to ignore
LEFT_IN_LINE = 0.1  # and for a plain study: most short runs end with a few percent in line


def metrics_to_show(runs: Replications, asked: Sequence[str]) -> list[str]:
    """The metrics that these names or patterns pick. With none, the model's usual few."""
    if asked:
        return select_metrics(asked, runs.names)
    table = np.ma.masked_invalid(runs.table())
    means = dict(zip(runs.names, table.mean(axis=1).filled(0).tolist(), strict=True))
    return runs.simulator.headline(means, pursued=runs.options.precision is not None)


def study_of(runs: Replications, shown: Sequence[str], **method: object) -> Study:
    """Estimate every metric. `shown` are those of the table. `method` goes to `Study.method`."""
    simulator, options, warmup = runs.simulator, runs.options, runs.warmup
    # In a large model most metrics repeat, as all zeros do. Each series is estimated once.
    series, which = runs.distinct()
    distinct = [runs.estimate(values) for values in series]
    own = [one.depends_on_metric(values) for one, values in zip(distinct, series, strict=True)]
    for row, (name, place) in enumerate(zip(runs.names, list(which), strict=True)):
        if runs.pools(name):
            which[row] = len(distinct)
            distinct.append(runs.estimate_metric(name))
        elif own[place] or isinstance(name, Defined):  # the same values may have other ranges
            which[row] = len(distinct)
            distinct.append(distinct[place].of_metric(name, series[place]))
    estimates = pd.DataFrame(
        [one.interval(options.confidence) | {"n": one.n} for one in distinct],
        columns=["mean", "half_width", "low", "high", "n"],
    )
    if options.antithetic or options.controls:
        estimates["variance_saved"] = [one.variance_saved for one in distinct]
    found = dict.fromkeys(runs.names)
    estimates = estimates.take(which).set_axis(pd.Index(runs.names, name="metric"))
    several = environments.overview(runs.environments, merged=simulator.interface.merges)
    used = {
        "environments": several,
        "interval": options.skewed and options.interval,
        "per": simulator.settings.per == "customer" and "customer",
        "antithetic": options.antithetic,
        "controls": list(runs.controls()),
        "replay": list(simulator.replay or ()),
        "replayed": runs.replayed,
        "stop": isinstance(simulator.stop, str) and simulator.stop,
        "unit_assumed": bool(simulator.replay) and not simulator.interface.states_its_unit,
        "warmup_auto": warmup and {"pilots": PILOTS, "settled": not warmup.warnings},
    }
    intervals = _by_interval(runs) if simulator.every else None
    if intervals is not None:
        chosen = [name for name in shown if name in runs.interval_pool.names]
        if list(shown) == metrics_to_show(runs, ()):  # none was asked for
            chosen = interval_tables.headline(intervals, shown, estimates["mean"].to_dict())
        period = runs.interval_pool.period
        method["every"] = {"length": simulator.every, "period": period, "shown": chosen}
    timed = simulator.settings
    if simulator.every and timed.calendar_clock:  # a Python model shows its calendars when built
        tables = simulator.interface.timetables(simulator)
        timed = with_weekday(timed) if any(table.by_clock for table in tables) else timed
    clock = {"clock": timed.clock} if timed.clock else {}
    settings = deciding(simulator.settings) | clock
    if not simulator.settings.define:
        del settings["define"]
    records = {name: pd.concat(f, ignore_index=True) for name, f in runs.records.items()}
    if runs.journal:
        records |= runs.journal.record_files(runs.first + runs.n - 1)
    warnings = [*simulator.warnings(), *(warmup.warnings if warmup else []), *runs.warnings]
    warnings += environments.warnings(several, shown)
    return Study(
        model=simulator.interface.name,
        parameters=json_ready(simulator.interface.parameters),
        seed=simulator.seed,
        confidence=float(options.confidence),
        engine=simulator.engine,
        settings=json_ready(settings),
        method={k: v for k, v in used.items() if v}
        | {k: v for k, v in method.items() if v is not None},
        replications=runs.frame(),
        estimates=estimates,
        exact={name: (x.value, x.kind) for name, x in simulator.exact().items() if name in found},
        units={name: unit(name, simulator.settings.time_unit) for name in found},
        states_its_unit=bool(simulator.settings.shown_unit),
        shown=[name for name in shown if name in found],
        warnings=list(dict.fromkeys([*warnings, *_doubts(runs, shown)])),
        welch=warmup.welch if warmup else None,
        interval_estimates=intervals,
        simulator=simulator,
        records=records,
        pool=runs.customers if simulator.settings.per == "customer" else None,
    )


def _by_interval(runs: Replications) -> pd.DataFrame:
    pooled, edges = set(runs.interval_pool.names), runs.interval_edges
    names = [name for name in runs.names if name in pooled]
    found = [
        one.interval(runs.options.confidence) | {"n": one.n}
        for name in names
        for one in runs.interval_estimates(name)
    ]
    columns = {
        key: np.array([row[key] for row in found]).reshape(len(names), len(edges) - 1)
        for key in ("mean", "half_width", "low", "high", "n")
    }
    return interval_tables.tidy(edges, names, columns)


def _doubts(runs: Replications, shown: Sequence[str]) -> Iterator[str]:
    gaps = {name: int(pd.isna(runs.values(name)).sum()) for name in shown if not runs.pools(name)}
    if partly := [name for name, count in gaps.items() if 0 < count < runs.n]:
        others = ""
        if len(partly) > 1:
            others = f", as did {wording.count(len(partly) - 1, 'other metric')}"
        yield Message(
            "sometimes_undefined",
            Metric(partly[0]),
            f" had no value in {gaps[partly[0]]:,} of {runs.n:,} runs{others}. "
            "An estimate covers only the runs that had one.",
        )
    if (advice := runs.simulator.interface.advice_if_identical) and runs.identical:
        yield Message("identical", f"All {runs.n:,} replications gave the same numbers. {advice}")
    if "own_random" in runs.codes and runs.identical:
        yield Message(
            "identical",
            f"All {runs.n:,} replications gave the same numbers, so the intervals mean "
            "nothing. The model seeds its own random numbers, and every run gets the same "
            "ones. Draw from streams instead, as in sim.stream('service', ps.Uniform(2, 6)).",
        )
    if runs.options.controls:
        streams = len(runs.controls())
        need = VALUES_PER_CONTROL * streams * (1 + runs.options.antithetic)
        if not streams:
            yield Message(
                "no_controls",
                "No control variates were used: no stream with a known mean varied.",
            )
        elif runs.n < need:
            yield Message(
                "no_controls",
                f"No control variates were used: {streams} streams need {need} replications.",
            )


class _Unserved(NamedTuple):
    """The `share` of an owner's customers who were not served, and what became of them."""

    owner: str  # "system", a station or "station.class"
    share: float
    fate: str
    still_wait: bool = False
    go_on: bool = False  # to another station, which may serve them


def left_out(study: Study, metrics: Sequence[str]) -> list[str]:
    """A warning if these metrics are about waiting, and many customers are missing from them."""
    mean = study.estimates["mean"].to_dict()
    found = [*_gone(mean, metrics, _overflowing(study, mean)), *_still_waiting(mean)]
    return _flattered(mean, metrics, [one for one in found if one.share > LEFT_OUT])


def left_in_line(study: Study) -> list[str]:
    """`left_out` for the shown metrics, of just those who still wait. The table shows losses."""
    mean = study.estimates["mean"].to_dict()
    found = [one for one in _still_waiting(mean) if one.share > LEFT_IN_LINE]
    return _flattered(mean, study.shown, found)


def _overflowing(study: Study, mean: Mapping[str, float]) -> set[str]:
    """The stations whose unserved customers may be served at another."""
    if study.simulator and (network := study.simulator.interface.network):
        return {name for name, station in network.stations.items() if station.overflow}

    def unserved(owner: str) -> float:
        return mean.get(f"{owner}.lost", math.nan) + mean.get(f"{owner}.abandoned", math.nan)

    # Python code shows it only by the counts. Those differ a little at the ends of a run anyway.
    owners = {lookup(name).owner for name in mean}
    return {owner for owner in owners if unserved(owner) > 1.05 * unserved("system")}


def _gone(
    mean: Mapping[str, float], counted: Sequence[str], overflowing: set[str]
) -> Iterator[_Unserved]:
    fates = {"loss_fraction": "are lost", "abandon_fraction": "give up"}
    for name, share in mean.items():
        owner, measure, _ = lookup(name)
        # A class in the system is covered by its shares at the stations.
        if measure.name in fates and name not in counted and not owner.startswith("system."):
            go_on = _place(owner, mean)[0] in overflowing
            yield _Unserved(owner, share, fates[measure.name], go_on=go_on)


def _still_waiting(mean: Mapping[str, float]) -> Iterator[_Unserved]:
    for name, at_end in mean.items():
        owner, measure, _ = lookup(name)
        if measure.name == "number_end" and f"{owner}.queue_max" in mean:
            in_service = mean[f"{owner}.number_mean"] - mean[f"{owner}.queue_mean"]
            waiting = min(at_end - in_service, mean[f"{owner}.queue_max"])
            if (present := mean[f"{owner}.served"] + at_end) > 0:
                yield _Unserved(owner, waiting / present, "still wait at the end", still_wait=True)


def _flattered(
    mean: Mapping[str, float], metrics: Sequence[str], unserved: list[_Unserved]
) -> list[str]:
    """A warning about the largest share that is missing from one of the metrics."""
    about = [name for name in metrics if lookup(name).measure.about_waiting]
    for one in sorted(unserved, key=lambda one: -one.share):
        if metric := next((name for name in about if _is_missing(one, name, mean)), None):
            place = "" if one.owner == "system" else f"at {one.owner} "
            served = "not served there" if one.go_on else "never served"
            text = Sentence(
                f"About {one.share:.0%} of the customers {place}{one.fate}. They are {served}",
                Sentence(", so ", Metric(metric), " looks better than the service is."),
            )
            return [Message("unserved_left_out", text)]
    return []


def _is_missing(unserved: _Unserved, metric: str, mean: Mapping[str, float]) -> bool:
    """Whether these customers would have counted in the metric, had they all been served."""
    owner, measure, built_in = found = lookup(metric)
    if not (built_in or found.is_a_wait):  # nothing tells whose waits a user's tally holds
        return True
    station, class_name = _place(owner, mean)
    their_station, their_class = _place(unserved.owner, mean)
    if class_name and their_class != class_name:
        return False
    if unserved.still_wait:  # the length of a queue counts them
        return station in ("system", their_station) and not measure.name.startswith("queue")
    if unserved.go_on:  # if they are lost in the end, the last station or the system says so
        return station == their_station
    if station in ("system", their_station):
        return True
    if their_station == "system":  # the stations' own shares tell where
        return False
    # Those who left elsewhere may have been on their way here, unless their class never comes.
    classes = [their_class] if their_class else _classes_at(their_station, mean)
    return not classes or bool(set(classes) & set(_classes_at(station, mean)))


def _place(owner: str, mean: Mapping[str, float]) -> tuple[str, str]:
    """An owner's station or "system", and its class or ""."""
    whole, _, class_name = owner.rpartition(".")
    return (whole, class_name) if f"{whole}.arrivals" in mean else (owner, "")


def _classes_at(station: str, mean: Mapping[str, float]) -> list[str]:
    prefix, suffix = f"{station}.", ".arrivals"
    came = (name for name in mean if name.startswith(prefix) and name.endswith(suffix))
    return [found for name in came if mean[name] and (found := name[len(prefix) : -len(suffix)])]


def unseen_events(
    runs: Replications, study: Study, metrics: Iterable[str]
) -> list[tuple[str, RareEvent]]:
    """The metrics that were 0 in every run, or 1, where that may be by chance."""
    if runs.replayed:
        return []
    found = []
    for name in dict.fromkeys(metrics):
        event = runs.rare_event(name)
        if event is None or event.hits or not event.is_all_or_none:
            continue
        by_theory = name in study.exact and study.exact[name][0] == event.usual
        if not (by_theory or is_ruled_out(name, runs.simulator.model)):
            found.append((name, event))
    if not (found and runs.identical):
        return found
    # If not even a station's counts and times varied, the model leaves those nothing to chance.
    own = [(name, event) for name, event in found if not lookup(name).built_in]
    draws_elsewhere = "identical" in map(code_of, study.warnings)  # as a script does
    return own if own and (draws_elsewhere or not runs.draws_nothing) else []
