"""What a user's program can see of procsim, as plain data.

The same probes make the pins from a release and read today's code. So they use only what was
released.
"""

import contextlib
import dataclasses
import functools
import inspect
import io
import json
import re
import shlex
import typing
import zlib
from pathlib import Path

import numpy as np
import pandas as pd

import procsim as ps
from procsim.cli import main
from procsim.engine import Start
from procsim.inputs import read_values
from procsim.models import data_folder, find
from procsim.models.file import FileModel
from procsim.processes import Stop
from procsim.randomness import Dice, Uniforms

HERE = Path(__file__).parent
FOLDERS = {"data": data_folder(), "format_1": HERE.parent / "models" / "format_1"}
FOLDERS["da3037d"] = HERE / "da3037d"
ALL_HELP = "--help-all"  # up to da3037d, --help listed every flag
REQUIRED, OPTIONAL = "<required>", "<optional>"


def located(word):
    """The full path for a word such as `data/call_centre.toml`. Other words stay as they are."""
    folder, _, name = word.partition("/")
    return str(FOLDERS[folder] / name) if folder in FOLDERS else word


def parameters(function):
    """Each parameter as [name, kind, default]. A typed `**options` gives each of its keywords."""
    found = []
    for one in inspect.signature(function).parameters.values():
        if one.kind is one.VAR_KEYWORD and typing.get_origin(one.annotation) is typing.Unpack:
            (options,) = typing.get_args(one.annotation)
            found += [[name, "KEYWORD_ONLY", OPTIONAL] for name in options.__annotations__]
        elif one.kind is one.VAR_POSITIONAL:
            found.append(["*", one.kind.name, OPTIONAL])
        elif one.kind is not one.VAR_KEYWORD and not one.name.startswith("_"):
            found.append([one.name, one.kind.name, _default(one.default)])
    return found


def _default(value):
    if value is inspect.Parameter.empty:
        return REQUIRED
    text = str(value) if isinstance(value, ps.Distribution) else repr(value)
    return OPTIONAL if text.startswith("<") else text.removesuffix(".0")


@functools.cache
def examples():
    """An object of each public class, by the class's name. Many attributes exist only on one."""
    sim, barber, few = ps.Simulation(), find("barber"), {"replications": 4, "workers": 1}
    station, run = ps.Station(sim, name="desk"), ps.simulate(barber)
    visits = []

    def customer():
        visits.append((yield station.serve(1)))

    sim.process(customer())
    sim.run()
    table, claim = located("data/loading_dock.csv"), {"tolerance": 9, "assurance": 0.5}
    clinic = find(located("da3037d/folders/walk_in.toml"))
    laws = ["4", "exponential(mean=1)", "uniform(1, 2)", "triangular(1, 2, 3)", "normal(9, 1)"]
    laws += ["erlang(k=2, mean=1)", "gamma(mean=2, sd=1)", "lognormal(mean=2, sd=1)"]
    laws += ["weibull(shape=2, scale=1)", "discrete({1: 1})", "empirical([1])", "sequence([1])"]
    objects = [
        *map(ps.distribution, laws),
        *(Dice([1]), Uniforms([0.5]), ps.Settings(), Start(), Stop(station, lambda: 1)),
        *(sim, station, *visits, ps.Stock(sim), ps.Level(sim, "level"), ps.Tally(sim, "tally")),
        *(run, run.level("barber.queue"), ps.replicate(barber, **few)),
        ps.compare(find("bank"), {"clerks": [3, 4]}, until=20, **few),
        ps.size(find("bank"), {"clerks": [5]}, "clerks.wait_mean<=9", until=20, **few),
        ps.validate(barber, [20, 22], metric="barber.wait_mean", **claim, **few),
        read_values(table, "service"),
        ps.fit(table, "service"),
        ps.calibrate(located("data/synthetic_log.csv"), replications=2),
        ps.calibrate(located("da3037d/counts.csv"), count="calls"),
        *(ps.Batch(2), ps.Team(1)),
        ps.optimize(find("bank"), {"clerks": [3, 4]}, minimize="clerks", until=20, workers=1),
        ps.roster(clinic, "wait_mean<=9", every=60, max_replications=20, workers=1),
    ]
    return {type(item).__name__: item for item in objects}


def run_of(case):
    """The metrics, settings and records of one run of a case's model."""
    source = case["model"]
    model = find(located(source)) if isinstance(source, str) else FileModel(source, "pin.toml")
    if case.get("set"):
        model = type(model)(**case["set"])
    run = ps.simulate(model, **case["options"])
    return {
        "metrics": dict(run.metrics),
        "settings": dataclasses.asdict(model.settings) if isinstance(source, str) else {},
        "visits": {name: _checksum(run.visits[name]) for name in run.visits},
    }


def _checksum(column):
    """One number that changes with any value of a column, and with their order."""
    if not pd.api.types.is_numeric_dtype(column):
        words = ["" if pd.isna(value) else str(value) for value in column]
        return f"{zlib.crc32('|'.join(words).encode()):x}"
    values = column.to_numpy(dtype=float, na_value=np.nan)
    return float(np.nan_to_num(values, nan=-1) @ np.sqrt(np.arange(1, len(values) + 1)))


def printed(command):
    """What a command prints to standard output. It must succeed."""
    out, err = io.StringIO(), io.StringIO()
    with contextlib.redirect_stdout(out), contextlib.redirect_stderr(err):
        code = main([located(word) for word in shlex.split(command)])
    assert code == 0, err.getvalue()
    return out.getvalue()


def flags(command):
    """The flags that begin the rows of a command's help. A mention in a sentence is not one."""
    rows = re.findall(r"^[│|]?[ *]{1,4}((?:--[\w-]+ +)+)", printed(f"{command} {ALL_HELP}"), re.M)
    return sorted(" ".join(rows).split())


def json_of(command):
    """A command's JSON. The lists that a later release may extend become tables by name."""
    found = json.loads(printed(f"{command} --json"))
    for key, name in (("models", "name"), ("fits", "distribution")):
        if key in found:
            found[key] = {row[name]: row for row in found[key]}
    return found
