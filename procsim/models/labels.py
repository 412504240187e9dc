"""Which of a model's metrics to show first, and in what units."""

from collections.abc import Mapping

from procsim.engine import Model

MOST_ROWS = 16

_IN_TIME = ("wait_", "sojourn_", "idle_", "end_time")
_OF_A_STOCK = ("level_mean", "fill_rate", "lost", "backlog_mean", "orders", "cost_mean")
_IF_ANY = ("loss_fraction", "abandon_fraction", "blocked_fraction", "down_fraction")
_SHORT = {"second": "s", "minute": "min", "hour": "h"}


def unit(metric: str, time_unit: str) -> str:
    measure, short = metric.rpartition(".")[2], _SHORT.get(time_unit, time_unit)
    if measure == "throughput" or measure.endswith("cost_mean"):
        return f"/{short}"
    counted = measure.endswith(("_probability", "_count"))
    return short if measure.startswith(_IN_TIME) and not counted else ""


def headline(model: Model, metrics: Mapping[str, float]) -> list[str]:
    """The few metrics that matter, given the values that they reached."""
    names, known = list(metrics), metrics.keys()
    occurred = {name for name in names if metrics[name] > 0}
    things = [name.removesuffix(".queue_mean") for name in names if name.endswith(".queue_mean")]
    stations = [name for name in things if name.rpartition(".")[0] not in things]
    # Whoever never gets a server is missing from the waits, so they stand beside them.
    always = [
        name
        for station in stations
        for measure in ("service_level", *_IF_ANY)
        if (name := f"{station}.{measure}") in (occurred if measure in _IF_ANY else known)
    ]
    if model.headline:
        emptied = {name for name in known - occurred if name.endswith(".number_end")}
        rows = [*model.headline, *always]
        return [name for name in dict.fromkeys(rows) if name in known - emptied]
    stocks = [name.removesuffix(".fill_rate") for name in names if name.endswith(".fill_rate")]
    own = [f"{stock}.{measure}" for stock in stocks for measure in _OF_A_STOCK]
    recorded = tuple(f"{name}." for name in ("system", *stations, *stocks))
    own += [name for name in names if name.endswith("mean") and not name.startswith(recorded)]
    own += [f"{station}.level_mean" for station in stations]
    classes = [name for name in names if name.startswith("system.") and name.count(".") == 2]
    sojourns = [name for name in classes if name.endswith(".sojourn_mean")]
    whole = ["system.sojourn_mean", *(sojourns if 1 < len(sojourns) < 5 else ())]
    whole += ["system.throughput"]
    details = ["wait_mean", "wait_p90", "wait_probability", "queue_mean", "utilization"]
    for left_out in ("", "wait_probability", "wait_p90", "queue_mean"):
        details = [measure for measure in details if measure != left_out]
        rows = [
            name
            for station in stations
            for name in (*(f"{station}.{measure}" for measure in details), *always)
            if name.startswith(f"{station}.")
        ]
        rows = [name for name in (*rows, *own, *(whole if stations else ())) if name in known]
        if len(rows) <= MOST_ROWS:
            break
    return list(dict.fromkeys(rows)) or names
