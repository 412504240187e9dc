"""The kinds of plot. They stand here so that `help` can list them without loading matplotlib."""

from collections.abc import Callable
from typing import TypeVar

Method = TypeVar("Method", bound=Callable[..., object])

#: Each is a function in `procsim.report.plots`. They are grouped by what they take.
KINDS = {
    "a run, a study, a station or another recorder": {
        "level": 'a level such as "desk.queue", through time',
        "distribution": "the share of time at each value of a level",
        "histogram": 'values such as "desk.wait", a metric over runs, or a fit',
        "waits": "the share who waited at most each time",
        "timeline": "who waited, and what each server did",
        "stock": "a stock with its orders and shortages",
    },
    "a study": {
        "convergence": "a metric's interval as runs are added",
        "profile": "a level's mean over the runs, through time",
        "intervals": "a metric in each interval of `every`, also for a run",
        "welch": 'the warm-up that warmup="auto" chose',
    },
    "a result of compare, size, optimize, roster or sensitivity": {
        "scenarios": "a metric in each scenario",
        "differences": "each scenario less the first",
        "objective": "the objective of each option",
        "staffing": "a roster's servers in each interval",
        "achieved": "a roster's metric in each interval",
        "tornado": "what moving each input does to a metric",
    },
    "a result of fit, calibrate or validate": {
        "qq": "the values against the fit's quantiles",
        "arrivals": "the observed and the fitted arrival rate",
        "waits_by_time": "the observed and the fitted wait through the day",
        "agreement": "the observations against the model's range",
    },
}


def lists_kinds(method: Method) -> Method:
    """Give a `plot` method the docstring that lists the kinds."""
    lines = [
        "Draw it, and return the matplotlib axes. Without a `kind`, draw its usual picture.",
        "",
        'After the kind comes what to show, as in `plot("distribution", "ward.number")`.',
        "Every kind takes `ax=`, `color=` and `label=`.",
    ]
    for takes, kinds in KINDS.items():
        lines += ["", f"For {takes}:", "", *(f"- {name}: {what}" for name, what in kinds.items())]
    method.__doc__ = "\n".join(lines)
    return method
