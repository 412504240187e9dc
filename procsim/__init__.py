"""Queueing and discrete-event simulation on SimPy.

Names are imported when first used, so that the command line starts quickly.
"""

import importlib
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from procsim.analysis import (
        compare,
        load,
        optimize,
        replicate,
        roster,
        sensitivity,
        simulate,
        size,
        validate,
    )
    from procsim.engine import Batch, Life, Model, Settings, Simulation, Station, Stock, Team, watch
    from procsim.errors import InputError
    from procsim.inputs import calibrate, fit
    from procsim.models.file import load_model
    from procsim.monitoring import Level, Tally
    from procsim.randomness import (
        Beta,
        Constant,
        Discrete,
        Distribution,
        Empirical,
        Erlang,
        Exponential,
        Gamma,
        Geometric,
        Integers,
        Lognormal,
        Mixture,
        Normal,
        Pareto,
        Poisson,
        Sequence,
        Triangular,
        Uniform,
        Weibull,
        distribution,
    )
    from procsim.report.traces import trace
    from procsim.scripts import load_script

__version__ = "0.1.0"

__all__ = [
    "Batch",
    "Beta",
    "Constant",
    "Discrete",
    "Distribution",
    "Empirical",
    "Erlang",
    "Exponential",
    "Gamma",
    "Geometric",
    "InputError",
    "Integers",
    "Level",
    "Life",
    "Lognormal",
    "Mixture",
    "Model",
    "Normal",
    "Pareto",
    "Poisson",
    "Sequence",
    "Settings",
    "Simulation",
    "Station",
    "Stock",
    "Tally",
    "Team",
    "Triangular",
    "Uniform",
    "Weibull",
    "calibrate",
    "compare",
    "distribution",
    "fit",
    "load",
    "load_model",
    "load_script",
    "optimize",
    "replicate",
    "roster",
    "sensitivity",
    "simulate",
    "size",
    "trace",
    "validate",
    "watch",
]

_HOMES = {  # the rest of `__all__` is in `randomness`
    "analysis": (
        "compare",
        "load",
        "optimize",
        "replicate",
        "roster",
        "sensitivity",
        "simulate",
        "size",
        "validate",
    ),
    "engine": (
        "Batch",
        "Life",
        "Model",
        "Settings",
        "Simulation",
        "Station",
        "Stock",
        "Team",
        "watch",
    ),
    "errors": ("InputError",),
    "inputs": ("calibrate", "fit"),
    "models.file": ("load_model",),
    "monitoring": ("Level", "Tally"),
    "report.traces": ("trace",),
    "scripts": ("load_script",),
}
_PACKAGES = ("analysis", "engine", "inputs", "models", "processes", "randomness", "theory")


def __dir__() -> list[str]:
    return __all__


if not TYPE_CHECKING:

    def __getattr__(name: str) -> object:
        if name in _PACKAGES:
            return importlib.import_module(f"procsim.{name}")
        if name not in __all__:
            raise AttributeError(f"module 'procsim' has no attribute {name!r}")
        home = next((home for home, names in _HOMES.items() if name in names), "randomness")
        globals()[name] = getattr(importlib.import_module(f"procsim.{home}"), name)
        return globals()[name]
